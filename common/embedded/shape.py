"""The edges that the wavelet does not filter across."""

from dataclasses import dataclass, field

from common.embedded import chains
from common.embedded.layout import Layout
from common.embedded.lifting import Mends
from common.embedded.mending import Cuts, mend


@dataclass(frozen=True, slots=True, eq=False)
class Shape:
    """Made only from its bytes, so both ends have the same one. Keep it: its first use prepares later ones."""

    width: int
    height: int
    cuts: Cuts = field(repr=False)
    _data: bytes = field(repr=False)
    _mends: dict[Layout, tuple[tuple[Mends, ...], ...]] = field(default_factory=dict, repr=False)

    @classmethod
    def none(cls, width: int, height: int) -> "Shape":
        """With no edges, the transform is the ordinary one."""
        return cls.parse(b"", width, height)

    @classmethod
    def parse(cls, data: bytes, width: int, height: int) -> "Shape":
        """Raises `MalformedError` unless the bytes are exactly one shape that fits the picture."""
        return cls(width, height, chains.parse(data, width, height), bytes(data))

    def pack(self) -> bytes:
        return self._data

    def mends(self, layout: Layout) -> tuple[tuple[Mends, ...], ...]:
        """By plane and level."""
        if layout not in self._mends:
            self._mends[layout] = mend(self.cuts, layout)
        return self._mends[layout]

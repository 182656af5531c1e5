"""What every multi-view source offers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from common.multiview.rig import Rig
from common.multiview.shot import Shots


@dataclass(frozen=True, slots=True, eq=False)
class MultiviewSource:
    rig: Rig
    span: range
    """The numbers of the instants that `read` gives."""
    shoot: Callable[[int], Shots]
    """Every camera's shot at the instant of that number. Raises InputError if a file is damaged."""
    still: bool = False
    """It has one instant, which may be repeated."""
    notes: tuple[str, ...] = ()
    """What the user should know about how the input was read, one sentence each."""

    @property
    def instants(self) -> int:
        return len(self.span)

    def read(self) -> Iterator[Shots]:
        """The instants in order. Each call starts again from the first, and gives the same pixels."""
        return map(self.shoot, self.span)

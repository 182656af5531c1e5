"""What a source coding offers to the search for windows, and what it gets back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from common.multiview.shot import Shots
from common.wire.multicast import SYMBOL_BYTES


class Cut(NamedTuple):
    """A prefix of a bitstream, and the distortion of what it decodes to."""

    size_bytes: int
    mse: float


class Fit(NamedTuple):
    """The best windows for a bitstream."""

    window_bytes: tuple[int, ...]
    """How much of the bitstream each window holds, those before it included."""
    mse: float
    """Expected, over the classes and their losses."""


@dataclass(frozen=True, slots=True)
class Brief:
    shots: Shots
    """The instant to plan on, with every camera."""
    judge: Callable[[Shots], float]
    """The MSE over the viewpoints, by popularity, for a client that has decoded these cameras, or none.

    It remembers each stretch between two cameras by the identity of their shots.
    """
    fit: Callable[[Sequence[Cut]], Fit]
    """Takes cuts in the order of their sizes, from the empty one."""
    most_bytes: int
    """No window can hold more."""
    symbol_bytes: int = SYMBOL_BYTES


class Scheme(Protocol):
    """A source coding, planned on one instant."""

    @property
    def cuts(self) -> Sequence[Cut]: ...

    def code(self, shots: Shots, window_bytes: Sequence[int]) -> bytes:
        """The bitstream of any instant, made to fit the windows."""

    def describe(self) -> dict[str, object]:
        """What was planned, as JSON."""

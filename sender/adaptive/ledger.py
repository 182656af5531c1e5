"""The instants that have been sent, until the receiver has all of each, or a key picture has replaced them."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field

from common.wire.media import PictureLabel
from sender.records import InstantClosed, SenderRecord


@dataclass(slots=True, eq=False)
class OpenInstant:
    instant: int
    labels: list[PictureLabel]
    symbols: range
    sent_s: float
    loss_mse: float
    """What losing one of its packets adds to the MSE of an instant, until it is healed."""
    coding_mse: float
    decided: bool = False
    """Its last chance of repair has been taken, or has passed."""
    repairs: Counter[int] = field(default_factory=Counter)
    """How many repair packets bear each stream's label."""

    def label_of(self, symbol: int) -> PictureLabel:
        end = self.symbols.start
        for label in self.labels:
            if symbol < (end := end + label.slices):
                break
        return label


class Ledger:
    def __init__(self, log: Callable[[SenderRecord], None]) -> None:
        self.instants: deque[OpenInstant] = deque()
        self.closed = -1
        """The latest instant that is no longer open."""
        self._log = log

    def close(self, through: float) -> None:
        while self.instants and self.instants[0].instant <= through:
            self.closed = self.instants.popleft().instant
            self._log(InstantClosed(self.closed))

    def holding(self, symbol: int) -> OpenInstant:
        return next(each for each in self.instants if symbol in each.symbols)

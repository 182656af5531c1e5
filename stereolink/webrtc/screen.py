"""What the viewer sees when an instant is due: the newest frame, of that instant or an earlier one, decoded by then."""

from dataclasses import dataclass

from common.sources import Images
from receiver.records import State


@dataclass(frozen=True, slots=True)
class Decoded:
    instant: int
    images: Images
    state: State
    decoded_s: float


@dataclass(frozen=True, slots=True)
class Sight:
    images: Images
    state: State
    fresh: bool
    """No earlier instant showed this frame. So a late frame ends a freeze, as it would in a player."""
    shown_s: float
    """When a fresh frame was decoded; otherwise the deadline."""


class Screen:
    def __init__(self, grey: Images) -> None:
        self._shown = Decoded(-1, grey, State.CONCEALED, 0.0)
        self._waiting: list[Decoded] = []

    def add(self, frame: Decoded) -> None:
        self._waiting.append(frame)

    def at(self, instant: int, capture_s: float, due_s: float) -> Sight:
        """For each instant in turn, at any time after it was due."""
        before = self._shown
        ready = (each for each in self._waiting if each.instant <= instant and each.decoded_s <= due_s)
        self._shown = shown = max((before, *ready), key=lambda each: each.instant)
        self._waiting = [each for each in self._waiting if each.instant > shown.instant]
        if shown is before:
            return Sight(shown.images, State.CONCEALED, False, due_s)
        state = shown.state if shown.instant == instant else State.CONCEALED
        return Sight(shown.images, state, True, max(shown.decoded_s, capture_s))

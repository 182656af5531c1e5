"""Whom a session tells how it is going."""

from collections.abc import Callable
from typing import Any


class Observer:
    """This one is silent. The terminal has one that is not."""

    def say(self, message: str) -> None:
        pass

    def progress(self, figures: Callable[[], dict[str, Any]]) -> None:
        """Called often. `figures` gives the summary's figures so far."""

    def count(self, done: int, total: int, things: str = "runs") -> None:
        """Called often, with how many of a long job's parts have ended."""

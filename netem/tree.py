"""A multicast tree: one stream goes in, and each class's link carries the start of every block."""

from collections.abc import Sequence
from typing import NamedTuple

from common.wire import multicast
from common.wire.datagram import Service
from netem.link import Link, Passage


class Branch(NamedTuple):
    link: Link
    packets: int
    """How many of each block's packets it subscribes to."""


class Tree:
    def __init__(self, branches: Sequence[Branch]) -> None:
        self._branches = branches
        for branch in branches:
            branch.link.start(0.0)

    @property
    def wakeup_s(self) -> float:
        return min(branch.link.wakeup_s for branch in self._branches)

    def send(self, data: bytes, now_s: float) -> None:
        name = multicast.peek(data)
        for link, packets in self._branches:
            if name[1] < packets:
                link.send(data, Service.BEST_EFFORT, now_s, name)

    def advance(self, now_s: float) -> list[list[Passage]]:
        """What each branch releases. A passage's `flow` is its instant and its place."""
        return [branch.link.advance(now_s) for branch in self._branches]

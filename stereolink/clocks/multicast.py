"""Runs a multicast's sender, tree and receivers, in either clock. Times count from the capture of instant 0."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from time import monotonic

from common.wire.datagram import Datagram
from netem.tree import Tree
from receiver.multicast import MulticastReceiver, Recovered
from sender.multicast.sender import MulticastSender
from stereolink.clocks import real
from stereolink.clocks.stop import Stop
from stereolink.clocks.udp import LOOPBACK, LOOPBACK_S, Endpoint, wait


@dataclass(frozen=True, slots=True)
class Roles:
    sender: MulticastSender
    tree: Tree
    receivers: Sequence[MulticastReceiver]
    on_recovered: Callable[[int, Recovered], None]
    """With the index of the class."""
    stop: Stop

    @property
    def wakeup_s(self) -> float:
        if self.stop.requested:
            self.sender.close()
        if self.stop.insisted:
            self.release(math.inf)
            return math.inf
        return min(self.sender.wakeup_s, self.tree.wakeup_s, *(each.wakeup_s for each in self.receivers))

    def release(self, now_s: float) -> None:
        for index, receiver in enumerate(self.receivers):
            for recovered in receiver.advance(now_s):
                self.on_recovered(index, recovered)


def drive_virtual(roles: Roles) -> None:
    while (now_s := roles.wakeup_s) < math.inf:
        for data in roles.sender.advance(now_s):
            roles.tree.send(data, now_s)
        for receiver, passages in zip(roles.receivers, roles.tree.advance(now_s), strict=True):
            for passage in passages:
                receiver.receive(passage.data, now_s)
        roles.release(now_s)


def drive_real(roles: Roles) -> None:
    real.run_loop(_drive_real(roles))


async def _drive_real(roles: Roles) -> None:
    with ExitStack() as stack:
        out, router, *ends = (
            stack.enter_context(closing(Endpoint(LOOPBACK))) for _ in range(2 + len(roles.receivers))
        )
        epoch_s, busy_s = monotonic(), 0.0
        while (wakeup_s := roles.wakeup_s) < math.inf or monotonic() < busy_s + LOOPBACK_S:
            await wait(min(epoch_s + wakeup_s, monotonic() + real.TICK_S), router, *ends)
            if wakeup_s < math.inf:
                busy_s = monotonic()
            for data in roles.sender.advance(monotonic() - epoch_s):
                out.send(Datagram(data), router.address)
            for datagram, origin in router.drain():
                if origin == out.address:
                    roles.tree.send(datagram.data, monotonic() - epoch_s)
            for end, passages in zip(ends, roles.tree.advance(monotonic() - epoch_s), strict=True):
                for passage in passages:
                    router.send(Datagram(passage.data), end.address)
            for receiver, end in zip(roles.receivers, ends, strict=True):
                for datagram, _ in end.drain():
                    receiver.receive(datagram.data, monotonic() - epoch_s)
            roles.release(monotonic() - epoch_s)

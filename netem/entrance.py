"""What is decided about a packet as it enters: duplication, loss, corruption, reordering and delay."""

from collections.abc import Callable

from common.wire.datagram import PacketId, Service
from netem import jitter
from netem.draws import Draws
from netem.loss import loss_model
from netem.passage import Passage
from netem.spec import Loss, Phase


class Entrance:
    def __init__(self, phases: tuple[Phase, ...], seed: str) -> None:
        self._duplicate, self._corrupt, self._bit, self._reorder, self._jitter, self._loss = (
            Draws(f"{seed} {name}") for name in ("duplicate", "corrupt", "bit", "reorder", "jitter", "loss")
        )
        self._shared: dict[tuple[Loss, bool], Callable[[PacketId | None], bool]] = {}
        self._since_reordered = 0
        self.follow(phases)

    def follow(self, phases: tuple[Phase, ...]) -> None:
        self._phases = phases
        # Phases with the same loss share its state, so that a burst or a trace runs on through a change.
        keys = [(phase.loss, phase.per_picture) for phase in phases]
        self._shared = {key: self._shared.get(key) or loss_model(*key, self._loss) for key in keys}
        self._models = [self._shared[key] for key in keys]

    def copies(self, passage: Passage, index: int) -> list[Passage]:
        """The packet, and its duplicate if it has one. Those that are lost have their cause set.

        As in netem, the loss of a duplicated packet takes one copy; if there is none, the duplicate draws again.
        """
        phase, lose = self._phases[index], self._models[index]
        copies = [passage]
        if self._duplicate.hits(phase.duplicate, passage.id):
            twin = Passage(passage.id, passage.data, passage.service, passage.flow, passage.entered_s)
            twin.duplicate = True
            copies.append(twin)
        if passage.service is Service.BEST_EFFORT:
            if any(lose(_identity(copy)) for copy in copies):
                copies[-1].cause = "loss"
            for copy in copies:
                if not copy.cause and copy.data and self._corrupt.hits(phase.corrupt, _identity(copy)):
                    self._flip_a_bit(copy)
        return copies

    def overtakes(self, passage: Passage, phase: Phase) -> bool:
        """Each packet that leaves at once is followed by at least `gap - 1` that do not."""
        self._since_reordered += 1
        if self._since_reordered < phase.gap or not self._reorder.hits(phase.reorder, _identity(passage)):
            return False
        self._since_reordered = 0
        return True

    def delay_s(self, passage: Passage, phase: Phase) -> float:
        return jitter.delay_s(phase, self._jitter, _identity(passage))

    def _flip_a_bit(self, passage: Passage) -> None:
        damaged = bytearray(passage.data)
        position, bit = divmod(int(self._bit.of(_identity(passage)) * 8 * len(damaged)), 8)
        damaged[position] ^= 1 << bit
        passage.data, passage.corrupted = bytes(damaged), True


def _identity(passage: Passage) -> PacketId | None:
    """A duplicate draws under an index that no packet has, and stays a part of its picture."""
    packet = passage.id
    return packet._replace(index=~packet.index) if packet and passage.duplicate else packet

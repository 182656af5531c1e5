"""The sender of the policies that pick one option of a menu for each picture, as soon as it is coded."""

import math
from collections.abc import Callable

from common.errors import InputError
from common.video.codecs import CODECS
from common.wire.control import Report
from common.wire.datagram import Datagram, Service
from common.wire.description import Description
from sender.blocks import Block, Member, OpenBlocks
from sender.codes.code import Code, plain_payloads
from sender.codes.registry import CODES
from sender.codes.repair import RepairCode
from sender.endpoint import SendingEnd
from sender.loss_rate import LossRate
from sender.packetiser import label_of
from sender.pictures import CodedInstant, CodedPicture
from sender.policies.policy import Budget, Option, Picture, Policy
from sender.records import BlockSent, PictureSent, SenderRecord, StageTimes

Dictate = Callable[[CodedInstant, CodedPicture], Option]
"""Says how each picture is sent, in place of the menu and the policy."""
DictateRepair = Callable[[int, str, bool, int], int]
"""A block's repair packets, in place of the policy: from its last instant, its track, whether it is an intra
picture alone, and its number of slices."""


class Sender(SendingEnd):
    def __init__(
        self,
        description: Description,
        policy: Policy,
        budget: Budget,
        *,
        expect_loss: float,
        session: int,
        clock_id: int,
        log: Callable[[SenderRecord], None],
        code: Code | None = None,
        dictate: Dictate | None = None,
        dictate_repair: DictateRepair | None = None,
    ) -> None:
        """Where blocks have several instants, the budget is the one that `blocks.in_blocks` gives."""
        super().__init__(description, session=session, clock_id=clock_id, log=log)
        self._policy, self._budget = policy, budget
        self._dictate, self._dictate_repair = dictate, dictate_repair
        self._blocks = OpenBlocks(description)
        self._holds = budget.loss_free > 0
        """A packet cannot leave before its service is known, and that is chosen at its block's end."""
        self._code = code or CODES[description.fec](budget)
        self._loss_rate = LossRate(expect_loss)

    def send(self, coded: CodedInstant, now_s: float, times: StageTimes) -> list[Datagram]:
        self.instants = coded.instant + 1
        sent_s = now_s - self.epoch_s
        datagrams = self._end_blocks(coded.instant, sent_s)
        take = self._send_alone if self.description.block == 1 else self._add_to_block
        for picture in coded.pictures:
            datagrams += take(coded, picture, times, sent_s)
        return datagrams + self._end_blocks(self.instants, sent_s)

    def steer(self, policy: Policy, budget: Budget, code: Code) -> None:
        """From the next instant on, which must start a block."""
        self._policy, self._budget, self._code = policy, budget, code
        self._holds = budget.loss_free > 0

    def advance(self, now_s: float) -> list[Datagram]:
        """What ends a block whose last instant was skipped or never came, and any announcement that is due."""
        next_instant = self.instants if self._closing is None else math.inf
        return self._end_blocks(next_instant, now_s - self.epoch_s) + super().advance(now_s)

    def _hear(self, report: Report, now_s: float) -> None:
        # A count above what was sent is false, and would outweigh the true ones for minutes.
        if max(report.best_effort_expected, report.best_effort_received) <= self._packetiser.packets:
            self._loss_rate.update(report)

    def _send_alone(
        self, coded: CodedInstant, coded_picture: CodedPicture, times: StageTimes, sent_s: float
    ) -> list[Datagram]:
        symbols = self._packetiser.symbols(coded_picture)
        picture = self._describe(coded, coded_picture)
        if self._dictate_repair is not None:
            intra = self.description.layered and coded.key and coded_picture.position == 0
            packets = self._dictate_repair(coded.instant, picture.view, intra, len(symbols))
            option = self._repair_code.with_repair(packets, len(symbols), max(map(len, symbols)))
        elif self._dictate is not None:
            option = self._dictate(coded, coded_picture)
        else:
            option = self._decide(picture, self._code.menu(picture, coded_picture, symbols))
        prices = self._policy.loss_free_price, self._policy.repair_price
        self._log(PictureSent(picture, coded_picture.stream, option, *prices, times, sent_s))
        label = label_of(coded, coded_picture, option.service)
        payloads = self._code.protect(label, symbols, option)
        return self._emit(self._packetiser.packetise(label, payloads), sent_s, option.code_rates)

    def _add_to_block(
        self, coded: CodedInstant, picture: CodedPicture, times: StageTimes, sent_s: float
    ) -> list[Datagram]:
        label = label_of(coded, picture, Service.BEST_EFFORT)
        payloads = plain_payloads(self._packetiser.symbols(picture))
        member = self._blocks.of(label).add(self._describe(coded, picture), label, payloads, times)
        return [] if self._holds else self._send_member(member, Service.BEST_EFFORT, sent_s)

    def _send_member(self, member: Member, service: Service, sent_s: float) -> list[Datagram]:
        picture, label = member.picture, member.label._replace(service=service)
        option = Option(service, 0, 0, picture.size_bytes * (service is Service.LOSS_FREE), math.nan)
        self._log(PictureSent(picture, label.stream, option, None, None, member.times, sent_s, in_block=True))
        payloads = [each._replace(symbol=member.first_symbol + each.index) for each in member.payloads]
        return self._emit(self._packetiser.packetise(label, payloads), sent_s)

    def _end_blocks(self, next_instant: float, sent_s: float) -> list[Datagram]:
        if not self._blocks:
            return []
        return [each for block in self._blocks.ended(next_instant) for each in self._end_block(block, sent_s)]

    def _end_block(self, block: Block, sent_s: float) -> list[Datagram]:
        instants, last, datagrams = self.description.block, block.members[-1], []
        whole = block.as_picture(instants, self._budget, self._loss_rate.value)
        longest_bytes = block.longest_symbol_bytes(instants)
        if self._dictate_repair is not None:
            packets = self._dictate_repair(last.label.instant, whole.view, block.id.intra, block.slices)
            option = self._repair_code.with_repair(packets, block.slices, longest_bytes)
        else:
            fragments = (
                round(block.slices / len(block.members)) if CODECS[self.description.codec].fragmented else 1
            )
            menu = self._repair_code.block_menu(whole, longest_bytes, fragments)
            option = self._decide(whole, menu)
            if option.service is Service.LOSS_FREE and not self._holds:
                raise InputError(
                    f"--policy: {type(self._policy).__name__} chose the loss-free service for a block that "
                    "has already left; give --loss-free a share, so that blocks wait for the choice"
                )
        for member in block.members if self._holds else ():
            datagrams += self._send_member(member, option.service, sent_s)
        members = tuple(member.label.instant for member in block.members)
        prices = self._policy.loss_free_price, self._policy.repair_price
        self._log(BlockSent(whole.view, members, whole.loss_rate, option, *prices))
        if option.repair_packets:
            payloads = self._repair_code.repair(last.label, block.symbols(instants), option.repair_packets)
            payloads = [each._replace(symbol=block.slices) for each in payloads]
            datagrams += self._emit(self._packetiser.packetise(last.label, payloads), sent_s)
        return datagrams

    @property
    def _repair_code(self) -> RepairCode:
        assert isinstance(self._code, RepairCode)
        return self._code

    def _describe(self, coded: CodedInstant, picture: CodedPicture) -> Picture:
        distortion = math.nan if picture.distortion is None else picture.distortion
        return Picture(
            *(coded.instant, picture.track, coded.key, coded.remaining),
            *(picture.size_bytes, len(picture.slices), distortion, self._loss_rate.value),
            self._code.earned_bytes(picture),
        )

    def _decide(self, picture: Picture, menu: list[Option]) -> Option:
        option = self._policy.choose(picture, tuple(menu))
        if not any(option is offered for offered in menu):
            name = type(self._policy).__name__
            raise InputError(f"--policy: {name}.choose returned {option!r}; return one option of the menu")
        return option

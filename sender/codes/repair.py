"""`--fec rlc` and `--fec raptor`: repair packets behind a block's slices. With no overhead it is `--fec none`."""

import math
from collections.abc import Sequence
from typing import ClassVar

from common.errors import InputError
from common.fec.block_codes import BLOCK_CODES, CODE_NUMBERS
from common.wire import media
from common.wire.datagram import Kind, Service
from common.wire.media import PictureLabel
from sender.codes.code import Code, Payload, plain_payloads
from sender.menu import build_menu
from sender.pictures import CodedPicture
from sender.policies.policy import Option, Picture


class RepairCode(Code):
    name: ClassVar[str]

    def warm_up(self) -> None:
        if self._budget.overhead or BLOCK_CODES[self.name].lack():
            BLOCK_CODES[self.name].warm_up()

    def menu(self, picture: Picture, coded: CodedPicture, symbols: Sequence[bytes]) -> list[Option]:
        return self.block_menu(picture, max(map(len, symbols)), len(symbols) if coded.fragmented else 1)

    def block_menu(self, block: Picture, longest_symbol_bytes: int, fragments: int = 1) -> list[Option]:
        """`fragments` is the number of packets that a slice takes."""
        if self._budget.overhead:
            self._check_size(block.packets)
        row_bytes = BLOCK_CODES[self.name].row_bytes(longest_symbol_bytes)
        return build_menu(
            block.size_bytes, block.packets, row_bytes, block.loss_rate, self._budget, fragments
        )

    def with_repair(self, packets: int, symbols: int, longest_symbol_bytes: int) -> Option:
        """The option with so many repair packets, where no policy chooses."""
        if packets:
            self._check_size(symbols)
        row_bytes = BLOCK_CODES[self.name].row_bytes(longest_symbol_bytes)
        return Option(Service.BEST_EFFORT, packets, packets * row_bytes, 0, math.nan)

    def protect(self, label: PictureLabel, symbols: Sequence[bytes], option: Option) -> list[Payload]:
        return plain_payloads(symbols) + self.repair(label, symbols, option.repair_packets)

    def repair(self, last: PictureLabel, symbols: Sequence[bytes], packets: int) -> list[Payload]:
        if not packets:
            return []
        repairs = BLOCK_CODES[self.name].encode(symbols, packets, media.block_key(last))
        return [
            Payload(Kind.REPAIR, index, CODE_NUMBERS[self.name], data) for index, data in enumerate(repairs)
        ]

    def _check_size(self, symbols: int) -> None:
        if symbols > (most := BLOCK_CODES[self.name].max_symbols):
            raise InputError(
                f"a block has {symbols} slices, and {self.name} codes at most {most}; "
                "raise --qp or --slice-bytes, or lower --block"
            )


class Rlc(RepairCode):
    name = "rlc"


class Raptor(RepairCode):
    name = "raptor"

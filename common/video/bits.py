"""Exp-Golomb codes (H.264, section 9.1) and emulation prevention (7.4.1). HEVC's are the same."""

import re

from common.errors import MalformedError

_NEEDS_ESCAPE = re.compile(b"\x00\x00(?=[\x00-\x03])")


class BitReader:
    """Reads the fields that follow a NAL unit's first byte."""

    def __init__(self, nal: bytes) -> None:
        payload = nal[1:].replace(b"\x00\x00\x03", b"\x00\x00")
        self._left = 8 * len(payload)
        self._value = int.from_bytes(payload)

    def bits(self, count: int) -> int:
        if count > self._left:
            raise MalformedError("a NAL unit ends inside its header")
        self._left -= count
        value = self._value >> self._left
        self._value -= value << self._left
        return value

    def golomb(self) -> int:
        zeros = self._left - self._value.bit_length()
        return self.bits(2 * zeros + 1) - 1


class BitWriter:
    """Builds one NAL unit."""

    def __init__(self, header: int) -> None:
        self._value = header
        self._count = 8

    def bits(self, count: int, value: int) -> None:
        self._value = self._value << count | value
        self._count += count

    def golomb(self, *values: int) -> None:
        for value in values:
            self.bits(2 * (value + 1).bit_length() - 1, value + 1)

    def align(self) -> None:
        self.bits(1, 1)
        self.bits(-self._count % 8, 0)

    def finish(self) -> bytes:
        self.align()
        return _NEEDS_ESCAPE.sub(b"\x00\x00\x03", self._value.to_bytes(self._count // 8))

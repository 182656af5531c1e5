"""An adaptive binary range coder whose output may be cut at any byte.

The writer stops once the bytes that were asked for are final, so a short stream is a prefix of a long one.
The reader stops at the first decision that the missing bytes could change, so it never reads a wrong one.
`code` does either, so that a format is written down once for both directions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.jit import inner_kernel

_READING, _STOPPED, _POSITION, _RANGE, _LOW, _UNKNOWN, _HELD, _PENDING = range(8)
_ONE = 1 << 16
_FLOOR = 32
"""Keeps both outcomes possible, and so bounds the decisions that a byte can hold."""
_MEMORY = 200
_STEPS = (_ONE / (np.arange(_MEMORY + 1) + 2.5)).astype(np.int32)
"""By a context's age: a running mean while it is young, because most streams are short."""


class Stream(NamedTuple):
    data: NDArray[np.uint8]
    registers: NDArray[np.int64]
    contexts: NDArray[np.int32]
    """Each holds the chance of a zero, in 16 bits, above 8 bits of age."""


def writer(most_bytes: int, contexts: int) -> Stream:
    stream = _stream(np.empty(most_bytes, np.uint8), contexts)
    stream.registers[_POSITION] = -1  # the first byte held is a zero that no carry reaches
    return stream


def reader(data: bytes, contexts: int) -> Stream:
    stream = _stream(np.frombuffer(data, np.uint8).copy(), contexts)
    stream.registers[_READING] = 1
    for _ in range(4):
        _pull(stream)
    return stream


def finish(stream: Stream) -> bytes:
    """A writer's bytes: enough to settle every decision, or as many as fit."""
    registers = stream.registers
    if not stopped(stream):
        # The range is at least 2 ** 24, so it holds a whole block of numbers that share two leading bytes.
        registers[_LOW] = (registers[_LOW] + 0xFFFF) & ~0xFFFF
        for _ in range(3):
            _push(stream)
    return stream.data[: registers[_POSITION]].tobytes()


def _stream(data: NDArray[np.uint8], contexts: int) -> Stream:
    registers = np.zeros(8, np.int64)
    registers[_RANGE] = 1 << 32
    return Stream(data, registers, np.full(contexts, _ONE // 2 << 8, np.int32))


@inner_kernel
def reading(stream: Stream) -> bool:
    return bool(stream.registers[_READING])


@inner_kernel
def stopped(stream: Stream) -> bool:
    """Whether the bytes have run out. The decision that found so, and all later ones, mean nothing."""
    return bool(stream.registers[_STOPPED])


@inner_kernel
def code(stream: Stream, context: int, bit: bool) -> int:
    """Write the bit, or ignore it and read one. Returns the bit that the stream holds."""
    slot = np.uint64(context)
    chance, age = stream.contexts[slot] >> 8, stream.contexts[slot] & 255
    outcome = code_at(stream, chance, bit)
    goal = _ONE - _FLOOR - outcome * (_ONE - 2 * _FLOOR)
    chance += (goal - chance) * _STEPS[np.uint64(age)] >> 16
    stream.contexts[slot] = chance << 8 | min(age + 1, _MEMORY)
    return outcome


@inner_kernel
def code_number(stream: Stream, bits: int, number: int) -> int:
    """A number of so many bits, all of whose values are equally likely."""
    result = 0
    for place in range(bits - 1, -1, -1):
        result = 2 * result + code_at(stream, _ONE // 2, number >> place & 1 == 1)
    return result


@inner_kernel
def code_at(stream: Stream, chance: int, bit: bool) -> int:
    """As `code`, at a given chance of a zero. Products stand in for branches, which would be mispredicted."""
    registers = stream.registers
    bound: int = registers[_RANGE] * chance >> 16
    if reading(stream):
        outcome = int(registers[_LOW] >= bound)
        if registers[_UNKNOWN] and not outcome and registers[_LOW] + registers[_UNKNOWN] >= bound:
            registers[_STOPPED] = 1
        registers[_LOW] -= bound * outcome
    else:
        outcome = int(bit)
        registers[_LOW] += bound * outcome
    registers[_RANGE] = bound + (registers[_RANGE] - 2 * bound) * outcome
    while registers[_RANGE] < 1 << 24:
        registers[_RANGE] <<= 8
        if reading(stream):
            _pull(stream)
        else:
            _push(stream)
    return outcome


@inner_kernel
def _pull(stream: Stream) -> None:
    """Past the end, the true number is between low and low + unknown."""
    registers = stream.registers
    registers[_LOW] <<= 8
    if registers[_POSITION] < len(stream.data):
        registers[_LOW] += stream.data[registers[_POSITION]]
        registers[_POSITION] += 1
    else:
        registers[_UNKNOWN] = min(registers[_UNKNOWN] << 8 | 255, 1 << 40)


@inner_kernel
def _push(stream: Stream) -> None:
    """A byte, and any run of 255 after it, is held back until no carry can reach it."""
    registers = stream.registers
    top = registers[_LOW] >> 24
    if top == 255:
        registers[_PENDING] += 1
    else:
        for _ in range(registers[_PENDING] + 1):
            if 0 <= registers[_POSITION] < len(stream.data):
                stream.data[registers[_POSITION]] = registers[_HELD] + (top >> 8) & 255
            registers[_POSITION] += 1
            registers[_HELD] = 255
        registers[_HELD], registers[_PENDING] = top & 255, 0
        registers[_STOPPED] = registers[_POSITION] >= len(stream.data)
    registers[_LOW] = (registers[_LOW] & 0xFFFFFF) << 8

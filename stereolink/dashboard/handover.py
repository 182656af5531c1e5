"""One instant's pictures, from the session to the server, through shared memory.

The server asks by setting the first byte. The session then writes the next instant that it shows, clears the
byte, and rings. So each side has the memory to itself in turn, and the session neither locks nor waits. It
copies no faster than the server takes, and nothing while nobody watches or while the server is stalled.
"""

import json
import mmap
import socket
from collections.abc import Mapping
from contextlib import suppress
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = Mapping[str, NDArray[Any]]

MAX_WIDTH, MAX_HEIGHT = 2048, 1152
"""Of a plane that is handed over."""
_INDEX_AT, _ARRAYS_AT = 64, 8192
MEMORY_BYTES = _ARRAYS_AT + 16 * MAX_WIDTH * MAX_HEIGHT
"""Colour, depth and a synthesised view, each with its source, take 12 bytes a pixel."""


class Wish(IntEnum):
    NOTHING = 0
    SHOWN = 1
    SHOWN_AND_SOURCE = 2


class Giver:
    def __init__(self, memory_fd: int, bell: socket.socket) -> None:
        self._memory, self._bell = mmap.mmap(memory_fd, MEMORY_BYTES), bell
        bell.setblocking(False)

    @property
    def wish(self) -> int:
        return self._memory[0]

    def give(self, arrays: Arrays) -> None:
        index, offset = [], _ARRAYS_AT
        for name, array in arrays.items():
            np.copyto(np.ndarray(array.shape, array.dtype, self._memory, offset), array)
            index.append((name, array.shape, array.dtype.str, offset))
            offset += -(-array.nbytes // 64) * 64
        text = json.dumps(index).encode() + b"\n"
        self._memory[_INDEX_AT : _INDEX_AT + len(text)] = text
        self._memory[0] = Wish.NOTHING
        with suppress(OSError):  # The server has gone, which is noted elsewhere.
            self._bell.send(b"!")


class Taker:
    def __init__(self, memory_fd: int) -> None:
        self._memory = mmap.mmap(memory_fd, MEMORY_BYTES)

    def ask(self, wish: Wish) -> None:
        """Once, and not again before `take`."""
        self._memory[0] = wish

    def take(self) -> Arrays:
        """After the bell has rung."""
        index = json.loads(self._memory[_INDEX_AT:_ARRAYS_AT].partition(b"\n")[0])
        return {name: np.ndarray(shape, kind, self._memory, at).copy() for name, shape, kind, at in index}

"""The chance of losing a packet, by its size and rate, on one channel: simulated once, and then cached."""

import functools
import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from common import cache, radio, vector
from common.fec.turbo import crc
from common.fec.turbo.puncturing import RATES
from common.fec.turbo.survey import SIZES_BYTES, survey
from common.radio import Channel

WORK_S = 18.0

_LOG_SIZES = np.log(8 * np.array(SIZES_BYTES) + crc.BITS)


@dataclass(frozen=True, eq=False)
class ErrorTable:
    """A row for each of SIZES_BYTES, and a column for each of RATES."""

    losses: NDArray[np.float64]
    is_bound: NDArray[np.bool_]  # where no error was seen

    def loss(self, size_bytes: int) -> NDArray[np.float64]:
        """The frame error rate of a payload at each rate: never 0, and never more at a stronger rate."""
        if size_bytes < 1:
            raise ValueError(f"a payload cannot have {size_bytes} bytes")
        if size_bytes >= SIZES_BYTES[-1]:
            return np.asarray(np.minimum(self.losses[-1] * (size_bytes / SIZES_BYTES[-1]), 1.0))
        place = float(np.interp(math.log(8 * size_bytes + crc.BITS), _LOG_SIZES, range(len(SIZES_BYTES))))
        row, share = int(place), place % 1
        return np.minimum.accumulate(self.losses[row] ** (1 - share) * self.losses[row + 1] ** share)


# Spares a second simulation where the cache folder cannot be written.
_KNOWN: dict[str, bytes] = {}


def error_table(channel: Channel, on_progress: Callable[[float], None] | None = None) -> ErrorTable:
    """`on_progress` is told the share that is done, and is called only if the table must be simulated."""
    name = _name(channel)
    data = _KNOWN.get(name) or cache.read(name)
    if data is None:
        data = np.array(survey(channel, WORK_S, on_progress or (lambda _: None)), "<f8").tobytes()
        cache.write(name, data)
    _KNOWN[name] = data
    losses, is_bound = np.frombuffer(data, "<f8").reshape(2, len(SIZES_BYTES), len(RATES))
    return ErrorTable(losses, is_bound != 0)


def _name(channel: Channel) -> str:
    """numpy's version counts, because its random streams may change."""
    key = f"{channel.snr_db + 0.0} {channel.coherence} {WORK_S} {np.__version__} {_source_digest()}"
    return f"turbo-{hashlib.sha256(key.encode()).hexdigest()[:32]}.table"


@functools.cache
def _source_digest() -> str:
    folders = (Path(file).parent for file in (__file__, radio.__file__, vector.__file__))
    sources = (path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()

"""How far the additive model (1) is from a real decoding: the PSNR that is measured, less the one it predicts."""

import numpy as np

from common import metrics
from stereolink.plans.gop import CodedGop, Floats
from stereolink.plans.rcpt.rows import rows_of, without

PAIRS = ("adjacent", "same row", "other")


class Additivity:
    def __init__(self, gop: CodedGop, distortions: Floats, generator: np.random.Generator) -> None:
        self._gop, self._distortions, self._generator = gop, distortions, generator
        self._rows, self._source_mse = rows_of(gop), gop.source_mse()
        instants, tracks, rows = map(np.array, zip(*self._rows, strict=True))
        self._instants, self._tracks, self._heights = instants, tracks, rows

    def at_random(self, loss: float) -> list[float]:
        """One realisation of independent losses. The result is in dB, for each view."""
        return self._error_db(np.flatnonzero(self._generator.random(len(self._rows)) < loss).tolist())

    def for_pair(self, kind: str) -> list[float] | None:
        """For two lost rows, drawn from one of PAIRS. None if the GOP has no such pair for the first."""
        first = int(self._generator.integers(len(self._rows)))
        instant, track, row = self._rows[first]
        same_picture = (self._instants == instant) & (self._tracks == track)
        adjacent = same_picture & (np.abs(self._heights - row) == 1)
        same_row = self._heights == row
        kinds = dict(zip(PAIRS, (adjacent, same_row & ~same_picture, ~adjacent & ~same_row), strict=True))
        if not kinds[kind].any():
            return None
        return self._error_db([first, int(self._generator.choice(np.flatnonzero(kinds[kind])))])

    def _error_db(self, lost: list[int]) -> list[float]:
        measured = self._gop.shown_mse(without(self._gop, [self._rows[number] for number in lost]))
        modelled = self._source_mse + self._distortions[lost].sum(axis=0)
        return [
            metrics.psnr_db(real) - metrics.psnr_db(model)
            for real, model in zip(measured.tolist(), modelled.tolist(), strict=True)
        ]

"""What is known of one GOP at each set of quantisers, whatever the channel. Each thing is measured once."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common import codings, metrics
from common.errors import InputError
from common.limits import MAX_QP
from stereolink.plans.gop import CodedGop, Floats, Gop, Qps
from stereolink.plans.rcpt import search
from stereolink.plans.rcpt.rows import Row, row_distortions, rows_of, slice_rows

CONCEAL = "copy"

# Rules of thumb, which only choose where the search starts.
_START_QP = 28
_STEPS_PER_DB = 1.5
_BYTES_PER_DB = 1.15
_LEAST_MSE = 1e-3


class Point(NamedTuple):
    """A GOP at one set of quantisers."""

    source_mse: Floats
    sizes_bytes: NDArray[np.int64]
    rows: NDArray[np.int64]
    """Each slice's index into the GOP's rows. A row that does not fit a packet has several."""
    extents: Floats
    """Each slice's share of its row."""


class GopMeasures:
    def __init__(self, gop: Gop) -> None:
        self._gop, info = gop, gop.info
        layout = codings.CODINGS[gop.settings.coding](info.views, (info.width, info.height))
        self.views, self.instants = info.views, len(gop.images)
        self.tracks = [track for stream in layout for track in stream.tracks]
        self.bases = [n for n, track in enumerate(self.tracks) if codings.layer_of(track) == codings.BASE]
        self.rows: list[Row] = []
        self._track_views = np.array([info.views.index(codings.view_of(track)) for track in self.tracks])
        self._points: dict[Qps, Point] = {}
        self._distortions: dict[Qps, Floats] = {}

    def code(self, qps: Qps) -> CodedGop:
        return CodedGop(self._gop.at(dict(zip(self.tracks, qps, strict=True))), CONCEAL)

    def point(self, qps: Qps) -> Point:
        if qps not in self._points:
            gop = self.code(qps)
            self.rows = rows_of(gop)
            numbers = {row: number for number, row in enumerate(self.rows)}
            sizes: list[int] = []
            rows: list[int] = []
            extents: list[int] = []
            for coded in gop.coded:
                for picture in coded.pictures:
                    sizes += map(len, picture.slices)
                    rows += [
                        numbers[coded.instant, picture.track, row]
                        for row in slice_rows(gop, picture).tolist()
                    ]
                    extents += np.diff(gop.starts(picture)).tolist()
            shares = np.array(extents) / np.bincount(rows, extents)[rows]
            self._points[qps] = Point(gop.source_mse(), np.array(sizes), np.array(rows), shares)
        return self._points[qps]

    def distortions(self, qps: Qps) -> Floats:
        if qps not in self._distortions:
            self._distortions[qps] = row_distortions(self.code(qps))
        return self._distortions[qps]

    def limits(self, psnr_db: Mapping[str, float]) -> Floats:
        """The thresholds T of equation (7), for a peak of 255."""
        return np.array([metrics.PEAK**2 / 10 ** (psnr_db[view] / 10) for view in self.views])

    def start(self, limits: Floats) -> Qps:
        """About the coarsest quantisers that are within the limits with nothing lost."""
        qps = self._coarsest((_START_QP,) * len(self.tracks), limits, np.ones(len(self.tracks), int))
        if not self.bases:
            return qps
        qps = search.best_bases(qps, self.bases, lambda each: self._bytes_at(each, limits))
        return self._coarsest(qps, limits, 1 - np.isin(range(len(qps)), self.bases))

    def _spare_db(self, qps: Qps, limits: Floats) -> Floats:
        return 10 * np.log10(limits / np.maximum(self.point(qps).source_mse, _LEAST_MSE))

    def _coarsest(self, qps: Qps, limits: Floats, movable: NDArray[np.int64]) -> Qps:
        for turn in itertools.count():
            steps = np.floor(self._spare_db(qps, limits) * _STEPS_PER_DB).astype(int)
            if turn >= 3:  # Only finer from here on, so that it ends.
                steps = np.minimum(steps, 0)
            moved = tuple(np.clip(qps + steps[self._track_views] * movable, 0, MAX_QP).tolist())
            if moved == qps:
                break
            qps = moved
        if (self._spare_db(qps, limits) <= 0).any():
            raise InputError("--psnr is higher than the finest quantiser reaches; lower it")
        return qps

    def _bytes_at(self, qps: Qps, limits: Floats) -> float:
        """Its source bytes, if each view were made just as good as its limit."""
        point = self.point(qps)
        views = self._track_views[[self.tracks.index(track) for _, track, _ in self.rows]]
        view_bytes = np.bincount(views[point.rows], point.sizes_bytes)
        return float(view_bytes @ _BYTES_PER_DB ** -self._spare_db(qps, limits))

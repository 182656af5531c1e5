"""Planes to one embedded stream, and any prefix of it back to planes."""

from collections.abc import Sequence

import numpy as np

from common.embedded import arithmetic, contexts, spiht, trees, wavelet
from common.embedded.layout import LEAST_SIDE, Layout, lay_out
from common.embedded.shape import Shape
from common.video.image import GREY_LEVEL, Plane

_MOST_BYTES_PER_CELL = 8
"""Far more than noise takes. It keeps an unlimited budget from being allocated."""


def encode(
    planes: Sequence[Plane], predictions: Sequence[Plane] | None, shape: Shape, most_bytes: int
) -> bytes:
    """Code how (y, u, v) in 4:2:0, or one plane, differ from their predictions, or from flat grey.

    A smaller budget gives a prefix of the same stream. It falls short only once the planes are all but exact.
    """
    if predictions is None:
        predictions = [np.full(plane.shape, GREY_LEVEL, np.uint8) for plane in planes]
    layout = _layout_of(planes, shape)
    _layout_of(predictions, shape)
    if len(predictions) != len(planes):
        raise ValueError(f"{len(planes)} planes have {len(predictions)} predictions")
    if most_bytes <= 0:
        return b""
    forest = _cleared_forest(layout)
    for plane, prediction, levels, mends in zip(
        planes, predictions, layout.levels, shape.mends(layout), strict=True
    ):
        wavelet.forward(
            np.ascontiguousarray(plane), np.ascontiguousarray(prediction), forest.cells, levels, mends
        )
    trees.find_peaks(layout, forest.cells, forest.peaks)
    stream = arithmetic.writer(min(most_bytes, _MOST_BYTES_PER_CELL * layout.coded_cells), contexts.COUNT)
    spiht.walk(stream, forest)
    return arithmetic.finish(stream)


def decode(data: bytes, predictions: Sequence[Plane], shape: Shape) -> tuple[Plane, ...]:
    """New planes: the predictions, corrected by as much as the bytes tell. Any bytes decode."""
    layout = _layout_of(predictions, shape)
    if not data:
        return tuple(prediction.copy() for prediction in predictions)
    forest = _cleared_forest(layout)
    forest.cells[: layout.coded_cells] = 0
    spiht.walk(arithmetic.reader(data, contexts.COUNT), forest)
    return tuple(
        wavelet.inverse(np.ascontiguousarray(prediction), forest.cells, levels, mends)
        for prediction, levels, mends in zip(predictions, layout.levels, shape.mends(layout), strict=True)
    )


def _cleared_forest(layout: Layout) -> trees.Forest:
    forest = trees.forest_for(layout)
    np.copyto(forest.states, forest.initial_states)
    return forest


def _layout_of(planes: Sequence[Plane], shape: Shape) -> Layout:
    """The kernels check no bounds, so sizes are checked here."""
    width, height = shape.width, shape.height
    if min(width, height) < LEAST_SIDE or width % 2 or height % 2:
        raise ValueError(f"sides must be even and at least {LEAST_SIDE}, not {width}x{height}")
    sizes, half = [plane.shape for plane in planes], (height // 2, width // 2)
    if sizes not in ([(height, width)], [(height, width), half, half]):
        raise ValueError(f"planes of {sizes} are neither one plane nor 4:2:0 at {width}x{height}")
    if any(plane.dtype != np.uint8 for plane in planes):
        raise ValueError("planes must be of uint8")
    return lay_out(width, height, len(planes))

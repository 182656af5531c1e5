"""The paper's model of what loss costs: equations (5) and (6) for the code, and (9) to (19) for the decoder."""

from collections.abc import Sequence

import numpy as np

from common import metrics
from common.sources import Images
from common.video.h264 import MACROBLOCK
from common.video.image import Plane
from stereolink.plans.gop import Floats
from stereolink.plans.raptor.layers import VIEW_OF_LAYER, VIEWS


def undecoded(inputs: Floats | float, received: Floats | float, parity: Floats | float) -> Floats:
    """Equation (5): the mean number of source symbols that stay missing."""
    too_few = inputs - received / (1 + parity)
    enough = inputs * parity / (1 + parity) * np.exp2(np.minimum(inputs - received, 0))
    return np.where(received <= inputs, too_few, enough)


def undecoded_share(inputs: Floats | float, parity: Floats, loss: float) -> Floats:
    """Equations (6) and (7), for each source symbol."""
    received = inputs * (1 + parity) * (1 - loss)
    return np.asarray(undecoded(inputs, received, parity) / inputs)


def harms(images: Sequence[Images]) -> Floats:
    """By layer and view: the layer's slices times D_NAL, as mean MSE. Equation (22) books each to one view."""
    left, right = ([each[view].y for each in images] for view in VIEWS)
    instants = len(images)
    immediate = np.array([_spatial_mse(left[0]), _left_mse(left), _right_mse(left, right)])
    pictures = np.array([1, instants - 1, instants])  # N_MB of (11), (16) and (19), in whole pictures.
    return np.asarray((pictures * propagation(instants) * immediate / instants)[:, None] * VIEW_OF_LAYER)


def propagation(instants: int) -> Floats:
    """Equations (10), (15) and (18): how many times over an error is shown, in both views together."""
    n = np.arange(instants)
    left = np.cumsum(2 - 0.5 ** (n + 1))[:-1].sum() / max(instants - 1, 1)
    right = np.cumsum(0.5**n).sum() / instants
    return np.array([2 * instants, left, right])


def _spatial_mse(plane: Plane) -> float:
    """Equation (9): each macroblock against the mean of those above, below and beside it."""
    rows, columns = (side // MACROBLOCK for side in plane.shape)
    whole = plane[: rows * MACROBLOCK, : columns * MACROBLOCK].astype(float)
    blocks = whole.reshape(rows, MACROBLOCK, columns, MACROBLOCK).swapaxes(1, 2)

    def around(values: Floats) -> Floats:
        padded = np.pad(values, ((1, 1), (1, 1), (0, 0), (0, 0)))
        return padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]

    neighbours = np.maximum(around(np.ones((rows, columns, 1, 1))), 1)
    return float(np.mean((blocks - around(blocks) / neighbours) ** 2))


def _left_mse(left: Sequence[Plane]) -> float:
    """Equation (12)."""
    return sum(map(metrics.mse, left[1:], left[:-1])) / max(len(left) - 1, 1)


def _right_mse(left: Sequence[Plane], right: Sequence[Plane]) -> float:
    """Equation (17)."""
    later = (
        float(np.mean(((right[i - 1].astype(np.float32) + left[i]) / 2 - right[i]) ** 2))
        for i in range(1, len(right))
    )
    return (metrics.mse(left[0], right[0]) + sum(later)) / max(len(right) - 1, 1)

"""What no reference shows, when cameras may also tilt and roll."""

import numpy as np

from common import vector
from common.geometry.warping import Floats
from common.jit import inner_kernel
from common.video.image import Plane

_UNFILLED = 1 << 30


@vector.kernel
def fill(nearest: Floats, values: Floats) -> None:
    """A hole continues the farther end of its run, along the row or the column, whichever is shorter.

    So a gap beside an outline is filled from the side, and a wedge at the top of the picture from below.
    """
    known = nearest.copy()
    # A corner may have nothing in its row or its column until the first round has filled those.
    for _ in range(2):
        lengths = np.full(known.shape, _UNFILLED, np.int32)
        taken = known.copy()
        for y in range(known.shape[0]):
            _fill_line(known[y], values[y], lengths[y], taken[y])
        for x in range(known.shape[1]):
            _fill_line(known[:, x], values[:, x], lengths[:, x], taken[:, x])
        known = taken
        if not (known < 0).any():
            break


@inner_kernel
def _fill_line(known: Floats, values: Floats, lengths: Plane, taken: Floats) -> None:
    count = len(known)
    end = 0
    while end < count:
        while end < count and not known[np.uint32(end)] < 0:
            end += 1
        start = end
        while end < count and known[np.uint32(end)] < 0:
            end += 1
        if 0 < end - start < count:
            origin = start - 1 if end == count or (start > 0 and known[start - 1] <= known[end]) else end
            for at in range(start, end):
                if end - start < lengths[at]:
                    lengths[at], values[at], taken[at] = end - start, values[origin], known[origin]

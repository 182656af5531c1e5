"""An image's four descriptions (sections 2.3 and 2.4 of the paper).

Description n owns the pixel in row `n // 2` and column `n % 2` of every 2x2 cell. So `n ^ 1` is its neighbour
in the row, `n ^ 2` that in the column, and `n ^ 3` its opposite.
"""

import numpy as np

from common import codings
from common.jit import kernel
from common.video.image import Image, Plane

COLOR_SAMPLES = np.array([0, 1, 4, 2], np.uint8)
"""By region, how many of a cell's four pixels each description keeps. In colour, the objects matter most."""
DEPTH_SAMPLES = np.array([0, 1, 2, 4], np.uint8)
"""In depth, the edges do, since their neighbours cannot predict them."""


def quartered(image: Image, number: int) -> Image:
    """The plain description: a picture of the pixels that it owns."""
    width, height = codings.half_size((image.width, image.height))
    shapes = (height, width), (height // 2, width // 2), (height // 2, width // 2)
    return Image(
        *(
            _padded(plane, 2 * rows, 2 * columns)[number // 2 :: 2, number % 2 :: 2]
            for plane, (rows, columns) in zip(image.planes, shapes, strict=True)
        )
    )


def enhanced(image: Image, samples: Plane, number: int) -> Image:
    """A full-size picture that keeps `samples` pixels of each cell: its own, then its opposite, then all.

    The others repeat the nearest kept one, so the picture can be shown as it is, and needs no map.
    """
    luma = _enhanced(image.y, samples, number)
    if image.bits > 8:  # The chroma of depth is flat.
        return Image(luma, image.u, image.v)
    return Image(luma, *(_enhanced(plane, samples[::2, ::2], number) for plane in (image.u, image.v)))


def _padded(plane: Plane, height: int, width: int) -> Plane:
    if plane.shape == (height, width):
        return plane
    return np.pad(plane, ((0, height - plane.shape[0]), (0, width - plane.shape[1])), "edge")


def _enhanced(plane: Plane, samples: Plane, number: int) -> Plane:
    even = np.require(_padded(plane, 2 * samples.shape[0], 2 * samples.shape[1]), None, ("C", "W"))
    result = np.empty_like(even)
    _keep(even, np.require(samples, np.uint8, ("C", "W")), number // 2, number % 2 == 1, result)
    return result[: plane.shape[0], : plane.shape[1]]


@kernel
def _keep(plane: Plane, samples: Plane, own_row: int, on_right: bool, result: Plane) -> None:
    for y in range(len(samples)):
        near, far = plane[2 * y + own_row], plane[2 * y + 1 - own_row]
        near_result, far_result = result[2 * y + own_row], result[2 * y + 1 - own_row]
        counts = samples[y]
        for x in range(len(counts)):
            a, b, c, d = near[2 * x], near[2 * x + 1], far[2 * x], far[2 * x + 1]
            own = b if on_right else a
            opposite = own if counts[x] == 1 else c if on_right else d
            whole = counts[x] == 4
            near_result[2 * x], near_result[2 * x + 1] = a if whole else own, b if whole else own
            far_result[2 * x], far_result[2 * x + 1] = c if whole else opposite, d if whole else opposite

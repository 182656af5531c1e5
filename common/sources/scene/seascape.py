"""The backdrop: sky, clouds, islands and sea, painted on a wall that runs all the way round."""

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from common.sources.scene.canvas import Canvas, Color

ZENITH = (62, 134, 220)
DEEP_SEA = (18, 112, 160)


def seascape(sky_m: float, canvas: Canvas) -> None:
    """With the horizon this far below the top."""
    rows, columns = canvas.texels.shape[:2]
    per_m = rows / canvas.height_m
    height_m = (sky_m - (np.arange(rows, dtype=np.float32) + 0.5) / per_m)[:, None]
    around = np.linspace(0, 2 * np.pi, columns, dtype=np.float32)

    def paint(color: Color, cover: NDArray[np.floating]) -> None:
        weight = np.clip(cover, 0, 1).astype(np.float32)
        coat = Canvas((1, 1), (columns, rows), 0)
        coat.fill(color)
        canvas.texels[:] = cv2.blendLinear(coat.texels, canvas.texels, weight, 1 - weight)

    def ramp(heights_m: ArrayLike, values: ArrayLike) -> NDArray[np.float32]:
        return np.asarray(np.interp(height_m, np.asarray(heights_m), np.asarray(values)), np.float32)

    levels_m = [-5, -1.2, -0.05, 0.05, 2, 6, sky_m]
    colors = [
        DEEP_SEA,
        (30, 164, 190),
        (72, 148, 198),
        (226, 234, 238),
        (174, 212, 242),
        (112, 174, 236),
        ZENITH,
    ]
    gradient = np.stack([ramp(levels_m, channel) for channel in np.transpose(colors)], -1)
    canvas.texels[:] = cv2.repeat(gradient.astype(np.uint8), 1, columns)

    clouds = canvas.noise((3.4, 1.2), 5) - ramp([0.6, 2.5, sky_m - 3, sky_m], [3, 0.45, 0.45, 4])
    paint((255, 252, 246), clouds * 1.1)
    paint((206, 214, 234), np.minimum(clouds, np.roll(clouds, 4, axis=0) - clouds) * 0.7)
    paint((190, 230, 238), (canvas.noise((0.7, 0.12), 2) - 0.3) * ramp([-6, -1, -0.1, 0], [0, 0.2, 0.1, 0]))

    slopes = canvas.noise((0.8, 0.4), 3)
    ashore = np.clip(height_m * per_m + 1, 0, 1)
    for color, peak_m, rise_m, phase in [
        ((146, 170, 204), 1.2, 0.35, 2.4),
        ((92, 138, 140), 1.2, -0.3, 5.4),
    ]:
        waves = [(7, 0.8), (17, 0.32), (37, 0.14), (83, 0.06), (191, 0.025)]
        ridge_m = rise_m + peak_m * sum(size * np.sin(count * (around + phase)) for count, size in waves)
        land = np.clip((ridge_m - height_m) * per_m, 0, 1).astype(np.float32) * ashore
        paint(color, land)
        paint((214, 206, 184), land * (0.12 + 0.12 * slopes))

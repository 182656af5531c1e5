"""Drawing on a texture, in metres from its top left corner."""

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

Color = tuple[float, float, float]

_FRACTION_BITS = 4


class Canvas:
    def __init__(self, size_m: ArrayLike, texels: tuple[int, int], seed: int) -> None:
        self.width_m, self.height_m = (float(side) for side in np.asarray(size_m))
        self.texels = np.zeros((texels[1], texels[0], 3), np.uint8)
        self.random = np.random.default_rng(seed)
        self._per_m = np.array(texels) / np.asarray(size_m)

    def fill(self, color: Color) -> None:
        cv2.rectangle(self.texels, (0, 0), self.texels.shape[1::-1], color, cv2.FILLED)

    def polygon(self, points_m: ArrayLike, color: Color) -> None:
        points = ((np.asarray(points_m) * self._per_m - 0.5) * (1 << _FRACTION_BITS)).astype(np.int32)
        cv2.fillPoly(self.texels, [points], color, cv2.LINE_AA, _FRACTION_BITS)

    def rectangle(self, left_m: float, top_m: float, right_m: float, bottom_m: float, color: Color) -> None:
        self.polygon([(left_m, top_m), (right_m, top_m), (right_m, bottom_m), (left_m, bottom_m)], color)

    def star(self, centre_m: ArrayLike, outer_m: float, inner_m: float, points: int, color: Color) -> None:
        corners = np.resize([outer_m, inner_m], 2 * points) * np.exp(
            1j * np.pi * np.arange(2 * points) / points
        )
        self.polygon(np.column_stack([corners.real, corners.imag]) + np.asarray(centre_m), color)

    def disc(self, centre_m: ArrayLike, radius_m: float, color: Color) -> None:
        self.star(centre_m, radius_m, radius_m, 32, color)

    def sector(
        self, centre_m: ArrayLike, radii_m: tuple[float, float], turns: tuple[float, float], color: Color
    ) -> None:
        """Part of a ring. Turns count clockwise from the right."""
        arc = np.exp(2j * np.pi * np.linspace(*turns, 17))
        corners = np.concatenate([radii_m[0] * arc, radii_m[1] * arc[::-1]])
        self.polygon(np.column_stack([corners.real, corners.imag]) + np.asarray(centre_m), color)

    def soften(self) -> None:
        """OpenCV's smooth edges keep a trace of steps, which shows where texels are magnified."""
        cv2.GaussianBlur(self.texels, (3, 3), 0.65, self.texels)

    def repeat(self, tile: "Canvas", top_m: float = 0.0, bottom_m: float = np.inf) -> None:
        """Cover a band with copies of a tile."""
        first, last = (round(min(edge_m, self.height_m) * self._per_m[1]) for edge_m in (top_m, bottom_m))
        band = self.texels[first:last]
        columns, rows = np.rint(self._per_m * (tile.width_m, tile.height_m)).astype(int)
        small = cv2.resize(tile.texels, (columns, rows), interpolation=cv2.INTER_AREA)
        copies = cv2.repeat(small, len(band) // rows + 1, band.shape[1] // columns + 1)
        band[:] = copies[: len(band), : band.shape[1]]

    def noise(self, grain_m: tuple[float, float], octaves: int) -> NDArray[np.float32]:
        """Smooth noise with a deviation near 1. Each octave halves the grain."""
        total = np.zeros((1, 1), np.float32)
        for octave in range(octaves):
            columns, rows = (np.array([self.width_m, self.height_m]) / grain_m * 2**octave).astype(int) + 2
            if octave and columns * rows > self.texels[..., 0].size:
                break  # finer than the texels
            finer = self.random.standard_normal((rows, columns), np.float32) * np.float32(0.8 * 0.65**octave)
            total = finer + cv2.resize(total, (columns, rows), interpolation=cv2.INTER_CUBIC)
        return np.asarray(
            cv2.resize(total, self.texels.shape[1::-1], interpolation=cv2.INTER_CUBIC), np.float32
        )

    def mottle(self, strength: float, grain_m: tuple[float, float], octaves: int) -> None:
        """Vary the brightness. It never repeats, so stereo matching has one answer even on tiles."""
        gain = cv2.convertScaleAbs(self.noise(grain_m, octaves), alpha=128 * strength, beta=128)
        cv2.multiply(self.texels, cv2.merge([gain] * 3), self.texels, 1 / 128)

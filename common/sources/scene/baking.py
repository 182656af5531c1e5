"""Light on what stands still, worked out once: shadow maps from the sun, and from all over the sky."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from common.sources.scene.atlas import Texture
from common.sources.scene.camera import Camera, Floats
from common.sources.scene.courtyard import Sphere
from common.sources.scene.projection import project
from common.sources.scene.sun import SHADE_LOSS, TO_SUN, sunlit
from common.sources.scene.surfaces import Surface
from common.sources.scene.visibility import look

_EXTENT_M = 17.0  # of a shadow map, around the origin
_DISTANCE_M = 300.0  # far enough for a light's rays to be parallel
_SUN_PER_M, _SKY_PER_M = 30.0, 9.0
_SKY_DIRECTIONS = 28
_FULL = 240  # the byte for a light of 1, which leaves room for a little more
_BOUNCE = np.array([0.80, 0.72, 0.66], np.float32)  # what is left without any sky: warm, from the floor


class _Probes:
    """Points on every surface, in one array, so that a light costs a few long operations."""

    def __init__(
        self, surfaces: Sequence[Surface], spheres: Sequence[Sphere], per_m: float, lift_m: float
    ) -> None:
        grids = [surface.grid(per_m) for surface in surfaces]
        self.normals = [normals for _, normals in grids]
        self._shapes = [points.shape[:2] for points, _ in grids]
        # Lifted, or a surface would shade itself where the shadow map rounds its depth.
        lifted = [(points + lift_m * normals).reshape(-1, 3) for points, normals in grids]
        self._points_m = np.concatenate(lifted).T.astype(np.float32, "C")
        self._corners_m = np.concatenate([surface.corners_m for surface in surfaces])
        self._centres_m = np.array([sphere.centre_m for sphere in spheres])
        self._radii_m = np.array([sphere.radius_m for sphere in spheres])

    def see(self, direction: Floats, side: int) -> NDArray[np.bool_]:
        """Whether each point sees a light, by a shadow map of this many pixels a side."""
        camera = Camera.looking_at(
            _DISTANCE_M * direction, np.zeros(3), side * _DISTANCE_M / _EXTENT_M, side, side
        )
        _, depth_m = look(project(camera, self._corners_m, self._centres_m, self._radii_m), side, side)
        offsets_m = self._points_m - camera.position_m.astype(np.float32)[:, None]
        x, y, z = np.einsum("ij,jn->in", (camera.intrinsics @ camera.rotation).astype(np.float32), offsets_m)
        column, row = ((along / z + 0.5).astype(np.int32).clip(0, side - 1) for along in (x, y))
        return np.asarray(z < depth_m.take(row * side + column))

    def by_surface(self, values: NDArray[np.generic]) -> list[NDArray[np.float32]]:
        parts = np.split(
            values.astype(np.float32), np.cumsum([rows * columns for rows, columns in self._shapes])
        )
        return [part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=False)]


def bake(surfaces: Sequence[Surface], spheres: Sequence[Sphere], colors: Sequence[Texture]) -> list[Texture]:
    """The surfaces' RGB colours under the light that reaches them."""
    fine = _Probes(surfaces, spheres, _SUN_PER_M, lift_m=0.025)
    coarse = _Probes(surfaces, spheres, _SKY_PER_M, lift_m=0.07)
    sun = fine.by_surface(fine.see(TO_SUN, 1280))
    sky = coarse.by_surface(np.mean([coarse.see(direction, 200) for direction in _sky_directions()], axis=0))

    textures = []
    for color, in_sun, open_sky, normals in zip(colors, sun, sky, fine.normals, strict=True):
        direct = cv2.GaussianBlur(in_sun, (0, 0), 0.9) * sunlit(normals).astype(np.float32)
        # A wall can see only half the sky, and is no darker for that.
        reachable = 0.36 + 0.26 * max(float(normals[0, 2]), 0)
        openness = cv2.GaussianBlur(np.minimum(open_sky / reachable, 1), (0, 0), 1.0)
        openness = cv2.resize(openness, direct.shape[::-1])
        channels = [
            (1 - loss * (1 - direct)) * (bounce + (1.03 - bounce) * openness)
            for loss, bounce in zip(SHADE_LOSS, _BOUNCE, strict=True)
        ]
        light = cv2.convertScaleAbs(cv2.merge([*channels, direct]), alpha=_FULL)
        light = cv2.resize(light, color.shape[1::-1])
        lit = cv2.multiply(cv2.cvtColor(color, cv2.COLOR_RGB2RGBA), light, scale=1 / _FULL)
        textures.append(np.asarray(lit, np.uint8))
    return textures


def _sky_directions() -> Floats:
    """A Fibonacci spiral over the upper hemisphere."""
    index = np.arange(_SKY_DIRECTIONS)
    up, angle = (index + 0.5) / _SKY_DIRECTIONS, index * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - up**2) * np.cos(angle), np.sqrt(1 - up**2) * np.sin(angle), up])

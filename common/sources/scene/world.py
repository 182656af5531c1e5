"""Puts the scene together: its textures once, and its geometry for each time."""

import threading
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import cv2
import numpy as np
from numpy.typing import ArrayLike

from common.sources.scene import courtyard, materials, motion
from common.sources.scene.atlas import Atlas, Texture, pack
from common.sources.scene.baking import bake
from common.sources.scene.camera import Floats
from common.sources.scene.canvas import Canvas
from common.sources.scene.casting import cast_shadows
from common.sources.scene.geometry import Balls, Faces, World, cross, unit
from common.sources.scene.sun import sunlit
from common.sources.scene.surfaces import Material, Surface, block, with_texels

_FLAG_TEXELS = 16
_BUILDING = threading.Lock()


@dataclass(frozen=True, slots=True, eq=False)
class _Stage:
    atlas: Atlas
    still: Faces
    cube: Faces
    """About the origin."""
    flags_to_atlas: Floats
    ball_tiles: Floats


@lru_cache(maxsize=2)  # every camera of an instant asks for the same time
def world_at(time_s: float) -> World:
    with _BUILDING:
        stage = _build()
    poses, cube = motion.ball_poses(time_s), motion.cube_pose(time_s)
    balls = Balls(
        np.array([pose.centre_m for pose in poses]),
        np.array([ball.radius_m for ball in motion.BALLS]),
        np.array([pose.rotation for pose in poses]),
        stage.ball_tiles,
        np.array([ball.gloss for ball in motion.BALLS]),
    )
    faces = Faces.join([stage.still, _place(stage.cube, cube), _flags(stage.flags_to_atlas, time_s)])
    return World(faces, balls, cast_shadows(poses, cube), stage.atlas)


def _place(cube: Faces, pose: motion.Pose) -> Faces:
    corners_m = cube.corners_m @ pose.rotation.T
    slopes = cube.to_atlas[..., :3] @ pose.rotation.T
    to_atlas = np.dstack([slopes, cube.to_atlas[..., 3] - slopes @ pose.centre_m])
    return Faces(corners_m + pose.centre_m, to_atlas, 1 - sunlit(unit(corners_m.mean(axis=1))))


def _flags(to_atlas: Floats, time_s: float) -> Faces:
    left, right, tips = motion.FLAG_TOPS_M[:, 0], motion.FLAG_TOPS_M[:, 1], motion.flag_tips_m(time_s)
    shade = 0.6 * (1 - sunlit(unit(cross(tips - left, right - left))))  # cloth lets some light through
    return Faces(np.stack([left, right, tips, tips], axis=1), to_atlas, shade)


@cache
def _build() -> _Stage:
    buildings, backdrop, cube = courtyard.buildings(), courtyard.backdrop(), _cube()
    surfaces = [*buildings, *backdrop, *cube]
    jobs: list[tuple[Material, ArrayLike, tuple[int, int]]]
    jobs = [(surface.material, surface.size_m, surface.texels(surface.texels_per_m)) for surface in surfaces]
    jobs += [(ball.material, (2, 1), (2 * ball.texels, ball.texels)) for ball in motion.BALLS]
    jobs += [(partial(materials.plaster, color), (1, 1), (_FLAG_TEXELS,) * 2) for color in materials.BUNTING]
    colors = [_paint(*job, seed) for seed, job in enumerate(jobs)]

    baked = bake(buildings, [courtyard.GLOBE, *courtyard.TREES], colors[: len(buildings)])
    sunny = [np.asarray(cv2.cvtColor(color, cv2.COLOR_RGB2RGBA), np.uint8) for color in colors[len(baked) :]]
    atlas = pack(baked + sunny)

    of_surfaces, of_balls, of_flags = np.split(atlas.origins, np.cumsum([len(surfaces), len(motion.BALLS)]))
    faces = [surface.faces(origin) for surface, origin in zip(surfaces, of_surfaces, strict=True)]
    sides = np.array([[ball.texels] for ball in motion.BALLS])
    flags_to_atlas = np.zeros((len(motion.FLAG_TOPS_M), 2, 4))
    flags_to_atlas[..., 3] = np.resize(of_flags + _FLAG_TEXELS / 2, (len(flags_to_atlas), 2))
    still, turning = Faces.join(faces[: -len(cube)]), Faces.join(faces[-len(cube) :])
    return _Stage(atlas, still, turning, flags_to_atlas, np.hstack([of_balls + sides / 2, sides]))


def _cube() -> list[Surface]:
    corner_m = np.full(3, motion.CUBE_SIDE_M / 2)
    return [with_texels(side, 240, 240) for side in block(-corner_m, corner_m, materials.puzzle, closed=True)]


def _paint(material: Material, size_m: ArrayLike, texels: tuple[int, int], seed: int) -> Texture:
    canvas = Canvas(size_m, texels, seed)
    material(canvas)
    return canvas.texels

"""Middlebury's 2005 and 2006 sets: one instant on a line, with disparities for views 1 and 5 alone.

`dmin.txt` is not needed. It relates disparities to distances, and warping uses only the shifts between images.
"""

from pathlib import Path

import numpy as np

from common.errors import InputError
from common.geometry import rows
from common.multiview.rig import LineRig
from common.multiview.rigs.base import NEAREST_LEVEL
from common.multiview.shot import Shot
from common.sources.checks import Size, even
from common.sources.multiview import files
from common.sources.multiview.source import MultiviewSource
from common.video.image import Plane

_FIRST, _LAST = 1, 5
_CAMERAS = range(_FIRST, _LAST + 1)
FILES = (*(f"view{camera}.png" for camera in _CAMERAS), "disp1.png", "disp5.png")

_SCALES = {1: "full", 2: "half", 3: "third"}
"""Levels to a pixel of disparity between views 1 and 5, by the size at which the set is published."""
_NEAR_MISSES = 0.85, 1.15
_CLEARLY_BETTER = 0.75


def open_middlebury(folder: Path, size: Size | None) -> MultiviewSource:
    if missing := [name for name in FILES if not (folder / name).is_file()]:
        raise InputError(
            f"{str(folder)!r} lacks {', '.join(missing)}; "
            "give a Middlebury set of seven views that has its disparities"
        )
    stored = files.stored_size(folder / "view1.png")
    whole = even(stored)
    size = size or whole
    ends = _FIRST, _LAST
    maps = {camera: _read_map(folder / f"disp{camera}.png", stored) for camera in ends}
    left, right = (files.read_color(folder / f"view{camera}.png", stored, whole).y for camera in ends)
    scale = _find_scale(folder, left, right, maps[_FIRST])

    # The levels are only moved, not stretched, so that none is rounded.
    lowest = min(int(levels[levels > 0].min()) for levels in maps.values())
    step_px = size[0] / whole[0] / scale / (_LAST - _FIRST)
    rig = LineRig(len(_CAMERAS), *size, lowest * step_px, (lowest + NEAREST_LEVEL) * step_px)
    depths = {
        camera: files.fit_levels((rows.filled(levels) - lowest).clip(0).astype(np.uint8), size)
        for camera, levels in maps.items()
    }
    images = {camera: files.read_color(folder / f"view{camera}.png", stored, size) for camera in _CAMERAS}
    outer = {camera: Shot(images[camera], depths[camera]) for camera in ends}
    shots = {
        camera: outer[camera] if camera in outer else Shot(images[camera], rig.warp_depth(outer, camera))
        for camera in _CAMERAS
    }
    notes = (
        f"{str(folder)!r} is read as a {_SCALES[scale]}-size Middlebury set: "
        f"its disparities, divided by {scale}, warp view 1 onto view 5.",
        "The cameras are views 1 to 5, and the depth of 2 to 4 is warped from that of 1 and 5.",
    )
    return MultiviewSource(rig, range(1), lambda _: shots, still=True, notes=notes)


def _read_map(file: Path, stored: Size) -> Plane:
    levels = files.read_levels(file, stored)
    if not levels.any():
        raise InputError(f"{str(file)!r} is black, so no disparity is known; copy it from the set again")
    return levels


def _find_scale(folder: Path, left: Plane, right: Plane, levels: Plane) -> int:
    """No file states it. A scale must beat the others, and its own near misses, lest a resized set pass."""
    errors = {scale: _warping_error(left, right, levels / scale) for scale in _SCALES}
    best = min(errors, key=errors.__getitem__)
    rivals = [error for scale, error in errors.items() if scale != best]
    rivals += [_warping_error(left, right, levels / (best * miss)) for miss in _NEAR_MISSES]
    if not errors[best] < _CLEARLY_BETTER * min(rivals):
        raise InputError(
            f"in {str(folder)!r}, disp1.png does not warp view1.png onto view5.png at full, half or third size; "
            "give the files as Middlebury publishes them, and scale them with --size"
        )
    return best


def _warping_error(left: Plane, right: Plane, disparity: Plane) -> float:
    """The mean of the better half of the absolute differences, which leaves out what view 5 cannot see."""
    y, x = np.nonzero(disparity)
    there = np.rint(x - disparity[y, x]).astype(int)
    inside = there >= 0
    if not inside.any():
        return np.inf
    differences = left[y[inside], x[inside]].astype(np.int16) - right[y[inside], there[inside]]
    # The exposure may differ between the views.
    errors = np.sort(np.abs(differences - np.median(differences)))
    return float(errors[: len(errors) // 2 + 1].mean())

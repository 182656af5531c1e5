"""The layout of Microsoft's Ballet and Breakdancers: a folder for each camera, and a calibration file.

A stored level is linear in 1/z, where z is the world's, whichever camera took it. A shot's is along the
camera's own axis, so every map is converted.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from common.geometry.pose import Pose
from common.multiview.rig import PosedRig
from common.multiview.rigs.base import NEAREST_LEVEL
from common.multiview.shot import Shot, Shots
from common.sources.checks import Size, even
from common.sources.multiview import files
from common.sources.multiview.calibration import Calibration, read_calibration, read_range
from common.sources.multiview.source import MultiviewSource

CAMERA_FOLDER = re.compile(r"cam([0-9]+)")
CALIBRATION_FILE = re.compile(r"calibParams.*\.txt", re.IGNORECASE)
_IMAGE_FILE = re.compile(r"(?:color|depth)-cam[0-9]+-f([0-9]{3,9})\.(?:jpg|png)")


def open_microsoft(folder: Path, start: int, frames: int | None, size: Size | None) -> MultiviewSource:
    entries = files.list_folder(folder, "check its permissions")
    file = _calibration_file(folder, entries)
    present = sorted(int(match[1]) for name in entries if (match := CAMERA_FOLDER.fullmatch(name)))
    numbers = _frame_numbers(folder, present)
    span = numbers[start:][:frames]
    if not span:
        raise InputError(f"--start {start} is past the {len(numbers)} instants of {str(folder)!r}; lower it")
    # The height is needed to read the poses, and they to know which folders count.
    listed = [camera.number for camera in read_calibration(file, 0)]
    _check_complete(folder, file, listed, span)
    stored = files.stored_size(_files(folder, listed[0], span[0])[0])
    cameras = read_calibration(file, stored[1])
    min_z, max_z = read_range(file)
    size = size or even(stored)
    rig = _rig(file, [_scaled(camera.pose, even(stored), size) for camera in cameras], size, min_z, max_z)
    world_z = 1 / np.linspace(1 / max_z, 1 / min_z, NEAREST_LEVEL + 1)

    def shot(number: int, pose: Pose, frame: int) -> Shot:
        color, depth = _files(folder, number, frame)
        levels = files.fit_levels(files.read_levels(depth, stored), size)
        nearness = _slopes(pose, range(size[0]), range(size[1])) / (world_z - pose.z)[levels]
        return Shot(files.read_color(color, stored, size), rig.levels(nearness.astype(np.float32)))

    def shoot(frame: int) -> Shots:
        return {at: shot(camera.number, rig.pose(at), frame) for at, camera in enumerate(cameras, 1)}

    notes = [
        f"Depth levels 255 and 0 are read as z = {min_z:g} and {max_z:g}.",
        *_notes(file, cameras, present),
    ]
    if frames is not None and len(span) < frames:
        notes.append(f"--frames is {frames}, but {str(folder)!r} gives only {len(span)}.")
    return MultiviewSource(rig, span, shoot, notes=tuple(notes))


def _files(folder: Path, camera: int, frame: int) -> tuple[Path, Path]:
    within, stem = folder / f"cam{camera}", f"cam{camera}-f{frame:03}"
    return within / f"color-{stem}.jpg", within / f"depth-{stem}.png"


def _calibration_file(folder: Path, entries: Sequence[str]) -> Path:
    found = [name for name in entries if CALIBRATION_FILE.fullmatch(name)]
    if not found:
        raise InputError(
            f"{str(folder)!r} has no calibParams-*.txt; copy the set's own beside its cam folders"
        )
    if len(found) > 1:
        raise InputError(f"{str(folder)!r} has both {found[0]!r} and {found[1]!r}; keep only the set's own")
    return folder / found[0]


def _frame_numbers(folder: Path, cameras: Sequence[int]) -> range:
    """From the first that any camera has to the last, so that a missing file is met and not passed over."""
    remedy = "give each camera a folder of color-camN-fNNN.jpg and depth-camN-fNNN.png files"
    names = (name for camera in cameras for name in files.list_folder(folder / f"cam{camera}", remedy))
    numbers = {int(match[1]) for name in names if (match := _IMAGE_FILE.fullmatch(name))}
    if not numbers:
        raise InputError(f"{str(folder)!r} has no images in folders named camN; {remedy}")
    return range(min(numbers), max(numbers) + 1)


def _check_complete(folder: Path, file: Path, cameras: Sequence[int], span: range) -> None:
    for camera in cameras:
        if not (folder / f"cam{camera}").is_dir():
            raise InputError(
                f"{str(folder)!r} has no cam{camera}; copy it from the set, or take that camera out of {file.name}"
            )
    for done, frame in enumerate(span):
        for path in (path for camera in cameras for path in _files(folder, camera, frame)):
            if not path.is_file():
                way_round = f"give --frames {done}" if done else "raise --start"
                raise InputError(f"{str(path)!r} is missing; copy it from the set, or {way_round}")


def _scaled(pose: Pose, whole: Size, size: Size) -> Pose:
    across, down = whole[0] / size[0], whole[1] / size[1]
    return pose.on_grid((across, down), ((across - 1) / 2, (down - 1) / 2))


def _slopes(pose: Pose, columns: Sequence[int], rows: Sequence[int]) -> NDArray[np.float64]:
    """How much the world's z grows with each unit of the camera's depth, at those pixels."""
    across, down, constant = pose.rays[2]
    return np.add.outer(down * np.array(rows, np.float64) + constant, across * np.array(columns, np.float64))


def _rig(file: Path, poses: Sequence[Pose], size: Size, min_z: float, max_z: float) -> PosedRig:
    """Its planes enclose every depth that a map can hold. Slopes are linear, so the corners bound them."""
    corners = [(pose, _slopes(pose, (0, size[0] - 1), (0, size[1] - 1))) for pose in poses]
    if any(pose.z >= min_z or slopes.min() <= 0 for pose, slopes in corners):
        raise InputError(
            f"a camera in {str(file)!r} does not face the plane z = {min_z:g}, where depths begin; "
            "give poses in the axes of a middle camera, and in the unit of the depths"
        )
    far = min(slopes.min() / (max_z - pose.z) for pose, slopes in corners)
    near = max(slopes.max() / (min_z - pose.z) for pose, slopes in corners)
    try:
        return PosedRig(len(poses), *size, far, near, tuple(poses))
    except ValueError as error:
        raise InputError(f"in {str(file)!r}, {error}; give the intrinsics in pixels of the images") from error


def _notes(file: Path, cameras: Sequence[Calibration], present: Sequence[int]) -> list[str]:
    numbers = [camera.number for camera in cameras]
    notes = [f"From the left, cameras 1 to {len(numbers)} are {', '.join(f'cam{n}' for n in numbers)}."]
    if spare := [f"cam{number}" for number in present if number not in numbers]:
        notes.append(f"{file.name} has no pose for {', '.join(spare)}, whose images are left out.")
    if any(camera.distorted for camera in cameras):
        notes.append(f"The lens distortion in {file.name} is ignored, as Microsoft's own code ignores it.")
    return notes

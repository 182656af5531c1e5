"""Microsoft's `calibParams-*.txt`, and the range of depths that goes with it.

For each camera the file has its number, the 3x3 intrinsics K, two coefficients of distortion, and the 3x4
matrix [R t]. A point X of the world is at K (R X + t), in pixels from the bottom left of the image.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from common.geometry.pose import Pose
from common.limits import MAX_CAMERAS
from common.textfile import read_text, read_toml

RANGE_FILE = "depth-range.toml"

_PUBLISHED_RANGES = {"calibparams-ballet.txt": (42.0, 130.0), "calibparams-breakdancers.txt": (44.0, 120.0)}
_MIN_Z, _MAX_Z = 1e-6, 1e9
_MAX_BYTES = 1 << 20
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NUMBERS_EACH = 1 + 9 + 2 + 12
_LAYOUT = "each camera needs its number, 3 rows of 3 intrinsics, 2 distortions, and 3 rows of 4 for its pose"
_ORTHONORMAL_WITHIN = 0.01


@dataclass(frozen=True, slots=True)
class Calibration:
    number: int
    """The N of its folder, `camN`."""
    pose: Pose
    distorted: bool


def read_calibration(file: Path, height: int) -> list[Calibration]:
    """The cameras from the left, for images of that height. Ballet's own numbers run from the right."""
    numbers = _numbers(file)
    count, spare = divmod(len(numbers), _NUMBERS_EACH)
    blocks = [numbers[index * _NUMBERS_EACH :][:_NUMBERS_EACH] for index in range(min(count, MAX_CAMERAS))]
    cameras = [_camera(_place(file, block[0][0]), np.array(block)[:, 1], height) for block in blocks]
    if spare:
        raise InputError(f"{_place(file, numbers[-spare][0])} begins a camera that is cut short; {_LAYOUT}")
    if not 2 <= count <= MAX_CAMERAS:
        raise InputError(f"{str(file)!r} has {count} cameras; give 2 to {MAX_CAMERAS}")
    if len({camera.number for camera in cameras}) < count:
        raise InputError(f"{str(file)!r} has two cameras of one number; give each the N of its folder, camN")
    rightward = np.sum([camera.pose.rotation[0] for camera in cameras], axis=0)
    return sorted(cameras, key=lambda camera: float(rightward @ camera.pose.position))


def read_range(calibration: Path) -> tuple[float, float]:
    """MinZ and MaxZ: the world's z at levels 255 and 0. The published sets have them in no data file."""
    file = calibration.with_name(RANGE_FILE)
    remedy = "two lines, such as min_z = 42 and max_z = 130, for the z of depth levels 255 and 0"
    if not file.exists():
        if published := _PUBLISHED_RANGES.get(calibration.name.lower()):
            return published
        raise InputError(
            f"{calibration.name!r} is neither Ballet's nor Breakdancers', so its depths are unknown; "
            f"write {str(file)!r} with {remedy}"
        )
    table = read_toml(file)
    if table.keys() != {"min_z", "max_z"} or any(type(z) not in (int, float) for z in table.values()):
        raise InputError(f"{str(file)!r} must hold two numbers and nothing else; give {remedy}")
    if not _MIN_Z <= table["min_z"] < table["max_z"] <= _MAX_Z:
        raise InputError(f"{str(file)!r} has no usable range; give {_MIN_Z:g} <= min_z < max_z <= {_MAX_Z:g}")
    return float(table["min_z"]), float(table["max_z"])


def _place(file: Path, line: int) -> str:
    return f"{str(file)!r}, line {line},"


def _numbers(file: Path) -> list[tuple[int, float]]:
    """Each with its line. As in Microsoft's own reader, any white space parts them."""
    numbers = []
    for line, text in enumerate(read_text(file, _MAX_BYTES).split("\n"), 1):
        for word in text.partition("#")[0].split():
            if not _NUMBER.fullmatch(word) or abs(float(word)) > _MAX_Z:
                raise InputError(
                    f"{_place(file, line)} has {word[:30]!r}; give only numbers such as -1.25, "
                    f"up to {_MAX_Z:g}, parted by spaces or tabs"
                )
            numbers.append((line, float(word)))
    return numbers


def _camera(place: str, values: NDArray[np.float64], height: int) -> Calibration:
    number, intrinsics, distortion, extrinsics = np.split(values, [1, 10, 12])
    across, skew, column, zero, up, row, *last_row = intrinsics.tolist()
    if number[0] < 0 or number[0] % 1 or [zero, *last_row] != [0, 0, 0, 1]:
        raise InputError(f"{place} does not begin a camera; {_LAYOUT}")
    if min(across, up) <= 0:
        raise InputError(
            f"{place} begins a camera whose focal length is not positive; count rows from the bottom"
        )
    rotation, translation = np.hsplit(extrinsics.reshape(3, 4), [3])
    if np.abs(rotation @ rotation.T - np.eye(3)).max() > _ORTHONORMAL_WITHIN:
        raise InputError(f"{place} begins a camera whose pose holds no rotation; {_LAYOUT}")
    position = -np.linalg.solve(rotation, translation).ravel()
    # Rows are to count downward, which mirrors the camera. A mirrored world makes that a rotation again.
    rotation[1] *= -1
    if np.linalg.det(rotation) < 0:
        rotation[:, 1] *= -1
        position[1] *= -1
    turn = cv2.Rodrigues(np.ascontiguousarray(rotation))[0].ravel()
    angle = math.hypot(*turn)
    turn = turn * (math.tan(angle / 4) / angle if angle else 0.0)
    pose = Pose(across, up, -skew, column, height - 1 - row, *turn.tolist(), *position.tolist())
    return Calibration(int(number[0]), pose, bool(distortion.any()))

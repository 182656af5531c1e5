"""A stereo rig's calibration, from a file that OpenCV's FileStorage wrote: YAML, XML or JSON."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from common.sources.checks import Size
from common.textfile import read_text

Matrix = NDArray[np.float64]

_MAX_BYTES = 16 << 20
_MAX_SIDE = 1 << 15
_SIDES = {"1": ("1", "l", "left"), "2": ("2", "r", "right")}
_STEMS = {
    "M": ("m", "k", "cm", "cameramatrix", "intrinsic", "intrinsics", "mtx"),
    "D": ("d", "dist", "distcoeffs", "distortion", "distortioncoefficients"),
    "R": ("r", "rect", "rectification", "rectificationmatrix"),
    "P": ("p", "proj", "projection", "projectionmatrix"),
}
_SPELLINGS = {
    **{
        name + number: [key for stem in stems for side in sides for key in (stem + side, side + stem)]
        for name, stems in _STEMS.items()
        for number, sides in _SIDES.items()
    },
    "R": ["r", "rot", "rotation", "rotationmatrix"],
    "T": ["t", "trans", "translation", "translationvector"],
    "size": ["imagesize", "size", "imgsize", "resolution"],
    "width": ["imagewidth", "width"],
    "height": ["imageheight", "height"],
}
"""In lower case, without punctuation."""
_COUNTS = {
    "M": (9,),
    "D": (4, 5, 8, 12, 14),
    "R": (9, 3),
    "P": (12, 9),
    "T": (3,),
    "s": (2,),
    "w": (1,),
    "h": (1,),
}
"""By the name's first letter."""


@dataclass(frozen=True, slots=True, eq=False)
class Eye:
    intrinsics: Matrix
    distortion: Matrix
    rotation: Matrix
    """From the camera's axes to the rectified ones."""
    rectified: Matrix
    """The intrinsics after rectification."""


@dataclass(frozen=True, slots=True)
class Calibration:
    left: Eye
    right: Eye
    size: Size
    states_size: bool


def read_calibration(path: str, assumed_size: Size) -> Calibration:
    text = read_text(Path(path), _MAX_BYTES)
    try:
        return _calibration(_Entries(text), assumed_size)
    except InputError as error:
        raise InputError(f"--calibration: {path!r} {error}") from None
    except (cv2.error, SystemError) as error:  # The bindings wrap a constructor's failure in the second.
        # The line that OpenCV names counts a header that the file may not have, so it is left out.
        found = re.search(r"\(\d+\): (.+?)!?'$", str(error.__cause__ or error).strip())
        raise InputError(
            f"--calibration: OpenCV cannot use {path!r}{f' ({found[1]})' if found else ''}; "
            "give YAML, XML or JSON as cv2.FileStorage writes it"
        ) from None


class _Entries:
    def __init__(self, text: str) -> None:
        # OpenCV tells the format from the first bytes, and the text has been decoded already.
        text = re.sub(r"^<\?xml[^>]*>", "", text.strip()).lstrip()
        if text.startswith("<"):
            text = '<?xml version="1.0"?>\n' + text
        elif not text.startswith(("{", "%YAML")):
            text = "%YAML:1.0\n" + re.sub(r"(?m)^%YAML.*\n", "", text)
        self._storage = cv2.FileStorage(text + "\n", cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
        root = self._storage.root()
        keys = root.keys() if root.isMap() else ()
        self._keys = {re.sub(r"[\W_]", "", key).lower(): key for key in keys}

    def has(self, *names: str) -> bool:
        return all(self._key(name) for name in names)

    def numbers(self, name: str) -> Matrix:
        if (key := self._key(name)) is None:
            raise InputError(f"has no {name}; one file must hold M1, D1, M2, D2, and R, T or R1, P1, R2, P2")
        numbers, counts = np.array(_flat(self._storage.getNode(key)), np.float64), _COUNTS[name[0]]
        if numbers.size not in counts or not np.isfinite(numbers).all():
            wanted = "a number" if counts == (1,) else f"{' or '.join(map(str, counts))} numbers"
            raise InputError(f"has a bad {key}; give {wanted}")
        return numbers

    def intrinsics(self, name: str) -> Matrix:
        matrix = self.numbers(name).reshape(3, -1)[:, :3]
        if min(matrix[0, 0], matrix[1, 1]) <= 0 or not np.allclose(matrix[2], (0, 0, 1)):
            raise InputError(f"has a bad {self._key(name)}; give the rows fx 0 cx, 0 fy cy and 0 0 1")
        return np.ascontiguousarray(matrix)

    def rotation(self, name: str) -> Matrix:
        numbers = self.numbers(name)
        matrix = np.asarray(cv2.Rodrigues(numbers)[0] if numbers.size == 3 else numbers.reshape(3, 3), float)
        if not np.allclose(matrix @ matrix.T, np.eye(3), atol=0.01) or np.linalg.det(matrix) < 0:
            raise InputError(f"has a bad {self._key(name)}; give a rotation, as a matrix or a vector")
        return matrix

    def _key(self, name: str) -> str | None:
        return next((self._keys[key] for key in _SPELLINGS[name] if key in self._keys), None)


def _flat(node: cv2.FileNode) -> list[float]:
    """A matrix, nested lists or one number. What is no number becomes NaN."""
    if node.isMap():
        return _flat(node.getNode("data"))
    if node.isSeq():
        return [number for index in range(node.size()) for number in _flat(node.at(index))]
    if node.isString():
        with suppress(ValueError):
            return [float(node.string())]
    return [node.real() if node.isReal() or node.isInt() else np.nan]


def _size(entries: _Entries) -> Size | None:
    if entries.has("width", "height"):
        width, height = entries.numbers("width")[0], entries.numbers("height")[0]
    elif entries.has("size"):
        width, height = entries.numbers("size")
    else:
        return None
    if not (2 <= width <= _MAX_SIDE and 2 <= height <= _MAX_SIDE):
        raise InputError(f"has the size {width:g}x{height:g}; give that of one view, in pixels")
    return int(width), int(height)


def _calibration(entries: _Entries, assumed_size: Size) -> Calibration:
    stated = _size(entries)
    size = stated or assumed_size
    m1, d1, m2, d2 = (
        entries.intrinsics("M1"),
        entries.numbers("D1"),
        entries.intrinsics("M2"),
        entries.numbers("D2"),
    )
    if entries.has("R1", "P1", "R2", "P2"):
        r1, r2 = entries.rotation("R1"), entries.rotation("R2")
        p1, p2 = entries.intrinsics("P1"), entries.intrinsics("P2")
    else:
        rotation, shift = entries.rotation("R"), entries.numbers("T")
        if abs(shift[0]) <= abs(shift[1]):
            raise InputError("has a T that does not put the cameras side by side; calibrate a level pair")
        # With alpha 0 every pixel shows the scene: black borders would cost bits and flatter the scores.
        found = cv2.stereoRectify(m1, d1, m2, d2, size, rotation, shift.reshape(3, 1), alpha=0)
        r1, r2, p1, p2 = (np.asarray(matrix, np.float64)[:, :3] for matrix in found[:4])
    return Calibration(Eye(m1, d1, r1, p1), Eye(m2, d2, r2, p2), size, stated is not None)

"""Depth maps on disk: a folder of them, one array file, or a video."""

from collections.abc import Generator, Iterable
from contextlib import closing
from fractions import Fraction
from pathlib import Path
from typing import Protocol

from common.sources.depth import values
from common.sources.depth.values import Values
from common.sources.folder import IMAGE_SUFFIXES, list_images
from common.sources.track import UnreadableFrameError
from common.sources.video_file import VideoFile

ARRAY_SUFFIXES = (".npy", ".pfm")
DEPTH_SUFFIXES = (*IMAGE_SUFFIXES, *ARRAY_SUFFIXES)


class Maps(Protocol):
    name: str
    count: int
    fps: Fraction | None
    files: list[Path]
    """One for each map, where they are in a folder."""
    notes: tuple[str, ...]

    def read(self, numbers: Iterable[int]) -> Generator[Values, None, None]:
        """The maps with these numbers, which never fall. Raises UnreadableFrameError."""
        ...


def open_maps(path: Path) -> Maps:
    if path.is_dir():
        return _Folder(path)
    return _Stack(path) if path.suffix.lower() in ARRAY_SUFFIXES else _Video(path)


class _Folder:
    fps: Fraction | None = None

    def __init__(self, path: Path) -> None:
        self.name = repr(str(path))
        self.files, self.notes = list_images(path, DEPTH_SUFFIXES)
        self.count = len(self.files)

    def read(self, numbers: Iterable[int]) -> Generator[Values, None, None]:
        for number in numbers:
            file = self.files[number]
            name = repr(str(file))
            if file.suffix.lower() not in ARRAY_SUFFIXES:
                yield values.of_image_file(file)
                continue
            stack = values.of_array_file(file)
            if len(stack) > 1:
                raise UnreadableFrameError(
                    f"{name} holds {len(stack)} maps, and a file in a folder must hold one"
                )
            yield values.one_channel(stack[0], name)


class _Stack:
    fps: Fraction | None = None
    notes: tuple[str, ...] = ()

    def __init__(self, path: Path) -> None:
        self.name, self._stack = repr(str(path)), values.of_array_file(path)
        self.count = len(self._stack)
        self.files: list[Path] = []

    def read(self, numbers: Iterable[int]) -> Generator[Values, None, None]:
        for number in numbers:
            yield values.one_channel(self._stack[number], self.name)


class _Video:
    def __init__(self, path: Path) -> None:
        self._video = VideoFile(path)
        info = self._video.info
        self.name, self.count, self.fps, self.notes = info.name, info.frames, info.fps, info.notes
        self.files: list[Path] = []
        if info.damage:
            raise UnreadableFrameError(info.damage[0].cause)
        with closing(self._video.read(0)) as frames:
            if next(frames).format.name.startswith("yuv"):
                self.notes += (
                    f"{self.name} is YUV, so its luma is the depth: stretched to the full range if it is marked "
                    "as limited, and otherwise as it is stored.",
                )

    def read(self, numbers: Iterable[int]) -> Generator[Values, None, None]:
        with closing(self._video.read(0)) as frames:
            at, frame = -1, None
            for number in numbers:
                while at < number:
                    at, frame = at + 1, next(frames, None)
                if frame is None:
                    raise UnreadableFrameError(f"{self.name} is cut short")
                yield values.of_frame(frame, self.name)

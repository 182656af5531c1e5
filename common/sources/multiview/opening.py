"""From a name to a multi-view source. What can be known to be wrong is refused here."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from common.errors import InputError
from common.sources.checks import Size
from common.sources.multiview import files, microsoft, middlebury
from common.sources.multiview.rendered import open_scene
from common.sources.multiview.source import MultiviewSource
from common.sources.options import checked, refuse_live
from common.sources.rendered import SCENE
from common.sources.source import SourceOptions

_REMEDY = (
    "give scene, a Middlebury folder (view1.png, disp1.png, ...), "
    "or a folder in Microsoft's layout (cam0/, calibParams-*.txt, ...)"
)


def open_multiview(
    source: str, *, start: int = 0, frames: int | None = None, size: Size | None = None, fps: Fraction
) -> MultiviewSource:
    """The scene, or a folder in either layout. Raises InputError."""
    notes: list[str] = []
    size = checked(SourceOptions(start=start, frames=frames, fps=fps, size=size), notes).size
    opened = _open(source, start, frames, size, fps)
    return replace(opened, notes=(*notes, *opened.notes))


def _open(source: str, start: int, frames: int | None, size: Size | None, fps: Fraction) -> MultiviewSource:
    if source == SCENE:
        return open_scene(start, frames, size, fps)
    refuse_live(source)
    folder = Path(source)
    names = files.list_folder(folder, _REMEDY)
    if any(
        microsoft.CAMERA_FOLDER.fullmatch(name) or microsoft.CALIBRATION_FILE.fullmatch(name)
        for name in names
    ):
        return microsoft.open_microsoft(folder, start, frames, size)
    if any(name in middlebury.FILES for name in names):
        if start:
            raise InputError(f"{source!r} has one instant; leave out --start")
        return middlebury.open_middlebury(folder, size)
    raise InputError(f"{source!r} holds no multi-view set; {_REMEDY}")

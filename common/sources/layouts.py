"""How two views are packed into one video, under the input names of FFmpeg's `stereo3d` filter."""

from dataclasses import dataclass
from enum import Enum, auto

from common.errors import InputError, suggest
from common.sources.checks import Size
from common.sources.turning import Turn


class Packing(Enum):
    SIDE_BY_SIDE = auto()
    ABOVE_BELOW = auto()
    ROWS = auto()
    COLUMNS = auto()
    FRAMES = auto()


@dataclass(frozen=True, slots=True)
class Window:
    """The pixels of a frame that belong to one view. With a step of 2, `x` or `y` is the phase."""

    width: int
    height: int
    x: int = 0
    y: int = 0
    x_step: int = 1
    y_step: int = 1

    @property
    def size(self) -> Size:
        return self.width, self.height


@dataclass(frozen=True, slots=True)
class Layout:
    packing: Packing
    left_first: bool

    @property
    def frames_per_instant(self) -> int:
        return 2 if self.packing is Packing.FRAMES else 1

    def windows(self, width: int, height: int) -> dict[str, Window]:
        """Where each view lies in a frame of this size, in the order in which they are stored."""
        half_width, half_height = width // 2, height // 2
        windows = {
            Packing.SIDE_BY_SIDE: [Window(half_width, height, x=x) for x in (0, half_width)],
            Packing.ABOVE_BELOW: [Window(width, half_height, y=y) for y in (0, half_height)],
            Packing.COLUMNS: [Window(half_width, height, x=x, x_step=2) for x in (0, 1)],
            Packing.ROWS: [Window(width, half_height, y=y, y_step=2) for y in (0, 1)],
            Packing.FRAMES: [Window(width, height)] * 2,
        }[self.packing]
        return dict(zip(("left", "right") if self.left_first else ("right", "left"), windows, strict=True))


# The names with a 2 differ only in the shape of a pixel, and a view keeps its stored pixels.
_PACKINGS = {
    "sbs": Packing.SIDE_BY_SIDE,
    "sbs2": Packing.SIDE_BY_SIDE,
    "ab": Packing.ABOVE_BELOW,
    "ab2": Packing.ABOVE_BELOW,
    "tb": Packing.ABOVE_BELOW,
    "tb2": Packing.ABOVE_BELOW,
    "a": Packing.FRAMES,
    "ir": Packing.ROWS,
    "ic": Packing.COLUMNS,
}
LAYOUTS = {
    stem + first: Layout(packing, left_first=first == "l")
    for stem, packing in _PACKINGS.items()
    for first in "lr"
}

_TRANSPOSED = {"sbs": "ab", "ab": "sbs", "ir": "ic", "ic": "ir"}


def turned_layout(name: str, turn: Turn, stored: Size) -> str:
    """Where the views of a stored frame lie once it is turned. `name` is one that metadata can give."""
    stem, left_first = name[:-1], LAYOUTS[name].left_first
    if stem not in _TRANSPOSED:
        return name
    stem = _TRANSPOSED[stem] if turn.transposes else stem
    width, height = turn.size(stored)
    swaps = {
        "sbs": turn.reverses_x,
        "ab": turn.reverses_y,
        # An odd number of lines begins and ends with the same view.
        "ic": turn.reverses_x and width % 2 == 0,
        "ir": turn.reverses_y and height % 2 == 0,
    }[stem]
    return stem + ("l" if left_first != swaps else "r")


def find_layout(name: str) -> Layout:
    if name not in LAYOUTS:
        raise InputError(f"unknown layout {name!r}; {suggest(name, LAYOUTS)}")
    return LAYOUTS[name]

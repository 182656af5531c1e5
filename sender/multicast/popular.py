"""Algorithm 1: refine a camera or insert one, two layers at a time, by what lowers the popular views' MSE most."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, takewhile
from typing import NamedTuple

from common import embedded
from common.embedded import Shape
from common.multiview import layers
from common.multiview.layers import Camera, Layer, Part
from common.multiview.rig import Rig
from common.multiview.shot import Shots
from sender.multicast.scheme import Cut
from sender.multicast.supply import Sizes, Supply

_PIXELS_PER_BYTE = 1200
_GRAINS = ((1, 0), (2, 1), (2, 2), (4, 2), (4, 4), (4, 8))
"""A layer and a shape, in bytes for so many pixels: 256 bytes at 640x480."""
_LEAST_UNIT_BYTES = 32
_LAYERS_SO_FAR = 12
"""Layers double in size whenever they would still be at most this part of all before them."""


class Action(NamedTuple):
    camera: int
    part: Part


class Step(NamedTuple):
    actions: tuple[Action, ...]
    layer_bytes: int


class Grain(NamedTuple):
    layer_bytes: int
    """The paper's ΔR, at the start."""
    shape_bytes: int
    """The most that a camera's shape may take."""


def grains(rig: Rig) -> list[Grain]:
    """A greedy search is at the mercy of its first steps, so it is run with each of these."""
    unit_bytes = max(_LEAST_UNIT_BYTES, rig.width * rig.height // _PIXELS_PER_BYTE)
    return [Grain(layer * unit_bytes, shape * unit_bytes) for layer, shape in _GRAINS]


class Draft:
    """A bitstream of one instant as it grows, and the cameras that it would decode to after any next step."""

    def __init__(self, rig: Rig, shots: Shots, shape_bytes: int) -> None:
        self.bitstream = b""
        self._rig, self._shots, self._shape_bytes = rig, shots, shape_bytes
        self._sizes: dict[int, Sizes] = {}
        self._supplies: dict[int, Supply] = {}
        """Also of cameras that are not in yet, for as long as their prediction stays the same."""
        self._shapes: dict[int, Shape] = {}

    def supply(self, number: int) -> Supply:
        if number not in self._supplies:
            shot = self._shots[number]
            if number not in self._shapes:
                self._shapes[number] = embedded.find_shape(shot.depth, self._shape_bytes)
            self._supplies[number] = Supply(self._rig, self._cameras(), number, shot, self._shapes[number])
        return self._supplies[number]

    def shots_after(self, step: Step) -> Shots:
        return layers.shots_of(self._cameras(self._grown(step)[0]))

    def cost_bytes(self, step: Step) -> int:
        return len(layers.pack_step(self._grown(step)[1]))

    def has_ended(self, action: Action) -> bool:
        sizes = self._sizes.get(action.camera)
        if sizes is None:
            return False
        size_bytes = sizes[action.part]
        return not self.supply(action.camera).layer(action.part, size_bytes, size_bytes + 1).data

    def take(self, step: Step) -> None:
        sizes, added = self._grown(step)
        self.bitstream += layers.pack_step(added)
        before, after = self._cameras(), self._cameras(sizes)
        self._sizes = sizes
        for number in [*self._supplies]:
            if number in sizes:
                self._supplies[number].forget_below(sizes[number])
            elif layers.predictors(self._rig, before, number) != layers.predictors(self._rig, after, number):
                del self._supplies[number]

    def _cameras(self, sizes: dict[int, Sizes] | None = None) -> dict[int, Camera]:
        return {
            number: self._supplies[number].camera(each) for number, each in (sizes or self._sizes).items()
        }

    def _grown(self, step: Step) -> tuple[dict[int, Sizes], list[Layer]]:
        sizes, added = dict(self._sizes), []
        for number, part in step.actions:
            supply = self.supply(number)
            if number not in sizes:
                added.append(supply.shape_layer)
            grown = list(sizes.get(number, (0, 0)))
            added.append(supply.layer(part, grown[part], grown[part] + step.layer_bytes))
            grown[part] += step.layer_bytes
            sizes[number] = grown[0], grown[1]
        return sizes, added


def choose_steps(draft: Draft, rig: Rig, judge: Callable[[Shots], float], layer_bytes: int) -> Iterator[Step]:
    """Takes each step in the draft, until every code has ended. A longer plan begins with every shorter one."""
    actions = [Action(camera + 1, part) for camera in range(rig.cameras) for part in (Part.COLOR, Part.DEPTH)]
    mse = judge({})

    def gain_per_byte(step: Step) -> float:
        return (mse - judge(draft.shots_after(step))) / draft.cost_bytes(step)

    while actions := [action for action in actions if not draft.has_ended(action)]:
        if 2 * layer_bytes <= min(len(draft.bitstream) / _LAYERS_SO_FAR, layers.MAX_LAYER_BYTES):
            layer_bytes *= 2
        pairs = (Step(pair, layer_bytes) for pair in combinations_with_replacement(actions, 2))
        best = max(pairs, key=gain_per_byte)
        # A window may end between the two, so the one that does more alone goes first.
        order = sorted(best.actions, key=lambda action: -gain_per_byte(Step((action,), layer_bytes)))
        mse = judge(draft.shots_after(best))
        draft.take(step := Step(tuple(order), layer_bytes))
        yield step


@dataclass(frozen=True, slots=True)
class Popular:
    """The scheme of the paper. Every instant takes the steps that were chosen on one."""

    rig: Rig
    shape_bytes: int
    steps: Sequence[Step]
    cuts: Sequence[Cut]

    def code(self, shots: Shots, window_bytes: Sequence[int]) -> bytes:
        draft = Draft(self.rig, shots, self.shape_bytes)
        for step in self.steps:
            if len(draft.bitstream) >= window_bytes[-1]:
                break
            draft.take(step)
        return draft.bitstream[: window_bytes[-1]]

    def describe(self) -> dict[str, object]:
        return {
            "shape_bytes": self.shape_bytes,
            "layers": [
                {"camera": camera, "view": ("color", "depth")[part], "bytes": step.layer_bytes}
                for step in self.steps
                for camera, part in step.actions
            ],
        }


class Growth:
    """Plans as far as it is asked to, and keeps that for the next plan."""

    def __init__(self, rig: Rig, shots: Shots, judge: Callable[[Shots], float], grain: Grain) -> None:
        self._rig, self._judge, self._grain = rig, judge, grain
        self._draft = Draft(rig, shots, grain.shape_bytes)
        self._choices = choose_steps(self._draft, rig, judge, grain.layer_bytes)
        self._steps: list[tuple[int, Step]] = []
        """Each with the size of the bitstream before it."""
        self._mse: dict[int, float] = {}

    def scheme(self, sizes: Sequence[int]) -> Popular:
        """`sizes` are the prefixes at which a window could end, rising from 0."""
        while (start_bytes := len(self._draft.bitstream)) < sizes[-1]:
            if (step := next(self._choices, None)) is None:
                break
            self._steps.append((start_bytes, step))
        reader = layers.Reader(self._rig, self._draft.bitstream)
        self._mse |= {size: self._judge(reader.shots(size)) for size in sizes if size not in self._mse}
        steps = takewhile(lambda taken: taken[0] < sizes[-1], self._steps)
        cuts = [Cut(size, self._mse[size]) for size in sizes]
        return Popular(self._rig, self._grain.shape_bytes, [step for _, step in steps], cuts)

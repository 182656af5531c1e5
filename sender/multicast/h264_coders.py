"""The coders of the two H.264 baselines. Each holds one instant, and remembers what it has coded."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache, cached_property, lru_cache, partial

from common.codings import Size
from common.multiview.h264_layers import dealt, pack
from common.multiview.h264_pictures import UNCHANGED, Picture, Track, depth_image, resized
from common.multiview.shot import Shot, Shots
from common.video.image import Image, Plane
from sender.multicast.h264_encoder import encode, reduced
from sender.multicast.h264_settings import COARSEST_QP, Plan, Setting

_FIRST_FINER_QP = 3
"""Every other camera predicts from the first, so its bytes count for more."""
_KEPT_TRACKS, _KEPT_SHOTS = 32, 128


class _Coded:
    """A picture, and what it decodes to."""

    def __init__(self, picture: Picture, image: Image, size: Size) -> None:
        self.packed = pack(picture)
        self.image = image
        self._size = size

    @cached_property
    def color(self) -> Image:
        return resized(self.image, self._size).copy()

    @cached_property
    def depth(self) -> Plane:
        return resized(self.image, self._size).y.copy()


def _shot(color: _Coded, depth: _Coded) -> Shot:
    return Shot(color.color, depth.depth)


class _Stack:
    """The colour or the depth of all cameras, in layers."""

    def __init__(self, images: Sequence[Image]) -> None:
        self._images = images
        self._size = images[0].width, images[0].height
        self._reduced = cache(reduced)
        self._kept: dict[tuple[Setting | None, ...], list[_Coded]] = {}

    def layers(self, settings: Sequence[Setting]) -> list[list[_Coded]]:
        coded = _as_coded(settings)
        return [self._top(coded[: n + 1]) for n in range(len(coded))]

    def _top(self, settings: tuple[Setting | None, ...]) -> list[_Coded]:
        """`lru_cache` on a method would make a cycle, and keep every instant's pictures until a full collection."""
        coded = self._kept.pop(settings) if settings in self._kept else self._code(settings)
        self._kept[settings] = coded
        if len(self._kept) > _KEPT_TRACKS:
            del self._kept[next(iter(self._kept))]
        return coded

    def _code(self, settings: tuple[Setting | None, ...]) -> list[_Coded]:
        setting = settings[-1]
        below = [coded.image for coded in self._top(settings[:-1])] if len(settings) > 1 else []
        if setting is None:
            return [_Coded(UNCHANGED, image, self._size) for image in below]
        images = [self._reduced(image, setting.scale) for image in self._images]
        qps = setting.qps(len(images))
        if setting.across or below:
            pictures = encode(images, setting.scale, [qps[0] - _FIRST_FINER_QP, *qps[1:]], below)
        else:
            pictures = [
                encode([image], setting.scale, [qp])[0] for image, qp in zip(images, qps, strict=True)
            ]
        track = Track(self._size)
        return [
            _Coded(picture, track.decode(picture, below[n] if below else None), self._size)
            for n, picture in enumerate(pictures)
        ]


def _as_coded(settings: Sequence[Setting]) -> tuple[Setting | None, ...]:
    """Above the base, what is coarser than H.264 can be is left out: a smaller picture would undo the base."""
    return tuple(
        setting.legal() if n == 0 or setting.qp <= COARSEST_QP else None for n, setting in enumerate(settings)
    )


class LayeredCoder:
    """A piece is one camera of one layer."""

    qp_step = 0.25

    def __init__(self, shots: Shots) -> None:
        self._cameras = sorted(shots)
        self._color = _Stack([shots[camera].image for camera in self._cameras])
        self._depth = _Stack([depth_image(shots[camera].depth) for camera in self._cameras])
        self._shot = lru_cache(_KEPT_SHOTS)(_shot)

    def pieces(self, plan: Plan) -> list[bytes]:
        return [color.packed + depth.packed for _, color, depth in self._units(plan)]

    def decoded(self, plan: Plan) -> Sequence[Shots]:
        stages: list[dict[int, Shot]] = [{}]
        for camera, color, depth in self._units(plan):
            stages.append(stages[-1] | {camera: self._shot(color, depth)})
        return stages[1:]

    def describe(self, plan: Plan) -> Sequence[Mapping[str, object]]:
        colors, depths = (
            _as_coded([layer.color for layer in plan]),
            _as_coded([layer.depth for layer in plan]),
        )
        return [
            {"color": color and asdict(color), "depth": depth and asdict(depth)}
            for color, depth in zip(colors, depths, strict=True)
        ]

    def _units(self, plan: Plan) -> list[tuple[int, _Coded, _Coded]]:
        colors = self._color.layers([layer.color for layer in plan])
        depths = self._depth.layers([layer.depth for layer in plan])
        layers = zip(colors, depths, strict=True)
        return [unit for color, depth in layers for unit in zip(self._cameras, color, depth, strict=True)]


class SeparateCoder:
    """A piece is one layer."""

    qp_step = 0.5

    def __init__(self, shots: Shots) -> None:
        self._layers = dealt(len(shots))
        self._images = {camera: (shot.image, depth_image(shot.depth)) for camera, shot in shots.items()}
        size = shots[1].image.width, shots[1].image.height
        self._reduced = cache(reduced)
        self._picture = cache(_key_picture)
        self._coded = lru_cache(_KEPT_SHOTS)(partial(_decoded_alone, size))
        self._shot = lru_cache(_KEPT_SHOTS)(_shot)

    def pieces(self, plan: Plan) -> list[bytes]:
        return [
            b"".join(pack(picture) for unit in layer.values() for picture in unit)
            for layer in self._units(plan)
        ]

    def decoded(self, plan: Plan) -> Sequence[Shots]:
        stages: list[dict[int, Shot]] = [{}]
        for layer in self._units(plan):
            shots = {camera: self._shot(*map(self._coded, unit)) for camera, unit in layer.items()}
            stages.append(stages[-1] | shots)
        return stages[1:]

    def describe(self, plan: Plan) -> Sequence[Mapping[str, object]]:
        return [
            {
                "cameras": list(cameras),
                "color": asdict(replace(layer.color.legal(), across=False)),
                "depth": asdict(replace(layer.depth.legal(), across=False)),
            }
            for cameras, layer in zip(self._layers, plan, strict=False)
        ]

    def _units(self, plan: Plan) -> list[dict[int, list[Picture]]]:
        layers = []
        for cameras, layer in zip(self._layers, plan, strict=False):
            settings = layer.color.legal(), layer.depth.legal()
            layers.append(
                {
                    camera: [
                        self._picture(
                            self._reduced(image, setting.scale),
                            setting.scale,
                            setting.qps(len(cameras))[position],
                        )
                        for image, setting in zip(self._images[camera], settings, strict=True)
                    ]
                    for position, camera in enumerate(cameras)
                }
            )
        return layers


def _decoded_alone(size: Size, picture: Picture) -> _Coded:
    return _Coded(picture, Track(size).decode(picture, None), size)


def _key_picture(image: Image, scale: int, qp: int) -> Picture:
    return encode([image], scale, [qp])[0]

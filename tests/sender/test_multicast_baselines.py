"""The two H.264 baselines, on a flat wall that is seen from a row of cameras."""

import contextlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import av
import cv2
import numpy as np
import pytest

from common.errors import MalformedError
from common.multiview.h264_layers import dealt, decode_layered, decode_separate, pack
from common.multiview.h264_pictures import Picture, Track
from common.multiview.shot import Shot, Shots
from common.video import h264
from common.video.image import Image
from sender.multicast.h264_coders import LayeredCoder, SeparateCoder
from sender.multicast.h264_encoder import encode
from sender.multicast.h264_scheme import cuts_of
from sender.multicast.h264_settings import LADDER, Layer, Setting
from sender.multicast.layered import plan_layered
from sender.multicast.scheme import Brief, Cut, Fit, Scheme
from sender.multicast.separate import plan_separate

WIDTH, HEIGHT, CAMERAS = 70, 52, 4
WINDOWS = (900, 2500)
SYNTHESISED_MSE = 100


@dataclass(frozen=True)
class Baseline:
    plan: Callable[[Brief], Scheme]
    decode: Callable[[bytes, int, int, int], dict[int, Shot]]
    coder: type[LayeredCoder] | type[SeparateCoder]
    layers: int


LAYERED = Baseline(plan_layered, decode_layered, LayeredCoder, 1)
SEPARATE = Baseline(plan_separate, decode_separate, SeparateCoder, 2)
both = pytest.mark.parametrize("baseline", [LAYERED, SEPARATE], ids=["layered", "separate"])


@cache
def wall(blur: float = 2.0, cameras: int = CAMERAS) -> Shots:
    noise = np.random.default_rng(1).normal(size=(HEIGHT, WIDTH + 4 * cameras))
    smooth = cv2.GaussianBlur(noise, (0, 0), blur)
    texture = (128 + 40 * smooth / smooth.std()).clip(16, 235).astype(np.uint8)
    shots = {}
    for camera in range(1, cameras + 1):
        luma = texture[:, 4 * camera - 4 :][:, :WIDTH].copy()
        chroma = luma[::2, ::2] // 4 + 96
        depth = np.full_like(luma, 60)
        depth[10:30, 40 - 3 * camera :][:, :25] = 200
        shots[camera] = Shot(Image(luma, chroma, chroma), depth)
    return shots


def mse(one: np.ndarray, other: np.ndarray | int) -> float:
    return float(np.mean((one.astype(float) - other) ** 2))


def brief_for(shots: Shots, windows: Sequence[int] = WINDOWS, watched: Sequence[int] = ()) -> Brief:
    def judge(decoded: Shots) -> float:
        errors = [
            mse(shots[n].image.y, decoded[n].image.y) + mse(shots[n].depth, decoded[n].depth) / 10
            if n in decoded
            else SYNTHESISED_MSE
            if decoded
            else mse(shots[n].image.y, 128)
            for n in watched or shots
        ]
        return float(np.mean(errors))

    def fit(cuts: Sequence[Cut]) -> Fit:
        return Fit(tuple(windows), float(np.mean([last_within(cuts, size).mse for size in windows])))

    return Brief(shots, judge, fit, max(windows))


def last_within(cuts: Sequence[Cut], size_bytes: int) -> Cut:
    return [cut for cut in cuts if cut.size_bytes <= size_bytes][-1]


@cache
def planned(baseline: Baseline) -> Scheme:
    return baseline.plan(brief_for(wall()))


def shown(baseline: Baseline, prefix: bytes) -> dict[int, Shot]:
    return baseline.decode(prefix, CAMERAS, WIDTH, HEIGHT)


def test_cameras_are_dealt_as_in_the_paper_or_from_the_outside_in() -> None:
    assert dealt(8) == [(1, 8), (3, 6), (2, 5), (4, 7)]
    assert dealt(5) == [(1, 5), (2, 4), (3,)]
    assert dealt(2) == [(1, 2)]


@both
def test_every_cut_is_what_the_decoder_gives_with_or_without_padding(baseline: Baseline) -> None:
    scheme, judge = planned(baseline), brief_for(wall()).judge
    stream = scheme.code(wall(), WINDOWS)
    assert scheme.cuts[0] == Cut(0, judge({}))
    assert len(stream) == scheme.cuts[-1].size_bytes
    for cut in scheme.cuts:
        assert judge(shown(baseline, stream[: cut.size_bytes])) == cut.mse
        assert judge(shown(baseline, stream[: cut.size_bytes] + bytes(50))) == cut.mse
    json.dumps(scheme.describe())


@both
def test_any_prefix_decodes_to_its_whole_units(baseline: Baseline) -> None:
    stream = planned(baseline).code(wall(), WINDOWS)
    counts = [len(shown(baseline, stream[:size])) for size in (*range(0, len(stream), 97), len(stream))]
    assert counts == sorted(counts)
    assert (counts[0], counts[-1]) == (0, CAMERAS)


@both
def test_the_search_fills_the_windows_and_beats_every_single_quantiser(baseline: Baseline) -> None:
    brief, cuts = brief_for(wall()), planned(baseline).cuts
    coder = baseline.coder(wall())
    plain = [(Layer(Setting(8, qp), Setting(8, qp)),) * baseline.layers for qp in range(16, 52, 2)]
    assert brief.fit(cuts).mse < min(brief.fit(cuts_of(coder, plan, brief)).mse for plan in plain)
    assert last_within(cuts, WINDOWS[0]).size_bytes > 0.9 * WINDOWS[0]


@both
@pytest.mark.parametrize("blur", [1.3, 5.0], ids=["harder", "easier"])
def test_another_instant_has_the_same_cameras_in_each_window(baseline: Baseline, blur: float) -> None:
    scheme = planned(baseline)
    stream, other = scheme.code(wall(), WINDOWS), scheme.code(wall(blur), WINDOWS)
    assert 0.8 * WINDOWS[-1] < len(other) <= WINDOWS[-1]
    for window in WINDOWS:
        whole = stream[: last_within(scheme.cuts, window).size_bytes]
        assert shown(baseline, other[:window]).keys() >= shown(baseline, whole).keys()
    judge = brief_for(wall(blur)).judge
    assert judge(shown(baseline, other)) < judge(shown(baseline, other[: WINDOWS[0]]))


@both
@pytest.mark.parametrize("window", [0, 10, 150, 10**6])
def test_any_window_can_be_planned_for(baseline: Baseline, window: int) -> None:
    scheme = baseline.plan(brief_for(wall(cameras=2), [window]))
    assert len(scheme.code(wall(0.6, cameras=2), [window])) <= window


def test_separate_coding_spends_its_bytes_on_the_cameras_that_are_watched() -> None:
    scheme = plan_separate(brief_for(wall(), [2500], watched=[2, 3]))
    assert scheme.cuts[1].size_bytes < 0.15 * scheme.cuts[2].size_bytes


def test_prediction_across_cameras_and_from_the_layer_below_both_save_bytes() -> None:
    coder, fine = LayeredCoder(wall()), Setting(8, 26)
    alone = coder.pieces((Layer(Setting(8, 26, across=False), fine),))
    across = coder.pieces((Layer(fine, fine),))
    above = coder.pieces((Layer(Setting(8, 30), Setting(8, 30)), Layer(fine, fine)))[CAMERAS:]
    assert sum(map(len, across)) < 0.7 * sum(map(len, alone))
    assert len(above[0]) < 0.8 * len(across[0])


def test_four_layers_of_many_cameras_outlast_the_frame_numbers() -> None:
    shots = wall(cameras=10)
    coder, judge = LayeredCoder(shots), brief_for(shots).judge
    plan = LADDER[3], LADDER[5], LADDER[6].coarser(-4, 40), LADDER[8]
    decoded = decode_layered(b"".join(coder.pieces(plan)), 10, WIDTH, HEIGHT)
    assert judge(decoded) == judge(coder.decoded(plan)[-1]) < 2


def test_the_derived_parameter_sets_decode_as_those_of_x264_do(monkeypatch: pytest.MonkeyPatch) -> None:
    packets: list[bytes] = []
    split = h264.split_nals
    monkeypatch.setattr(h264, "split_nals", lambda stream: (packets.append(stream), split(stream))[1])
    pictures = encode([shot.image for shot in wall().values()], 8, [30] * CAMERAS)
    plain, track = av.CodecContext.create("h264", "r"), Track((WIDTH, HEIGHT))
    for packet, picture in zip(packets, pictures, strict=True):
        (frame,) = plain.decode(av.Packet(packet))
        expected = Image.from_frame(frame).crop(WIDTH, HEIGHT)
        assert all(map(np.array_equal, track.decode(picture, None).planes, expected.planes))


@both
def test_damaged_bytes_give_pictures_of_the_right_size_or_an_error(baseline: Baseline) -> None:
    stream = planned(baseline).code(wall(), WINDOWS)
    random = np.random.default_rng(2)
    damaged = [b"\xff" * 20, random.bytes(3000), pack(Picture(8, False, b"")) * 10**5]
    for _ in range(100):
        copy = bytearray(stream)
        copy[int(random.integers(len(stream)) * random.random() ** 3)] = random.integers(256)
        damaged.append(bytes(copy))
    for prefix in damaged:
        with contextlib.suppress(MalformedError):
            for shot in shown(baseline, prefix).values():
                assert shot.image.y.shape == shot.depth.shape == (HEIGHT, WIDTH)


def test_a_picture_cannot_bring_parameter_sets_of_its_own() -> None:
    (picture,) = encode([wall()[1].image], 8, [30])
    smuggled = Picture(8, True, picture.payload + b"\x00\x00\x01\x67\x64")
    with pytest.raises(MalformedError):
        shown(SEPARATE, pack(smuggled) + pack(picture))

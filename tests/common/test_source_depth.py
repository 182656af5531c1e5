"""Depth from files, the scene and stereo, against the numbers that were written."""

from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from common import depth
from common.errors import InputError
from common.sources import DepthOptions, SourceOptions, open_source

SHAPE = 32, 48
RAMP = np.linspace(600, 3000, SHAPE[0] * SHAPE[1]).round().reshape(SHAPE).astype(np.uint16)


def write(folder, arrays, names=None, suffix=".png"):
    folder.mkdir()
    for name, array in zip(names or range(len(arrays)), arrays, strict=True):
        path = folder / f"{name}{suffix}"
        np.save(path, array) if suffix == ".npy" else cv2.imwrite(str(path), array)
    return str(folder)


def opened(tmp_path, path, names=None, count=1, **options):
    color = write(tmp_path / "rgb", [np.full((*SHAPE, 3), 90, np.uint8)] * count, names)
    return open_source(SourceOptions(color, depth=DepthOptions(str(path), **options)))


def depths(source):
    return [images["depth"].millimetres for images in source.read()]


@pytest.mark.parametrize(
    ("suffix", "stored", "units_per_m", "expected"),
    [
        (".png", RAMP * 5, 5000, RAMP),
        (".png", np.dstack([RAMP] * 3), 1000, RAMP),
        (".png", (RAMP // 20).astype(np.uint8), 50, RAMP // 20 * 20),
        (".png", np.dstack([RAMP // 20] * 3).astype(np.uint8), 50, RAMP // 20 * 20),
        (".png", RAMP.repeat(2, 0).repeat(2, 1), 1000, RAMP),
        (".tiff", RAMP, 1000, RAMP),
        (".tiff", RAMP.astype(np.float32) / 1000, 1, RAMP),
        (".pgm", RAMP, 1000, RAMP),
        (".npy", RAMP / 1000, 1, RAMP),
        (".pfm", RAMP.astype(np.float32), 1000, RAMP),
    ],
)
def test_each_format_gives_the_millimetres_that_were_written(tmp_path, suffix, stored, units_per_m, expected):
    source = opened(tmp_path, write(tmp_path / "d", [stored], suffix=suffix), units_per_m=units_per_m)
    assert source.info.views == ("color", "depth")
    np.testing.assert_allclose(depths(source)[0], expected, rtol=1e-6)


@pytest.mark.parametrize("kind", ["npy", "mkv"])
def test_one_file_may_hold_every_map(tmp_path, kind):
    stack, path = np.array([RAMP, RAMP + 7, RAMP + 9]), tmp_path / f"d.{kind}"
    if kind == "npy":
        np.save(path, stack)
    else:
        with av.open(path, "w") as container:
            stream = container.add_stream("ffv1", 25, width=SHAPE[1], height=SHAPE[0], pix_fmt="gray16le")
            for frame in (*(av.VideoFrame.from_ndarray(each, "gray16le") for each in stack), None):
                container.mux(stream.encode(frame))
    assert np.array_equal(depths(opened(tmp_path, path, count=3)), stack)


def test_what_is_no_reading_is_a_hole_and_does_not_stretch_the_range(tmp_path):
    stored = RAMP.astype(np.float32)
    stored[5, :5] = 0, 65535, np.nan, np.inf, -4
    source = opened(tmp_path, write(tmp_path / "d", [stored], suffix=".npy"))
    image = next(source.read())["depth"]
    assert np.argwhere(image.y == 0).tolist() == [[5, column] for column in range(5)]
    assert (source.info.depth.near_mm, source.info.depth.far_mm, image.outside) == (540, 3750, 0)
    assert any("65535" in note and "NaN" in note for note in source.info.notes)


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        (cv2.applyColorMap((RAMP // 20).astype(np.uint8), cv2.COLORMAP_JET), "colour-mapped"),
        (RAMP * 0, "no reading"),
        (RAMP * 0 + 65535, "no reading"),
        (RAMP[:, :30], "30x32 and the colour is 48x32"),
    ],
)
def test_what_is_no_depth_of_this_colour_is_refused(tmp_path, stored, cause):
    with pytest.raises(InputError, match=cause):
        opened(tmp_path, write(tmp_path / "d", [stored]))


def test_files_named_by_time_pair_by_time(tmp_path):
    times = ["7.940", "8.004", "8.095", "8.160"]
    maps = write(tmp_path / "d", [RAMP + number for number in range(4)], times)
    source = opened(tmp_path, maps, ["8.000", "8.040", "8.080", "8.160"], count=4)
    images = [each["depth"] for each in source.read()]
    assert [image.millimetres[0, 0] - 600 for image in images] == [1, 1, 2, 3]
    assert [image.skew_s for image in images] == pytest.approx([0.004, -0.036, 0.015, 0])
    assert source.info.fps == Fraction(25)
    assert any("36.0 ms at most; 1 of 4" in note for note in source.info.notes)


def test_stereo_finds_the_depth_of_a_known_shift(tmp_path):
    texture = cv2.GaussianBlur(np.random.default_rng(0).integers(0, 255, (64, 170), np.uint8), (0, 0), 1)
    left, right = write(tmp_path / "l", [texture[:, :160]]), write(tmp_path / "r", [texture[:, 10:]])
    asked = DepthOptions("stereo", focal_px=200, baseline_mm=100)
    for size in (None, (80, 32)):
        (found,) = depths(open_source(SourceOptions(left, right, size=size, depth=asked)))
        assert np.median(found[found > 0]) == pytest.approx(200 * 100 / 10, rel=0.01)


def test_levels_are_linear_in_inverse_depth():
    form = depth.DepthFormat(1000, 4000, 500, 65)
    image = depth.depth_image(np.array([[0, 4000, 1600, 1000], [500, 9000, 2000, 2000]], np.float32), form)
    assert image.y[0].tolist() in ([0, 128, 575, 1023], [0, 128, 576, 1023])
    assert (image.y[1, :2].tolist(), image.outside) == ([1023, 128], 2)
    assert depth.to_map(image.millimetres, form)[0].tolist() == [0, 1, 128, 255]
    np.testing.assert_allclose(depth.to_millimetres(image.y, form)[0], [0, 4000, 1600, 1000], rtol=1e-3)
    np.testing.assert_allclose(depth.to_disparity(image.y, form)[0], [0, 8.125, 20.3125, 32.5], rtol=1e-3)

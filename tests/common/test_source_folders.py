from fractions import Fraction

import cv2
import numpy as np
import pytest

from common.errors import InputError
from tests.common.clips import noted, opened


def save(folder, levels, shape=(32, 48, 3)):
    folder.mkdir(exist_ok=True)
    for name, level in levels.items():
        assert cv2.imwrite(str(folder / name), np.full(shape, level, np.uint8))
    return folder


def levels(source, view="left"):
    """Each image's grey, taken back from limited range to the nearest ten."""
    return [round((images[view].y.mean() - 16) * 255 / 219, -1) for images in source.read()]


def test_images_play_in_number_order_whatever_else_is_there(tmp_path):
    save(tmp_path, {"f10.PNG": 40, "f9.jpg": 30, "f1.bmp": 10, "f02.Tif": 20, "f11.ppm": 50, "f12.webp": 60})
    save(tmp_path, {"preview.png": 200}, (20, 20))
    for stray in ("calib.txt", "._f3.png"):
        (tmp_path / stray).write_text("not an image")
    (tmp_path / "f4.png").mkdir()
    source = opened(tmp_path)
    assert levels(source) == [10, 20, 30, 40, 50, 60]
    assert source.info.fps == 25
    assert noted(source, "--fps")
    assert noted(source, "preview.png")
    assert not noted(opened(tmp_path, fps=Fraction(10)), "--fps")
    assert levels(opened(tmp_path, start=4, frames=3, loop=True)) == [50, 60, 50]


def test_two_folders_and_their_parent_are_the_same_source(tmp_path):
    left = save(tmp_path / "left", {"0.pgm": 0, "1.pgm": 250}, (32, 48))
    right = save(tmp_path / "Right", {"0.png": 100, "1.png": 110, "2.png": 120})
    for source in (opened(left, right), opened(tmp_path)):
        assert (levels(source), levels(source, "right")) == ([0, 250], [100, 110])
        assert noted(source, "has 3 instants")
    with pytest.raises(InputError, match="leave out"):
        opened(tmp_path, layout="sbsl")


def test_a_folder_of_packed_images(tmp_path):
    cv2.imwrite(
        str(tmp_path / "0.png"), np.hstack([np.full((32, 32), level, np.uint8) for level in (50, 90)])
    )
    source = opened(tmp_path, layout="sbsr")
    assert (levels(source), levels(source, "right")) == ([90], [50])


def test_a_missing_image_does_not_put_the_views_out_of_step(tmp_path):
    save(tmp_path / "left", {"l0.png": 0, "l1.png": 0, "l2.png": 0})
    save(tmp_path / "right", {"r0.png": 0, "r2.png": 0, "r3.png": 0})
    with pytest.raises(InputError, match=r"l1.png.*r2.png"):
        opened(tmp_path)


def test_two_series_in_one_folder_are_noted(tmp_path):
    assert noted(opened(save(tmp_path, {"left0.png": 0, "right0.png": 0})), "mixes names")


@pytest.mark.parametrize("suffix", ["png", "jpg", "bmp", "ppm", "tif", "webp"])
def test_an_image_of_another_size_is_refused(tmp_path, suffix):
    save(tmp_path, {f"{number}.{suffix}": 0 for number in range(3)})
    save(tmp_path, {f"1.{suffix}": 0}, (32, 32, 3))
    with pytest.raises(InputError, match=rf"1.{suffix}' is 32x32.*instant 1"):
        source = opened(tmp_path, size=(16, 16))
        assert suffix not in ("png", "jpg"), "their headers tell on opening"
        list(source.read())
    assert levels(opened(tmp_path, frames=1)) == [0]
    assert levels(opened(tmp_path, start=2)) == [0]


@pytest.mark.parametrize("suffix", ["png", "jpg", "bmp", "ppm"])
def test_a_cut_image_is_an_error(tmp_path, suffix):
    noise = np.random.default_rng(0).integers(0, 256, (128, 128, 3), np.uint8)
    for number in range(2):
        cv2.imwrite(str(tmp_path / f"{number}.{suffix}"), noise)
    assert len(levels(opened(tmp_path))) == 2
    cut = tmp_path / f"1.{suffix}"
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size // 2])
    with pytest.raises(InputError, match=rf"1.{suffix}'.*instant 1"):
        list(opened(tmp_path).read())


def test_empty_and_ambiguous_folders_are_refused(tmp_path):
    with pytest.raises(InputError, match="holds no images"):
        opened(tmp_path)
    with pytest.raises(InputError, match="2 images named '0'"):
        opened(save(tmp_path, {"0.png": 0, "0.jpg": 0}))


def test_names_may_have_spaces_and_any_script(tmp_path):
    (folder := tmp_path / "мои кадры 立体").mkdir()
    save(folder, {"кадр 10.PNG": 20, "кадр 9.PNG": 10})
    assert levels(opened(folder)) == [10, 20]


def test_a_missing_image_shows_though_another_number_ends_each_name(tmp_path):
    save(tmp_path / "left", {f"{number}_1080p.png": 0 for number in (0, 1, 2)})
    save(tmp_path / "right", {f"{number}_1080p.png": 0 for number in (0, 2, 3)})
    with pytest.raises(InputError, match=r"1_1080p.png.*2_1080p.png"):
        opened(tmp_path)


@pytest.mark.parametrize(
    "names", [["7.05", "7.125", "7.25", "7.5", "8.0"], ["take1.8", "take1.9", "take1.10", "take1.11"]]
)
def test_a_point_in_a_name_may_begin_decimals_or_a_count(tmp_path, names):
    save(tmp_path, {f"{name}.png": 10 * index for index, name in enumerate(names)})
    assert levels(opened(tmp_path)) == [10 * index for index in range(len(names))]

"""The scene, Middlebury's folders and Microsoft's, whole and damaged."""

import shutil
from fractions import Fraction

import cv2
import numpy as np
import pytest

from common.errors import InputError
from common.geometry.pose import transfer
from common.metrics import mse, psnr_db
from common.sources.multiview import open_multiview
from common.sources.multiview.calibration import read_calibration
from common.sources.scene import BASELINE_M, cameras_on_line, render
from tests import needs
from tests.common.arc import FPS, arc_camera, save_arc

SIZE = 160, 120


def opened(source, **options):
    return open_multiview(str(source), fps=Fraction(FPS), **options)


def middle_psnr(source, left, right):
    shots, middle = next(source.read()), (left + right) // 2
    view = source.rig.view({left: shots[left], right: shots[right]}, middle)
    return psnr_db(mse(view.y, shots[middle].image.y))


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        list(opened(source, **options).read())
    assert "\n" not in str(caught.value)
    assert "; " in str(caught.value)
    return str(caught.value)


def save_line(folder, scale):
    """As Middlebury does, with a patch of unknown disparities. Returns the true ones of view 3, in pixels."""
    disparities = {}
    for view, camera in enumerate(cameras_on_line(0, 7, 320, 240)):
        rendering = render(camera, 0)
        color = rendering.image.to_frame().to_ndarray(format="bgr24")
        cv2.imwrite(str(folder / f"view{view}.png"), color[:-1, :-1])
        disparities[view] = camera.focal_px * BASELINE_M / rendering.depth_m[:-1, :-1]
    for view in 1, 5:
        levels = (4 * scale * disparities[view]).round().astype(np.uint8)
        levels[200:210, 20:40] = 0
        cv2.imwrite(str(folder / f"disp{view}.png"), levels)
    return disparities[3]


@pytest.fixture(scope="module")
def saved_arc(tmp_path_factory):
    return save_arc(tmp_path_factory.mktemp("arc"), 3, 3, SIZE)


@pytest.fixture
def arc(saved_arc, tmp_path):
    return shutil.copytree(saved_arc, tmp_path / "arc")


def test_the_scene_has_eight_cameras_and_keeps_time():
    assert (opened("scene").instants, opened("scene").rig.width) == (30, 640)
    source = opened("scene", start=3, frames=2, size=(65, 48))
    assert "64x48" in source.notes[0]
    _, shots = source.read()
    camera = cameras_on_line(4 / FPS, 8, 64, 48)[7]
    real = render(camera, 4 / FPS)
    assert (shots[8].image.y == real.image.y).all()
    assert np.allclose(
        source.rig.nearness(shots[8].depth), camera.focal_px * BASELINE_M / real.depth_m, atol=0.01
    )
    assert len(list(source.read())) == 2


@pytest.mark.parametrize(("scale", "name"), [(1, "full"), (2, "half"), (3, "third")])
def test_middleburys_scale_is_found_from_the_images(tmp_path, scale, name):
    true = save_line(tmp_path, scale)[:-1, :-1]
    source = opened(tmp_path, frames=9)
    assert (source.still, source.instants, source.rig.cameras, source.rig.width) == (True, 1, 5, 318)
    assert f"{name}-size" in source.notes[0]
    errors_px = np.abs(source.rig.nearness(next(source.read())[3].depth) - true)
    assert np.mean(errors_px < 0.2) > 0.95
    assert errors_px[200:210, 20:40].max() < 0.3


@pytest.mark.parametrize("scale", [1.5, 2.4, 4])
def test_a_set_at_another_scale_is_refused(tmp_path, scale):
    save_line(tmp_path, scale)
    assert "does not warp" in refusal(tmp_path)


def test_a_bad_middlebury_folder_is_refused(tmp_path):
    save_line(tmp_path, 2)
    assert "--start" in refusal(tmp_path, start=1)
    for cause, pixels in {
        "is black": np.zeros((239, 319), np.uint8),
        "among images of 319x239": np.ones((100, 100), np.uint8),
        "8-bit grey": np.ones((239, 319), np.uint16),
        "in colour": cv2.imread(str(tmp_path / "view1.png")),
    }.items():
        cv2.imwrite(str(tmp_path / "disp5.png"), pixels)
        assert cause in refusal(tmp_path)
    (tmp_path / "disp5.png").unlink()
    assert "lacks disp5.png" in refusal(tmp_path)


@pytest.mark.parametrize("name", ["Art", "Books"])
def test_real_middlebury_views_are_synthesised_at_any_size(name):
    folder = needs.data(f"multiview/{name}")
    assert "half-size" in opened(folder).notes[0]
    assert middle_psnr(opened(folder), 1, 5) > 35
    assert middle_psnr(opened(folder, size=(320, 240)), 1, 5) > 31


def test_microsofts_cameras_come_from_the_left_with_depth_in_their_own_axes(saved_arc):
    source = opened(saved_arc, start=1)
    assert (source.instants, source.still) == (2, False)
    for camera, shot in next(source.read()).items():
        real = render(arc_camera(camera, 3, SIZE), 1 / FPS)
        assert psnr_db(mse(shot.image.y, real.image.y)) > 38
        level = (source.rig.near - source.rig.far) / 255
        assert np.abs(source.rig.nearness(shot.depth) - 1 / real.depth_m).max() < 1.1 * level


def test_a_size_scales_the_calibration(saved_arc):
    assert middle_psnr(opened(saved_arc, size=(96, 96)), 1, 3) > 28


@pytest.mark.parametrize("handedness", [1, -1])
def test_poses_project_as_the_files_matrices_do(tmp_path, handedness):
    intrinsics = np.array([[1900, 25, 490], [0, 1950, 450], [0, 0, 1]])
    rotations = [cv2.Rodrigues(np.array([0.02, turn, -0.04]))[0] * [handedness, 1, 1] for turn in (-0.2, 0.3)]
    poses = [np.column_stack(each) for each in zip(rotations, ([9, 1, 2], [-15, 0.2, 1.4]), strict=True)]
    file = tmp_path / "calibParams.txt"
    np.savetxt(file, [[number, *intrinsics.flat, 0, 0, *pose.flat] for number, pose in enumerate(poses)])
    (u0, v0, z0), (u1, v1, z1) = (intrinsics @ pose @ [3, -7, 60, 1] for pose in poses)
    left, right = read_calibration(file, 768)
    moved = transfer(left.pose, right.pose) @ [u0 / z0, 767 - v0 / z0, 1, 1 / z0]
    assert moved * z0 / z1 == pytest.approx([u1 / z1, 767 - v1 / z1, 1], abs=0.01)


@pytest.mark.parametrize(("name", "planes"), [("ballet", "42 and 130"), ("breakdancers", "44 and 120")])
def test_the_published_sets_need_no_file_of_depths(arc, name, planes):
    (arc / "depth-range.toml").unlink()
    assert "depth-range.toml" in refusal(arc)
    (arc / "calibParams-arc.txt").rename(arc / f"calibParams-{name}.txt")
    assert planes in opened(arc).notes[0]


def test_a_calibration_saved_by_windows_is_the_same(saved_arc, arc):
    file = arc / "calibParams-arc.txt"
    file.write_bytes(file.read_text().replace("\n", " \r\n").encode("utf-16"))
    assert opened(arc).rig == opened(saved_arc).rig


@pytest.mark.parametrize(
    ("name", "edit", "cause"),
    [
        ("calibParams-arc.txt", lambda text: "", "0 cameras"),
        ("calibParams-arc.txt", lambda text: text[:-40], "line 19, begins a camera that is cut short"),
        ("calibParams-arc.txt", lambda text: text.replace(".", ","), "line 2, has '136,640000'"),
        ("calibParams-arc.txt", lambda text: text.replace("\n0.000000\t0.000000\n", "\n"), "no rotation"),
        ("calibParams-arc.txt", lambda text: text.replace("\n1\n", "\n0\n"), "one number"),
        ("calibParams-arc.txt", lambda text: text.replace("136.64", "2000000.0"), "in pixels"),
        ("depth-range.toml", lambda text: text.replace("min_z", "near"), "two numbers"),
        ("depth-range.toml", lambda text: text.replace("40", "1"), "no usable range"),
        ("depth-range.toml", lambda text: text.replace("1.5", "0.0001"), "does not face"),
    ],
)
def test_a_bad_calibration_is_refused(arc, name, edit, cause):
    (arc / name).write_text(edit((arc / name).read_text()))
    assert cause in refusal(arc)


def test_a_partial_set_is_refused_unless_the_run_avoids_the_gap(arc):
    assert "past the 3 instants" in refusal(arc, start=3)
    assert "gives only 3" in opened(arc, frames=5).notes[-1]
    (arc / "cam1/depth-cam1-f002.png").unlink()
    assert "--frames 2" in refusal(arc)
    assert opened(arc, frames=2).instants == 2
    (arc / "cam2/color-cam2-f001.jpg").write_bytes(b"")
    assert "color-cam2-f001.jpg" in refusal(arc, frames=2)
    shutil.rmtree(arc / "cam0")
    assert "no cam0" in refusal(arc)
    (arc / "calibParams-arc.txt").unlink()
    assert "no calibParams" in refusal(arc)


def test_what_is_no_set_is_refused(tmp_path):
    assert "no multi-view set" in refusal(tmp_path)
    assert "cannot list" in refusal(tmp_path / "absent")
    for options in {"start": -1}, {"frames": 0}, {"size": (8, 8)}:
        assert f"--{next(iter(options))}" in refusal("scene", **options)

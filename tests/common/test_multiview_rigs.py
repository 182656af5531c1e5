"""Both kinds of rig, against what the scene's renderer shows from the same place."""

import math
import struct
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from common.errors import MalformedError
from common.geometry.pose import Pose
from common.metrics import mse, psnr_db
from common.multiview.rig import LineRig, PosedRig, parse_rig
from common.multiview.shot import Shot
from common.sources.multiview import open_multiview
from common.sources.scene import render
from common.video.image import Image
from tests.common.arc import arc_camera, save_arc

SIZE = 320, 240


def first_instant(name):
    source = open_multiview(name, size=SIZE, fps=Fraction(15))
    return source.rig, next(source.read())


@pytest.fixture(scope="module")
def line():
    return first_instant("scene")


@pytest.fixture(scope="module")
def arc(tmp_path_factory):
    return first_instant(str(save_arc(tmp_path_factory.mktemp("arc"), 5, 1, SIZE)))


@pytest.fixture(params=["line", "arc"])
def either(request):
    return request.getfixturevalue(request.param)


def only(shots, *cameras):
    return {camera: shots[camera] for camera in cameras}


def least_psnr(one, other):
    return min(psnr_db(mse(a, b)) for a, b in zip(one.planes, other.planes, strict=True))


def pixels(shot):
    return b"".join(plane.tobytes() for plane in (*shot.image.planes, shot.depth))


def compressed(plane, quality):
    if quality is None:
        return plane
    return cv2.imdecode(cv2.imencode(".jpg", plane, [cv2.IMWRITE_JPEG_QUALITY, quality])[1], 0)


def test_a_camera_is_predicted_from_its_neighbours(either):
    rig, shots = either
    predicted = rig.predict(only(shots, 2, 4), 3)
    assert least_psnr(predicted.image, shots[3].image) > 32 > 22 > least_psnr(shots[2].image, shots[3].image)
    assert np.mean(np.abs(predicted.depth.astype(int) - shots[3].depth) <= 1) > 0.97


def test_a_view_between_calibrated_cameras_is_what_a_camera_there_sees(arc):
    rig, shots = arc
    assert least_psnr(rig.view(shots, 2.3), render(arc_camera(2.3, 5, SIZE), 0).image) > 33


def test_only_the_nearest_camera_on_each_side_counts(either):
    rig, shots = either
    assert pixels(rig.predict(only(shots, 5, 4, 2, 1), 3)) == pixels(rig.predict(only(shots, 2, 4), 3))
    assert pixels(rig.predict(only(shots, 1, 2), 3)) == pixels(rig.predict(only(shots, 2), 3))
    assert least_psnr(rig.view(only(shots, 2), 3), shots[3].image) > 25


def test_a_given_camera_shows_its_own_image_and_none_shows_grey(either):
    rig, shots = either
    assert rig.view(shots, 2.0) is shots[2].image
    assert rig.predict(shots, 2) is shots[2]
    assert (rig.view({}, 1.5).y == 128).all()
    assert not rig.predict({}, 1).depth.any()
    sketch = rig.sketch()
    assert sketch.luma({}, 2).shape == sketch.luma({2: sketch.sample(shots[2])}, 2).shape


def test_3d_warping_agrees_with_the_line_kernel_on_rectified_cameras(line):
    rig, shots = line
    poses = tuple(Pose(300, 300, 0, 160, 120, 0, 0, 0, camera / 300, 0, 0) for camera in range(8))
    general = PosedRig(8, *SIZE, rig.far, rig.near, poses)
    one, other = (each.predict(only(shots, 2, 5), 3) for each in (rig, general))
    assert least_psnr(one.image, other.image) > 39
    assert np.mean(np.abs(one.depth.astype(int) - other.depth) <= 1) > 0.99


def test_predicted_depth_is_along_the_new_cameras_axis():
    back = Pose(50, 50, 0, 16, 16, 0, 0, 0, 0, 0, 0)
    rig = PosedRig(2, 32, 32, 1 / 10, 1 / 2, (back, back._replace(z=1)))
    wall = Shot(Image.grey(32, 32), rig.levels(np.full((32, 32), 1 / 5, np.float32)))
    assert 1 / rig.nearness(rig.predict({1: wall}, 2).depth) == pytest.approx(4, abs=0.03)


def test_a_camera_that_faces_away_sees_grey():
    ahead = Pose(50, 50, 0, 16, 16, 0, 0, 0, 0, 0, 0)
    rig = PosedRig(2, 32, 32, 0.1, 0.5, (ahead, ahead._replace(turn_y=1)))
    white = Shot(
        replace(Image.grey(32, 32), y=np.full((32, 32), 235, np.uint8)), np.zeros((32, 32), np.uint8)
    )
    assert (rig.view({1: white}, 2).y == 128).all()


def test_a_pose_turns_the_short_way_round():
    one, other = (Pose(1, 1, 0, 0, 0, 0, math.tan(math.radians(a) / 4), 0, 0, 0, 0) for a in (170, -150))
    halfway = Rotation.from_euler("y", 190, degrees=True).as_matrix()
    assert np.allclose(one.towards(other, 0.5).rotation, halfway)


@pytest.mark.parametrize("qualities", [(10, None), (60, None), (None, 10), (30, 30)])
def test_the_error_of_a_sketch_follows_that_of_the_view(either, qualities):
    rig, shots = either
    clean = only(shots, 2, 4)
    coded = {
        camera: Shot(
            replace(shot.image, y=compressed(shot.image.y, qualities[0])),
            compressed(shot.depth, qualities[1]),
        )
        for camera, shot in clean.items()
    }
    sketch = rig.sketch()
    samples = [{camera: sketch.sample(shot) for camera, shot in each.items()} for each in (clean, coded)]
    # Errors of depth gather at outlines and holes, which a grid samples coarsely.
    within_db = 0.3 if qualities[1] is None else 2 if isinstance(rig, PosedRig) else 1
    for viewpoint in 2, 2.5, 3.25, 5:
        full = mse(rig.view(clean, viewpoint).y, rig.view(coded, viewpoint).y)
        sketched = mse(*(sketch.luma(each, viewpoint) for each in samples))
        assert psnr_db(sketched) == pytest.approx(psnr_db(full), abs=within_db)


def test_a_parsed_rig_is_the_same_and_predicts_the_same_bytes(either):
    rig, shots = either
    parsed = parse_rig(rig.pack())
    assert parsed == rig
    assert pixels(parsed.predict(only(shots, 1, 5), 2)) == pixels(rig.predict(only(shots, 1, 5), 2))


@pytest.mark.parametrize(
    "fields",
    [
        (2, 8, 64, 48, 1, 2),
        (1, 8, 64, 48, 1, 2),
        (0, 1, 64, 48, 1, 2),
        (0, 17, 64, 48, 1, 2),
        (0, 8, 63, 48, 1, 2),
        (0, 8, 4098, 48, 1, 2),
        (0, 8, 64, 0, 1, 2),
        (0, 8, 64, 48, 0, 2),
        (0, 8, 64, 48, 2, 2),
        (0, 8, 64, 48, 1, 1e6),
        (0, 8, 64, 48, math.nan, 2),
    ],
)
def test_an_impossible_rig_is_malformed(fields):
    assert parse_rig(struct.pack("!BBHHff", 0, 8, 64, 48, 1, 2)) == LineRig(8, 64, 48, 1, 2)
    with pytest.raises(MalformedError):
        parse_rig(struct.pack("!BBHHff", *fields))


def test_a_rig_of_the_wrong_length_is_malformed(either):
    data = either[0].pack()
    for wrong in [data + b"\0", *(data[:length] for length in range(len(data)))]:
        with pytest.raises(MalformedError):
            parse_rig(wrong)


@pytest.mark.filterwarnings("error")
def test_a_damaged_rig_is_refused_or_still_warps(either):
    rig, shots = either
    data = replace(rig, width=16, height=16).pack()
    small = {
        camera: Shot(shots[camera].image.crop(16, 16), shots[camera].depth[:16, :16]) for camera in (1, 3)
    }
    random = np.random.default_rng(1)
    for _ in range(300):
        damaged = np.frombuffer(data, np.uint8).copy()
        damaged[random.integers(6, len(data), 6)] = random.integers(256, size=6)
        with suppress(MalformedError):
            parsed = parse_rig(damaged.tobytes())
            assert parsed.predict(small, 2).depth.shape == parsed.view(small, 3.5).y.shape == (16, 16)

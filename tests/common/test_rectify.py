"""Rectification, judged by tracking points between two skewed renderings of the scene."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from common.errors import InputError
from common.sources import SourceOptions, open_source
from common.sources.scene import cameras_on_line, render

SIZE = 480, 360
NO_DISTORTION = np.zeros((1, 5))


def write(path, **entries):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for key, value in entries.items():
        storage.write(key, value)
    storage.release()
    return path


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    left, right = cameras_on_line(0, 2, *SIZE)
    turn = cv2.Rodrigues(np.radians([0.8, -0.4, 1.2]))[0]
    right = replace(right, rotation=turn @ right.rotation, focal_px=416.0, principal_px=(243.0, 181.0))
    both = np.hstack([render(camera, 0).image.y for camera in (left, right)])
    cv2.imwrite(str(folder / "0.png"), both)
    return folder, {
        **{"M1": left.intrinsics, "D1": NO_DISTORTION, "M2": right.intrinsics, "D2": NO_DISTORTION},
        "R": right.rotation @ left.rotation.T,
        "T": (right.rotation @ (left.position_m - right.position_m)).reshape(3, 1),
    }


def views(folder, calibration=None, size=None):
    options = SourceOptions(
        str(folder), layout="sbsl", size=size, calibration=calibration and str(calibration)
    )
    return [np.ascontiguousarray(image.y) for image in next(open_source(options).read()).values()]


def vertical_disparity_px(left, right):
    points = cv2.goodFeaturesToTrack(left, 300, 0.01, 5)
    moved, found, _ = cv2.calcOpticalFlowPyrLK(left, right, points, None)
    return np.median(np.abs(moved - points).reshape(-1, 2)[found.ravel() == 1, 1])


@pytest.mark.parametrize("size", [None, (320, 240), (640, 360)])
def test_points_come_to_lie_in_one_row(rig, tmp_path, size):
    folder, entries = rig
    before = vertical_disparity_px(*views(folder, size=size))
    after = vertical_disparity_px(*views(folder, write(tmp_path / "rig.yml", **entries), size))
    print(f"{before:.2f} to {after:.2f} px")
    assert before > 2 and after < 0.15


def test_other_formats_spellings_and_sizes_give_the_same_images(rig, tmp_path):
    folder, entries = rig
    m1, d1, m2, d2, r, t = entries.values()
    r1, r2, p1, p2 = cv2.stereoRectify(m1, d1, m2, d2, SIZE, r, t, alpha=0)[:4]
    double = np.array([[2, 0, 0.5], [0, 2, 0.5], [0, 0, 1]])
    plain = write(tmp_path / "plain.yml", **entries)
    (tmp_path / "windows.yml").write_text(plain.read_text(), "utf-16", newline="\r\n")
    files = [
        tmp_path / "windows.yml",
        write(
            tmp_path / "a.xml", cameraMatrix1=m1, distCoeffs1=d1, cameraMatrix2=m2, distCoeffs2=d2, R=r, T=t
        ),
        write(tmp_path / "b.json", K1=m1, D1=d1, K2=m2, D2=d2, R1=r1, R2=r2, P1=p1, P2=p2),
        write(tmp_path / "c.yml", **entries | {"R": cv2.Rodrigues(r)[0], "T": 1000 * t}),
        write(
            tmp_path / "d.yml",
            **entries | {"M1": double @ m1, "M2": double @ m2},
            image_width=2 * SIZE[0],
            image_height=2 * SIZE[1],
        ),
    ]
    expected = np.array(views(folder, plain), float)
    for file in files:
        assert np.abs(np.array(views(folder, file)) - expected).mean() < 1, file.name


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"T": None}, "has no T"),
        ({"M1": np.eye(2)}, "bad M1"),
        ({"D2": "none"}, "bad D2"),
        ({"R": 2 * np.eye(3)}, "give a rotation"),
        ({"T": np.array([0.0, 1, 0])}, "side by side"),
    ],
)
def test_a_wrong_calibration_is_refused(rig, tmp_path, change, words):
    entries = {key: value for key, value in (rig[1] | change).items() if value is not None}
    with pytest.raises(InputError, match=words):
        views(rig[0], write(tmp_path / "rig.yml", **entries))


@pytest.mark.parametrize("text", ["", "[1, 2", "<html>", "{"])
def test_a_file_of_another_kind_is_refused(rig, tmp_path, text):
    (tmp_path / "rig.yml").write_text(text)
    with pytest.raises(InputError, match="--calibration"):
        views(rig[0], tmp_path / "rig.yml")


def test_the_reason_of_opencv_is_passed_on(rig, tmp_path):
    (tmp_path / "rig.yml").write_text("M1: !!opencv-matrix\n\trows: 3\n")
    with pytest.raises(InputError, match="Tabs are prohibited"):
        views(rig[0], tmp_path / "rig.yml")

import itertools
import math

import cv2
import numpy as np
import pytest

from common import metrics
from common.geometry import Reference, holes, reprojection, synthesize
from common.geometry.pose import Pose, transfer
from common.geometry.synthesis import SAME_SURFACE_PX
from common.sources.scene import BASELINE_M, cameras_on_line, render
from common.video.image import Image


def grey_image(luma):
    return Image(luma.astype(np.uint8), *Image.grey(*luma.shape[::-1]).planes[1:])


def runs(flags):
    edges = np.flatnonzero(np.diff(np.r_[0, flags, 0]))
    return list(zip(edges[::2], edges[1::2], strict=True))


def plain_seen(row, shift):
    width, known = len(row), row.copy()
    for start, end in runs(row == 0):
        left, right = row[start - 1 if start else end], row[end if end < width else start - 1]
        known[start:end] = min(left, right)
        known[start if left > right else end - 1] = max(left, right)
    landed = dict.fromkeys(range(-1, width + 1), -1)
    for x in range(width):
        disparity = known[max(0, x - 1) : x + 2].max()
        if (place := math.floor(x - shift * disparity + 0.5)) in landed:
            landed[place] = max(landed[place], disparity)
    return np.array([max(landed[x], min(landed[x - 1], landed[x + 1])) for x in range(width)])


def plain_fetch(row, offsets, cubic):
    origins = np.clip(np.arange(len(row)) + offsets, 0, len(row) - 1).astype(np.float32)
    if not cubic:
        return np.interp(origins, np.arange(len(row)), row)
    place = origins[None], np.zeros((1, len(row)), np.float32)
    return cv2.remap(row[None].astype(np.float32), *place, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)[
        0
    ]


def plain_row(references, position, plane, y):
    step = 2 if plane else 1
    shifts = [position - each.position for each in references]
    seen = [
        plain_seen(each.disparity[y * step], s)[::step] for each, s in zip(references, shifts, strict=True)
    ]
    values = [
        plain_fetch(each.image.planes[plane][y], shift * disparity / step, not plane)
        for each, shift, disparity in zip(references, shifts, seen, strict=True)
    ]
    tolerance = SAME_SURFACE_PX / (abs(shifts[0] - shifts[-1]) or abs(shifts[0]))
    agree = (abs(seen[0] - seen[-1]) <= tolerance) & (np.minimum(seen[0], seen[-1]) >= 0)
    share = np.where(agree, abs(shifts[0]) / (abs(shifts[0]) + abs(shifts[-1])), seen[-1] > seen[0])
    row, nearest = values[0] + share * (values[-1] - values[0]), np.maximum(seen[0], seen[-1])
    for start, end in runs(nearest < 0):
        ends = [x for x in (start - 1, end) if 0 <= x < len(row)]
        row[start:end] = row[min(ends, key=lambda x: nearest[x])]
    if not plane:
        row[1:-1] += (abs(nearest[2:] - nearest[:-2]) > tolerance) * np.diff(row, 2) / 6
    return row.clip(0, 255)


@pytest.mark.parametrize(("positions", "position"), [((0,), 1), ((2,), 0.5), ((0, 4), 1), ((1, 2), 0)])
def test_the_kernel_matches_its_plain_twin(positions, position):
    generator, references = np.random.default_rng(1), []
    for each in positions:
        planes = (generator.integers(0, 256, shape, np.uint8) for shape in ((6, 70), (3, 35), (3, 35)))
        disparity = generator.choice([0, 1.25, 1.5, 4, 9.75], (6, 14)).repeat(5, axis=1)
        references.append(Reference(Image(*planes), disparity.astype(np.float32), each))
    for plane, pixels in enumerate(synthesize(references, position).planes):
        expected = [plain_row(references, position, plane, y) for y in range(len(pixels))]
        assert np.abs(pixels - np.array(expected)).max() <= 0.51


def test_a_near_thing_hides_the_far_one_and_leaves_background_behind():
    luma, disparity = np.full((2, 64), 50), np.full((2, 64), 1, np.float32)
    luma[:, 30:40], disparity[:, 30:40] = 200, 10
    for position, start in ((1, 20), (-1, 40)):
        expected = np.full(64, 50)
        expected[start : start + 10] = 200
        shown = synthesize([Reference(grey_image(luma), disparity, 0)], position).y[0]
        assert np.abs(shown - expected).max() <= 25
        assert np.count_nonzero(shown != expected) <= 2


def test_the_scene_between_two_cameras_is_close_to_the_real_one():
    cameras = cameras_on_line(1.0, 3, 160, 120)
    left, middle, right = (
        Reference(seen.image, camera.focal_px * BASELINE_M / seen.depth_m, position)
        for position, camera in enumerate(cameras)
        for seen in [render(camera, 1.0)]
    )

    def psnr_db(image):
        return metrics.psnr_db(metrics.mse(image.y, middle.image.y))

    two, one = (psnr_db(synthesize(references, 1)) for references in ([right, left], [left]))
    assert two > one > psnr_db(left.image) + 6
    assert synthesize([left, middle, right], 1) is middle.image


@pytest.mark.parametrize("value", [0, np.nan, np.inf, -3])
def test_a_map_with_no_reading_moves_nothing(value):
    image = grey_image(np.arange(32).reshape(2, 16) * 7)
    shown = synthesize([Reference(image, np.full((2, 16), value, np.float32), 0)], 1)
    assert np.array_equal(shown.y, image.y)


def test_references_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="one shape"):
        synthesize([Reference(Image.grey(8, 8), np.ones((8, 6), np.float32), 0)], 1)
    with pytest.raises(ValueError, match="at least one"):
        synthesize([], 1)


TILTED = transfer(
    Pose(40, 41, 0.5, 15, 11, 0, 0, 0, 0, 0, 0), Pose(44, 43, 0, 16, 12, 0.01, -0.02, 0.03, 0.2, -0.1, 0.1)
)


def plain_move(nearness):
    """Each pixel's column, row and 1/Z in the tilted camera."""
    rows, columns = np.indices(nearness.shape)
    x, y, ratio = np.tensordot(TILTED.astype(float), [columns, rows, np.ones_like(nearness), nearness], 1)
    return x / ratio, y / ratio, nearness / ratio


def two_surfaces():
    nearness = np.full((24, 32), 0.1, np.float32)
    nearness[6:15, 9:20] = 0.6
    return nearness


def test_3d_projection_matches_its_plain_twin():
    nearness, landed = two_surfaces(), np.full((26, 34), -1.0)
    for x, y, near in zip(*map(np.ravel, plain_move(nearness)), strict=True):
        row, column = math.floor(y + 1.5), math.floor(x + 1.5)
        if 0 <= row < 26 and 0 <= column < 34:
            landed[row, column] = max(landed[row, column], near)
    across = np.maximum(landed[:, 1:-1], np.minimum(landed[:, :-2], landed[:, 2:]))
    expected = np.maximum(across[1:-1], np.minimum(across[:-2], across[2:]))
    seen = np.empty_like(nearness)
    reprojection.project(nearness, TILTED, seen)
    assert seen == pytest.approx(expected, rel=1e-5)
    assert seen.min() < 0 and seen.max() > 0.5


def test_3d_fetching_matches_its_plain_twin():
    def keys(distance):
        d = abs(distance)
        return 1.25 * d**3 - 2.25 * d**2 + 1 if d <= 1 else -0.75 * (d**3 - 5 * d**2 + 8 * d - 4)

    seen, plane = two_surfaces(), np.random.default_rng(0).integers(256, size=(24, 32), dtype=np.uint8)
    (columns, rows, _), values = plain_move(seen), np.empty_like(seen)
    reprojection.fetch(plane, seen, TILTED, values)
    for value, x, y in zip(values.flat, columns.clip(0, 31).flat, rows.clip(0, 23).flat, strict=True):
        taps = itertools.product(range(int(y) - 1, int(y) + 3), range(int(x) - 1, int(x) + 3))
        weighted = (
            keys(y - r) * keys(x - c) * plane[min(max(r, 0), 23), min(max(c, 0), 31)] for r, c in taps
        )
        assert value == pytest.approx(sum(weighted), abs=0.01)


def test_a_hole_takes_the_farther_end_of_its_shorter_run():
    nearest = np.random.default_rng(0).uniform(0.1, 1, (12, 16)).astype(np.float32)
    values = 100 * nearest
    expected = values.copy()
    nearest[2:9, 3:5] = nearest[4:6, 8:14] = nearest[0, 6:12] = -1
    expected[2:9, 3:5] = np.minimum(values[2:9, 2], values[2:9, 5])[:, None]
    expected[4:6, 8:14] = np.minimum(values[3, 8:14], values[6, 8:14])
    expected[0, 6:12] = values[1, 6:12]
    holes.fill(nearest, values)
    assert np.array_equal(values, expected)

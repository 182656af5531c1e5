import itertools

import cv2
import numpy as np
import pytest

from common.descriptions import polyphase
from common.descriptions.joining import join
from common.descriptions.regions import PAPER_THRESHOLDS, Criterion, Region, divide
from common.video.image import Image

SUBSETS = range(1, 16)


def plain_blocks(depth_map, criterion, left, top, width, height, cuts):
    block = depth_map[top : top + height, left : left + width].astype(float)
    if not block.size:
        return
    value = np.abs(block - block.mean()).mean()
    if criterion.metric == "cv" and value:
        value /= block.mean()
    if round(value, 9) > criterion.high and cuts:
        for y, x in itertools.product((top, top + height // 2), (left, left + width // 2)):
            yield from plain_blocks(depth_map, criterion, x, y, width // 2, height // 2, cuts - 1)
    else:
        yield np.s_[top : top + height, left : left + width], round(value, 9)


def textured(width, height):
    noise = np.random.default_rng(0).normal(128, 200, (3, height, width))
    y, u, v = (cv2.GaussianBlur(each, (0, 0), 1.5).clip(0, 255).astype(np.uint8) for each in noise)
    return Image(y, u[: height // 2, : width // 2], v[: height // 2, : width // 2])


def joined(pictures, mask, like, interpolate=False):
    return join(pictures, np.full((8, 8), mask, np.uint8), (like.width, like.height), interpolate)


def error(image, truth):
    return np.mean((image.y.astype(float) - truth.y) ** 2)


@pytest.mark.parametrize("metric", ["pv", "cv"])
def test_the_division_matches_its_plain_twin(metric):
    depth_map = (np.add.outer(np.arange(46), np.arange(70)) // 9 + 20).astype(np.uint8)
    depth_map[11:30, 21:47], depth_map[33:, :25], depth_map[:16, 48:] = 230, 0, 9
    criterion = Criterion(metric, *PAPER_THRESHOLDS[metric])
    division, regions = divide(depth_map, criterion), np.zeros(depth_map.shape, int)
    blocks = list(plain_blocks(depth_map, criterion, 0, 0, 96, 64, 5))
    for area, value in blocks:
        regions[area] = 1 + (value >= criterion.low) + (value > criterion.high)
    assert sorted(division.values) == pytest.approx(sorted(value for _, value in blocks), abs=1e-8)
    assert np.array_equal(division.cells, regions.reshape(23, 2, 35, 2).max(axis=(1, 3)))
    assert set(division.cells.ravel()) == set(Region)
    assert division.areas_px.sum() == depth_map.size


@pytest.mark.parametrize("level", [0, 90])
def test_a_flat_map_is_one_block_of_background_whatever_its_padding(level):
    division = divide(np.full((480, 640), level, np.uint8), Criterion("cv", 0.01, 0.5))
    assert (division.root, division.values.tolist()) == ((768, 512), [0])
    assert (division.cells == Region.BACKGROUND).all()


@pytest.mark.parametrize("number", range(4))
def test_a_description_keeps_one_two_or_four_pixels_and_repeats_the_nearest(number):
    image = Image.of_levels(np.arange(12, dtype=np.uint16).reshape(2, 6))
    picture = polyphase.enhanced(image, np.array([[1, 2, 4]], np.uint8), number).y
    for cell, kept in enumerate(([number], [number, number ^ 3], range(4))):
        truth = image.y[:, 2 * cell : 2 * cell + 2].ravel()
        nearest = [min(kept, key=lambda each, phase=phase: each ^ phase) for phase in range(4)]
        assert picture[:, 2 * cell : 2 * cell + 2].ravel().tolist() == truth[nearest].tolist()


def test_colour_favours_objects_and_depth_favours_edges():
    assert [polyphase.COLOR_SAMPLES[region] for region in Region] == [1, 4, 2]
    assert [polyphase.DEPTH_SAMPLES[region] for region in Region] == [1, 2, 4]


@pytest.mark.parametrize("size", [(48, 32), (38, 26)])
@pytest.mark.parametrize("samples", [None, 1, 2, 4])
def test_four_descriptions_restore_the_image_and_each_further_one_helps(size, samples):
    image, cells = textured(*size), np.full((size[1] // 2, size[0] // 2), samples or 1, np.uint8)
    pictures = [
        polyphase.enhanced(image, cells, n) if samples else polyphase.quartered(image, n) for n in range(4)
    ]
    assert all(map(np.array_equal, joined(pictures, 15, image).planes, image.planes))
    errors = {mask: error(joined(pictures, mask, image), image) for mask in SUBSETS}
    assert all(errors[mask | 1 << n] <= errors[mask] for mask in SUBSETS for n in range(4))
    for mask in SUBSETS:
        assert error(joined(pictures, mask, image, True), image) <= 0.7 * errors[mask]


@pytest.mark.parametrize("mask", [1, 2, 4, 8, 3, 5, 9, 6, 10, 12])
def test_joining_matches_its_plain_twin(mask):
    image = textured(32, 16)
    pictures = [polyphase.quartered(image, n) if mask >> n & 1 else Image.grey(16, 8) for n in range(4)]
    copied, interpolated = (joined(pictures, mask, image, each).y for each in (False, True))
    known = np.tile([[mask & 1, mask & 2], [mask & 4, mask & 8]], (8, 16)) > 0
    for y, x in itertools.product(range(1, 15), range(1, 31)):
        cell = (y, x), (y, x ^ 1), (y ^ 1, x), (y ^ 1, x ^ 1)
        assert copied[y, x] == next(image.y[at] for at in cell if known[at])
        rings = [(0, 0)], [(0, 1), (0, -1), (1, 0), (-1, 0)], [(1, 1), (1, -1), (-1, 1), (-1, -1)]
        values = ([image.y[y + a, x + b] for a, b in ring if known[y + a, x + b]] for ring in rings)
        assert interpolated[y, x] == round(np.mean(next(filter(None, values))))


def test_interpolation_puts_no_depth_between_two_surfaces_or_beside_a_hole():
    levels = np.zeros((16, 32), np.uint16)
    levels[3:, 5:], levels[7:12, 13:22] = 70, 600
    image = Image.of_levels(levels)
    pictures = [polyphase.quartered(image, n) for n in range(4)]
    for mask in SUBSETS:
        assert set(joined(pictures, mask, image, True).y.ravel()) == {0, 70, 600}

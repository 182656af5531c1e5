"""The embedded coder, against a plain twin of its lifting, JPEG 2000, and bytes that are cut or damaged."""

import contextlib
import io
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import PIL.Image
import pytest
from scipy.ndimage import convolve1d, gaussian_filter

from common.embedded import Shape, chains, decode, encode, find_shape, trees, wavelet
from common.embedded.layout import lay_out
from common.embedded.lifting import band_size
from common.errors import MalformedError
from common.sources.scene import cameras_on_line, render

SIZES = [(16, 16), (18, 22), (70, 38), (174, 138), (16, 300)]


def psnr(a, b):
    return 10 * np.log10(255**2 / max(np.mean((a.astype(float) - b) ** 2), 1e-9))


def texture(width, height, seed=0):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(height, width)), 1.5)
    return np.clip(128 + 50 * noise / noise.std(), 0, 255).astype(np.uint8)


def color(width, height, seed=0):
    return [texture(width // step, height // step, seed + n) for n, step in enumerate((1, 2, 2))]


def greys(planes):
    return [np.full(plane.shape, 128, np.uint8) for plane in planes]


def discs(width, height, seed=0):
    """Flat depth, with slivers where the discs overlap."""
    random, (y, x) = np.random.default_rng(seed), np.mgrid[:height, :width]
    depth = np.full((height, width), 20, np.uint8)
    for level in range(50, 250, 30):
        row, column, radius = random.random(3)
        depth[np.hypot(y - row * height, x - column * width) < 3 + radius * min(width, height) / 4] = level
    return depth


def bands_of(plane, shape):
    """For each level its three high bands, and then the last low band."""
    layout = lay_out(shape.width, shape.height, 1)
    cells, levels = np.zeros(layout.all_cells, np.float32), layout.levels[0]
    wavelet.forward(plane, np.zeros_like(plane), cells, levels, shape.mends(layout)[0])
    found = []
    for level, band in [*((level, band) for level in levels for band in (1, 2, 3)), (levels[-1], 0)]:
        (top, left), (rows, columns) = divmod(level.bands[band], layout.stride), band_size(level, band)
        found.append(cells.reshape(-1, layout.stride)[top : top + rows, left : left + columns])
    return found


def filter_line(line, cuts):
    """The plain twin: each run between cuts, mirrored, through the published 9/7 filters."""
    low = np.array([0.602949018, 0.266864118, -0.078223267, -0.016864118, 0.026748757]) * 2**0.5
    high = np.array([1.115087052, -0.591271763, -0.057543526, 0.091271763]) / 2**0.5
    out = np.empty(len(line))
    for start, stop in pairwise([0, *np.flatnonzero(cuts[:-1]) + 1, len(line)]):
        run = line[start:stop]
        even, odd = (convolve1d(run, np.r_[taps[:0:-1], taps], mode="mirror") for taps in (low, high))
        if len(run) == 1:
            odd = run * 1.230174105 / 2**0.5
        out[start:stop] = np.where(np.arange(start, stop) % 2, odd, even)
    return out


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("shape_bytes", [0, 1000])
def test_lifting_equals_filtering_each_run_between_cuts(size, shape_bytes):
    plane, shape = texture(*size), find_shape(discs(*size), shape_bytes)
    *details, last = bands_of(plane, shape)
    low, (across, down) = plane.astype(float), shape.cuts
    for level in range(len(details) // 3):
        rows = np.array(list(map(filter_line, low, across)))
        both = np.array(list(map(filter_line, rows.T, down.T))).T
        for band, (y, x) in enumerate([(0, 1), (1, 0), (1, 1)]):
            np.testing.assert_allclose(details[3 * level + band], both[y::2, x::2], atol=0.02)
        low = both[::2, ::2]
        across = np.logical_or.reduceat(across[::2], range(0, across.shape[1], 2), axis=1)
        down = np.logical_or.reduceat(down[:, ::2], range(0, len(down), 2), axis=0)
    np.testing.assert_allclose(last, low, atol=0.02)


def test_a_piecewise_flat_image_has_no_detail_across_its_edges():
    depth = np.full((96, 120), 30, np.uint8)
    depth[21:70, 35:83] = 200
    assert max(abs(band).max() for band in bands_of(depth, Shape.none(120, 96))[:-1]) > 100
    assert max(abs(band).max() for band in bands_of(depth, find_shape(depth, 100))[:-1]) < 0.01


@pytest.mark.parametrize("size", SIZES)
def test_peaks_are_the_greatest_descendants(size):
    layout = lay_out(*size, 3)
    cells = np.random.default_rng(0).normal(size=layout.all_cells).astype(np.float32)
    peaks = np.zeros_like(cells)
    trees.find_peaks(layout, cells, peaks)
    grid = abs(cells).reshape(-1, layout.stride)
    for origin, levels in zip(layout.origins, layout.levels, strict=True):
        (top, left), root = divmod(origin, layout.stride), levels[-1].bands[1]
        x = root - origin
        blocks = [grid[top:, left:][: 1 << n, x << n : x + 1 << n] for n in range(1, len(levels))]
        assert peaks[root] == max(block.max() for block in blocks)


@pytest.mark.parametrize("size", SIZES)
def test_enough_bytes_give_the_planes_back(size):
    random, shape = np.random.default_rng(1), find_shape(discs(*size), 1000)
    noise = [random.choice(np.array([0, 255], np.uint8), plane.shape) for plane in color(*size)]
    for planes, predictions in [(color(*size), noise), ([discs(*size)], [255 - discs(*size)])]:
        decoded = decode(encode(planes, predictions, shape, 10**9), predictions, shape)
        for plane, result in zip(planes, decoded, strict=True):
            assert abs(plane.astype(int) - result).max() <= 1
            assert np.mean(plane != result) < 0.01


def test_every_budget_gives_a_prefix_and_no_prefix_misleads():
    planes, shape = color(32, 24), find_shape(discs(32, 24), 40)
    whole, errors = encode(planes, None, shape, 10**6), []
    for size_bytes in range(len(whole) + 1):
        assert encode(planes, None, shape, size_bytes) == whole[:size_bytes]
        decoded = decode(whole[:size_bytes], greys(planes), shape)
        errors.append(sum(np.sum((a.astype(int) - b) ** 2) for a, b in zip(planes, decoded, strict=True)))
    # A refinement can move one coefficient away from its value, and rounding adds a little.
    assert all(after < 1.1 * before + 20 for before, after in pairwise(errors))
    assert errors[-1] < 10


def test_no_bytes_give_the_predictions_and_a_right_prediction_takes_next_to_none():
    planes, shape = color(32, 24), Shape.none(32, 24)
    data = encode(planes, planes, shape, 100)
    assert len(data) <= 2
    for given in (b"", data):
        assert all(map(np.array_equal, decode(given, planes, shape), planes))


@pytest.mark.parametrize("size", SIZES)
def test_damaged_bytes_decode_and_leave_no_trace(size):
    random, planes, shape = np.random.default_rng(2), color(*size), find_shape(discs(*size), 100)
    data = encode(planes, None, shape, 400)
    clean = decode(data, planes, shape)
    damaged = [data[:n] + random.bytes(1) + data[n + 1 :] for n in range(0, 400, 20)]
    for bad in [*damaged, bytes(9000), b"\xff" * 9000, random.bytes(200_000), b"\xf8" + bytes(900)]:
        assert [plane.shape for plane in decode(bad, planes, shape)] == [plane.shape for plane in planes]
    assert encode(planes, None, shape, 400) == data
    assert all(map(np.array_equal, decode(data, planes, shape), clean))


def test_threads_and_padded_rows_change_nothing():
    shape, pictures = Shape.none(174, 138), [color(174, 138, seed) for seed in range(8)]
    padded = [[np.pad(plane, 3)[3:-3, 3:-3] for plane in planes] for planes in pictures]
    with ThreadPoolExecutor(4) as pool:
        streams = list(pool.map(lambda planes: encode(planes, None, shape, 9000), padded))
    assert streams == [encode(planes, None, shape, 9000) for planes in pictures]


def test_planes_that_do_not_fit_the_shape_are_refused():
    planes, shape = color(32, 24), Shape.none(32, 24)
    for wrong in (color(34, 24), planes[:2], planes[:1], [plane.astype(np.uint16) for plane in planes]):
        with pytest.raises(ValueError, match="planes"):
            encode(planes, wrong, shape, 100)


@pytest.mark.parametrize("bits_per_pixel", [0.25, 0.5, 1])
def test_quality_is_that_of_jpeg_2000(bits_per_pixel):
    luma, file = render(cameras_on_line(0, 1, 320, 240)[0], 0).image.y, io.BytesIO()
    options = {"no_jp2": True, "irreversible": True, "quality_layers": [8 / bits_per_pixel]}
    PIL.Image.fromarray(luma).save(file, "JPEG2000", **options)
    shape = Shape.none(320, 240)
    (ours,) = decode(encode([luma], None, shape, len(file.getvalue())), greys([luma]), shape)
    assert psnr(luma, ours) > psnr(luma, np.asarray(PIL.Image.open(file)))


def test_a_shape_fits_its_budget_and_cuts_only_at_edges():
    depth = discs(174, 138)
    edges = np.stack([depth != np.roll(depth, -1, axis) for axis in (1, 0)])
    for most_bytes in [*range(40), 1000]:
        shape = find_shape(depth, most_bytes)
        assert len(shape.pack()) <= most_bytes
        assert not (shape.cuts & ~edges).any()
    assert shape.cuts.sum() > 0.98 * (edges[0, :, :-1].sum() + edges[1, :-1].sum())
    assert np.array_equal(Shape.parse(shape.pack(), 174, 138).cuts, shape.cuts)


def test_a_slope_has_no_shape():
    slope = np.tile(np.arange(0, 256, 8, dtype=np.uint8), (32, 1))
    assert find_shape(slope, 100).pack() == Shape.none(32, 32).pack() == b""


def test_the_shape_pays_for_itself_in_depth():
    depth = discs(174, 138)

    def quality(shape):
        data = encode([depth], None, shape, 400 - len(shape.pack()))
        return psnr(depth, decode(data, greys([depth]), shape)[0])

    assert quality(find_shape(depth, 200)) > quality(Shape.none(174, 138)) + 3


def test_nonsense_is_no_shape():
    def chain(y, x, headings):
        return chains.pack(
            chains.Chains(np.array([[y, x, len(headings)]]), np.array(headings, np.uint8)), 70, 38
        )

    assert Shape.parse(chain(5, 5, [0, 1, 2, 3]), 70, 38).cuts.sum() == 4
    data, random = find_shape(discs(70, 38), 100).pack(), np.random.default_rng(3)
    lost = [chain(5, 5, [0, 1, 2, 3, 0]), chain(5, 68, [0] * 3), chain(0, 5, [0]), chain(60, 5, [1])]
    for bad in [*lost, data + b"\0", *(data[:n] for n in range(1, len(data)))]:
        with pytest.raises(MalformedError):
            Shape.parse(bad, 70, 38)
    for size_bytes in range(1, 300):
        with contextlib.suppress(MalformedError):
            Shape.parse(random.bytes(size_bytes), 70, 38)

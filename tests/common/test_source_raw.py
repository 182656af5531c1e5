"""Raw video, of which only the options say what it holds."""

import subprocess
import sys

import pytest

import stereolink
from common.errors import InputError
from tests.common.clips import clip, decoded, ffmpeg, noted, opened, same, samples

SIZE = (96, 64)


def raw(path, form="yuv420p", size="96x64"):
    """The file, and the same frames in a container that states what they are."""
    twin = clip(path.with_suffix(".nut"), "-c:v rawvideo", size=size, filters=f"format={form}")
    ffmpeg("-i", twin, "-f", "rawvideo", path)
    return path, twin


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    return raw(tmp_path_factory.mktemp("raw") / "dancers_96x64.YUV")


def test_raw_frames_pass_bit_for_bit(pair):
    path, twin = pair
    source = opened(path, path, input_size=SIZE, start=2)
    assert source.info.instants == 4
    assert noted(source, "read as 96x64 yuv420p")
    assert not noted(source, "check --input-size")
    assert same(samples(source.read(), "right"), decoded(twin).reshape(6, -1)[2:].ravel())


@pytest.mark.parametrize(
    ("form", "size"),
    [
        ("yuv420p10le", SIZE),
        ("yuv444p", SIZE),
        ("nv12", SIZE),
        ("uyvy422", SIZE),
        ("gray", (98, 66)),
        ("yuv420p", (97, 65)),
    ],
)
def test_raw_formats_give_what_a_container_gives(tmp_path, form, size):
    path, twin = raw(tmp_path / "a.yuv", form, "{}x{}".format(*size))
    source = opened(path, input_size=size, input_format=form, layout="sbsr")
    assert same(samples(source.read()), samples(opened(twin, layout="sbsr").read()))


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("give --input-size 96x64", {}),
        ("not a whole number of 100x64 yuv420p frames", {"input_size": (100, 64), "frames": 1}),
        ("not a format of raw video", {"input_size": SIZE, "input_format": "mjpeg"}),
        ("not a format of raw video", {"input_size": SIZE, "input_format": "cuda"}),
        ("more than 10 bits", {"input_size": SIZE, "input_format": "yuv420p10le"}),
    ],
)
def test_options_that_cannot_be_true_of_the_file_are_refused(pair, words, options):
    with pytest.raises(InputError, match=words):
        opened(pair[0], **options)


@pytest.mark.parametrize("size", [(64, 96), (48, 32), (192, 64)])
def test_a_wrong_size_that_divides_the_file_is_noted(tmp_path, size):
    texture = "noise=alls=100,gblur=sigma=1,format=yuv420p"
    assert noted(opened(clip(tmp_path / "a.yuv", "", filters=texture), input_size=size), "96 pixels long")


def test_ten_bits_are_not_read_as_eight(tmp_path):
    with pytest.raises(InputError, match="--input-format yuv420p10le"):
        opened(raw(tmp_path / "a.yuv", "yuv420p10le")[0], input_size=SIZE)


def test_a_cut_raw_file_is_refused(pair, tmp_path):
    (tmp_path / "a.yuv").write_bytes(pair[0].read_bytes()[:-1])
    with pytest.raises(InputError, match=f"cut short, trim it to {5 * 96 * 96} bytes"):
        opened(tmp_path / "a.yuv", input_size=SIZE)


def test_a_y4m_header_is_never_read_as_pixels(tmp_path):
    path = clip(tmp_path / "a.y4m", "")
    expected, path = decoded(path), path.rename(tmp_path / "a.yuv")
    assert same(samples(opened(path).read()), expected)
    with pytest.raises(InputError, match="states its own size"):
        opened(path, input_size=SIZE)


def test_a_run_sends_the_raw_frames_from_any_path(pair, tmp_path):
    path = tmp_path / "мой клип 立体.yuv"
    path.write_bytes(pair[0].read_bytes())
    stereolink.run(source=path, input_size="96x64", clock="virtual", record=True, out=tmp_path / "run")
    assert same(decoded(tmp_path / "run" / "source-left.mkv"), decoded(pair[1]))


def test_a_receiver_reads_its_reference_with_the_raw_options(pair, tmp_path):
    words = ["receive", "--listen", "127.0.0.1:0", "--input-size", "100x64", "--input-format", "gray"]
    command = [sys.executable, "-m", "stereolink", *words, "--reference", pair[0]]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 2
    assert "not a whole number of 100x64 gray frames" in ended.stderr

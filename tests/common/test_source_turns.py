"""Rotation and mirroring, against the ffmpeg program's autorotation and OpenCV's reading of Exif."""

import struct
from contextlib import closing

import av
import cv2
import numpy as np
import pytest

from common.errors import InputError
from common.sources import DepthOptions, SourceOptions
from common.sources.live import inputs
from common.sources.live.captured import CapturedSource
from tests.common.clips import assert_close, clip, decoded, ffmpeg, noted, opened, same, samples
from tests.needs import data

MATRICES = {
    "transpose=clock": (0, 1, -1, 0),
    "transpose=cclock": (0, -1, 1, 0),
    "transpose=cclock_flip": (0, 1, 1, 0),
    "transpose=clock_flip": (0, -1, -1, 0),
    "hflip": (-1, 0, 0, 1),
    "vflip": (1, 0, 0, -1),
    "hflip,vflip": (-1, 0, 0, -1),
}
CLOCKWISE, HALF_TURN = MATRICES["transpose=clock"], MATRICES["hflip,vflip"]
H264 = "-c:v libx264"


def marked(path, matrix, folder=None):
    """A copy of an MP4 or QuickTime file, with this matrix in its track's header."""
    content, copy = bytearray(path.read_bytes()), (folder or path.parent) / f"turned-{path.name}"
    a, b, c, d = (round(entry * (1 << 16)) for entry in matrix)
    struct.pack_into(">5i", content, content.index(b"tkhd") + 44, a, b, 0, c, d)
    copy.write_bytes(content)
    return copy


def assert_alike(source, theirs):
    """Versions of FFmpeg's scaler put H.264's chroma samples in different places."""
    ours, luma_bytes = samples(source.read()), source.info.width * source.info.height
    assert_close(ours[:luma_bytes], theirs[:luma_bytes])
    assert np.abs(ours.astype(int) - theirs).mean() < 1.5


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return clip(tmp_path_factory.mktemp("plain") / "a.mp4", H264, frames=2)


@pytest.mark.parametrize("matrix", MATRICES.values(), ids=MATRICES)
def test_a_video_stands_as_ffmpeg_shows_it(plain, matrix):
    source = opened(path := marked(plain, matrix))
    assert (source.info.width, source.info.height) == ((96, 64) if matrix[0] else (64, 96))
    assert noted(source, "as its metadata asks")
    assert same(samples(source.read()), decoded(path))
    assert not same(decoded(path), decoded(plain))


@pytest.mark.parametrize("matrix", [CLOCKWISE, HALF_TURN, MATRICES["vflip"]])
@pytest.mark.parametrize(
    ("codec", "form"),
    [
        ("libx264", "yuv420p10le"),
        ("libx264", "yuv422p"),
        ("libx264", "yuvj420p"),
        ("libx264", "yuvj422p"),
        ("png", "rgb24"),
        ("png", "gray"),
    ],
)
def test_any_pixel_format_keeps_its_levels(tmp_path, codec, form, matrix):
    path = marked(clip(tmp_path / "a.mov", f"-c:v {codec}", frames=1, filters=f"format={form}"), matrix)
    assert_alike(opened(path), decoded(path))


def test_a_phones_video_is_upright():
    path = data("files/dolbyVision-hdr.MOV")
    assert_close(samples(opened(path).read()), decoded(path))


def test_layout_and_size_describe_the_upright_frame(plain):
    path = marked(plain, CLOCKWISE)
    assert same(samples(opened(path, layout="sbsl").read(), "right"), decoded(path, "crop=32:96:32:0"))
    assert_alike(opened(path, size=(32, 48)), decoded(path, "scale=32:48"))


@pytest.mark.parametrize("filters", MATRICES)
@pytest.mark.parametrize("packing", [1, 3, 4, 5], ids=["columns", "beside", "above", "frames"])
def test_a_layout_in_the_metadata_names_the_stored_views(tmp_path, packing, filters):
    stored = clip(tmp_path / "a.mp4", f"{H264} -x264-params frame-packing={packing}", frames=2)
    source, unturned = opened(marked(stored, MATRICES[filters])), opened(stored)
    assert noted(source, "keeps the eye")
    for view in ("left", "right"):
        samples(unturned.read(), view).tofile(raw := tmp_path / "view.yuv")
        size = f"{unturned.info.width}x{unturned.info.height}"
        expected = ffmpeg("-s", size, "-i", raw, "-vf", filters, "-f", "rawvideo", "-")
        assert samples(source.read(), view).tobytes() == expected


def test_both_views_of_mv_hevc_are_turned(tmp_path):
    original = data("files/stereo_spatial.mp4")
    turned = opened(marked(original, CLOCKWISE, tmp_path))
    for ours, stored in zip(turned.read(), opened(original).read(), strict=True):
        assert all(same(ours[view].y, np.rot90(stored[view].y, -1)) for view in ("left", "right"))


def test_each_of_two_files_follows_its_own_matrix(plain):
    source = opened(plain, right := marked(plain, HALF_TURN))
    assert same(samples(source.read(), "left"), decoded(plain))
    assert same(samples(source.read(), "right"), decoded(right))
    with pytest.raises(InputError, match="is 64x96, once turned upright"):
        opened(plain, marked(plain, CLOCKWISE))


def test_a_slant_is_noted_and_not_applied(plain):
    source = opened(marked(plain, (0.5, 0.866, -0.866, 0.5)))
    assert noted(source, "60 degrees clockwise, but only quarter turns")
    assert same(samples(source.read()), decoded(plain))


def test_a_turn_in_the_bitstream_lasts_and_may_not_change(tmp_path):
    whole, parts = clip(tmp_path / "a.h264", f"{H264} -bf 0 -aud 1"), []
    for degrees in (180, 90):
        # H.264 section D.1.27, for good: no flips, the angle, and a repetition period of 1.
        message = (
            b"\0\0\1\x06\x2f\x03" + int(f"000{degrees * 65536 // 360:016b}01001", 2).to_bytes(3) + b"\x80"
        )
        parts.append(whole.read_bytes().replace(b"\0\0\1\x65", message + b"\0\0\1\x65", 1))
    (path := tmp_path / "b.h264").write_bytes(b"".join(parts))
    assert same(samples(opened(path, frames=6).read()), decoded(whole, "hflip,vflip"))
    with pytest.raises(InputError, match="changes its rotation, at instant 6"):
        list(opened(path).read())


def photo(path, pixels, orientation):
    tiff = b"MM\0*" + struct.pack(">IHHHIH2xI", 8, 1, 0x0112, 3, 1, orientation, 0)
    jpeg = cv2.imencode(".jpg", pixels)[1].tobytes()
    path.write_bytes(jpeg[:2] + b"\xff\xe1" + (len(tiff) + 8).to_bytes(2) + b"Exif\0\0" + tiff + jpeg[2:])
    return path


def test_each_photo_follows_its_own_exif(tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, (32, 48), np.uint8)
    files = [photo(tmp_path / f"{n}.jpg", noise if n < 5 else noise.T.copy(), n) for n in range(1, 9)]
    for start in (0, 4):
        for images, file in zip(opened(tmp_path).read(), files[start:], strict=True):
            shown = cv2.imread(str(file), cv2.IMREAD_GRAYSCALE)
            assert np.abs(images["left"].y - (16 + shown * (219 / 255))).max() < 2
        for file in files[start : start + 4]:
            file.unlink()


RAMP = np.arange(1000, 1000 + 64 * 96, dtype=np.uint16).reshape(64, 96)


@pytest.mark.parametrize(
    ("matrix", "stored", "expected", "words"),
    [
        (CLOCKWISE, RAMP, np.rot90(RAMP, -1), "it too is rotated"),
        (CLOCKWISE, RAMP.T, RAMP.T, "fit the upright colour"),
        (HALF_TURN, RAMP, RAMP, "fit the upright colour"),
    ],
)
def test_depth_is_turned_with_the_colour_where_its_shape_shows_the_need(
    plain, tmp_path, matrix, stored, expected, words
):
    np.save(tmp_path / "d.npy", stored)
    source = opened(marked(plain, matrix), depth=DepthOptions(str(tmp_path / "d.npy")))
    assert noted(source, words)
    assert same(next(source.read())["depth"].millimetres, expected)


@pytest.mark.parametrize("filters", ["transpose=clock", "vflip", "hflip,vflip"])
def test_a_depth_video_follows_its_own_matrix(plain, tmp_path, filters):
    cv2.imwrite(str(tmp_path / "d.png"), RAMP)
    ffmpeg("-i", tmp_path / "d.png", "-c", "copy", tmp_path / "d.mov")
    maps = marked(tmp_path / "d.mov", MATRICES[filters])
    source = opened(marked(plain, MATRICES[filters]), depth=DepthOptions(str(maps)))
    expected = np.frombuffer(ffmpeg("-i", maps, "-pix_fmt", "gray16le", "-f", "rawvideo", "-"), "<u2")
    assert same(next(source.read())["depth"].millimetres.ravel(), expected)


def test_a_calibration_of_the_stored_frames_is_refused(plain, tmp_path):
    camera = "[80, 0, 48, 0, 80, 32, 0, 0, 1]"
    lines = [f"M{n}: {camera}\nD{n}: [0, 0, 0, 0]" for n in (1, 2)]
    lines += ["R: [0, 0, 0]", "T: [-1, 0, 0]", "imageSize: [96, 64]"]
    (rig := tmp_path / "rig.yml").write_text("\n".join(lines))
    assert opened(plain, plain, calibration=str(rig)).info.width == 96
    with pytest.raises(InputError, match="a quarter turn from views of 64x96"):
        opened(path := marked(plain, CLOCKWISE), path, calibration=str(rig))


def test_a_live_stream_is_turned_and_its_interlacing_noted(tmp_path, monkeypatch):
    path = marked(clip(tmp_path / "a.mp4", f"{H264} -flags +ildct", frames=1), CLOCKWISE)
    with av.open(path) as container:
        (frame,) = container.decode(video=0)

    def frames(reader, *_):
        while not reader._closing.wait(0.01):
            yield frame, 0.0

    monkeypatch.setattr(inputs.Input, "open", lambda _: av.open(path))
    monkeypatch.setattr("common.sources.live.reader.Reader._frames", frames)
    with closing(CapturedSource(SourceOptions("udp://127.0.0.1:9", frames=1))) as source:
        assert noted(source, "rotated by 90 degrees clockwise") and noted(source, "is interlaced")
        assert same(samples(source.read()), decoded(path))

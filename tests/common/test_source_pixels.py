"""Layouts and pixel formats, against the ffmpeg program."""

import av
import numpy as np
import pytest

from common.sources.convert import Converter
from common.sources.layouts import LAYOUTS, Window
from tests.common.clips import assert_close, clip, decoded, noted, opened, same, samples
from tests.needs import data

VIEWS = ("left", "right")


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    return clip(tmp_path_factory.mktemp("packed") / "a.mkv")


def unpacked(path, layout, view, then="null"):
    # In FFmpeg 5.1 no one output suits every input: mono ignores the order of irr and does not part
    # alternating frames, and the packed outputs ignore the order of icr.
    if layout == "icr":
        return decoded(path, f"stereo3d=icr:m{view[0]},{then}")
    top = "0" if view == "left" else "ih/2"
    return decoded(path, f"stereo3d={layout}:abl,crop=iw:ih/2:0:{top},{then}")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_unpack_as_the_stereo3d_filter_does(packed, layout):
    source = opened(packed, layout=layout)
    assert source.info.views == ("left", "right")
    assert (source.info.instants, source.info.fps) == ((3, 12.5) if layout in ("al", "ar") else (6, 25))
    for view in VIEWS:
        assert same(samples(source.read(), view), unpacked(packed, layout, view))
        assert all(plane.strides[1] == 1 for plane in next(source.read())[view].planes)


@pytest.mark.parametrize("layout", ["sbsr", "abl", "irl", "icr"])
@pytest.mark.parametrize("form", ["bgr0", "yuv444p", "yuv422p10le"])
def test_views_are_parted_before_their_chroma_is_subsampled(tmp_path, layout, form):
    path = clip(tmp_path / "a.mkv", frames=2, filters=f"format={form}")
    for view in VIEWS:
        assert_close(samples(opened(path, layout=layout).read(), view), unpacked(path, layout, view))


@pytest.mark.parametrize(
    "form", ["gray", "gray16le", "rgb24", "rgba", "rgb48le", "gbrp", "nv12", "yuv420p10le", "yuva420p"]
)
def test_formats_convert_as_ffmpeg_converts_them(tmp_path, form):
    path = clip(tmp_path / "a.nut", "-c:v rawvideo", frames=2, filters=f"format={form}")
    assert_close(samples(opened(path).read()), decoded(path))
    assert_close(samples(opened(path, layout="abr").read()), decoded(path, "crop=96:32:0:32"))


@pytest.mark.parametrize("codec", ["-c:v mjpeg", "-c:v ffv1 -color_range pc"])
def test_full_range_becomes_limited(tmp_path, codec):
    path = clip(tmp_path / "a.mkv", codec, filters="scale=out_range=pc,format=yuv420p")
    assert_close(samples(opened(path).read()), decoded(path, "scale=in_range=pc:out_range=tv"))
    half = "crop=48:64:0:0,scale=in_range=pc:out_range=tv"
    assert_close(samples(opened(path, layout="sbsl").read()), decoded(path, half))


def test_the_colour_matrix_of_yuv_is_kept(tmp_path):
    path = clip(tmp_path / "a.mkv", "-c:v ffv1 -colorspace bt709", filters="format=yuv444p")
    assert_close(samples(opened(path, layout="sbsl").read()), decoded(path, "crop=48:64:0:0"))


@pytest.mark.parametrize(
    ("name", "form"),
    [("a.nut", "pal8"), ("a.nut", "yuyv422"), ("a.nut", "yuv410p"), ("upturned.avi", "bgr24")],
)
def test_rare_formats_differ_only_in_their_chroma_filter(tmp_path, name, form):
    options = "-c:v rawvideo" + " -flipped_raw_rgb 1" * name.endswith("avi")
    path = clip(tmp_path / name, options, frames=1, filters=f"format={form}")
    ours, theirs = samples(opened(path, layout="abr").read()), decoded(path, "crop=96:32:0:32")
    assert_close(ours[: 96 * 32], theirs[: 96 * 32])
    assert np.abs(ours.astype(int) - theirs).mean() < 1.5


def test_black_and_white_are_in_limited_range(tmp_path):
    path = clip(tmp_path / "a.nut", "-c:v rawvideo", frames=1, filters="format=monob")
    assert set(next(opened(path).read())["left"].y.flat) == {16, 235}


def test_yuv420p_is_not_copied():
    frame = av.VideoFrame(64, 32, "yuv420p")
    image = Converter(Window(32, 32, x=32), (32, 32))(frame)
    for ours, theirs in zip(image.planes, frame.planes, strict=True):
        assert np.shares_memory(ours, np.frombuffer(theirs, np.uint8))


def test_each_view_is_scaled_alone_and_always_alike(packed):
    source = opened(packed, layout="sbsl", size=(80, 48))
    assert (source.info.width, source.info.height) == (80, 48)
    assert_close(samples(source.read(), "right"), unpacked(packed, "sbsl", "right", "scale=80:48"))
    assert same(samples(source.read()), samples(source.read()))


@pytest.mark.parametrize(
    ("size", "layout", "crop"),
    [("97x65", None, "96:64:0:0"), ("98x64", "sbsr", "48:64:49:0"), ("97x64", "sbsr", "48:64:48:0")],
)
def test_odd_sides_lose_their_last_row_or_column(tmp_path, size, layout, crop):
    path = clip(tmp_path / "a.mkv", size=size, filters="format=yuv444p")
    source = opened(path, layout=layout)
    assert noted(source, "last row or column")
    assert_close(samples(source.read()), decoded(path, f"crop={crop}"))


@pytest.mark.parametrize("layout", ["sbsr", "abr", "irr", "icr"])
def test_odd_views_of_yuv420p_have_whole_planes(tmp_path, layout):
    source = opened(clip(tmp_path / "a.mkv", size="98x66"), layout=layout)
    width, height = source.info.width, source.info.height
    for image in next(source.read()).values():
        assert [plane.shape for plane in image.planes] == [(height, width), *[(height // 2, width // 2)] * 2]


@pytest.mark.parametrize(
    ("options", "layout"),
    [
        ("-c:v ffv1 -metadata:s:v stereo_mode=left_right", "sbsl"),
        ("-c:v ffv1 -metadata:s:v stereo_mode=right_left", "sbsr"),
        ("-c:v ffv1 -metadata:s:v stereo_mode=top_bottom", "abl"),
        ("-c:v ffv1 -metadata:s:v stereo_mode=bottom_top", "abr"),
        ("-c:v ffv1 -metadata:s:v stereo_mode=row_interleaved_rl", "irr"),
        ("-c:v ffv1 -metadata:s:v stereo_mode=col_interleaved_lr", "icl"),
        ("-c:v libx264 -x264-params frame-packing=3", "sbsl"),
        ("-c:v libx264 -x264-params frame-packing=5", "al"),
    ],
)
def test_metadata_gives_the_layout(tmp_path, options, layout):
    path = clip(tmp_path / "a.mkv", options)
    source = opened(path)
    assert noted(source, f"layout {layout}")
    assert same(samples(source.read()), unpacked(path, layout, "left"))
    assert noted(opened(path, layout="icr"), f"marked as {layout}")


@pytest.mark.parametrize("mode", ["block_lr", "checkerboard_lr"])
def test_other_stereo_marks_give_one_view_and_say_so(tmp_path, mode):
    source = opened(clip(tmp_path / "a.mkv", f"-c:v ffv1 -metadata:s:v stereo_mode={mode}"))
    assert source.info.views == ("left",)
    assert noted(source, "cannot be unpacked")


@pytest.mark.parametrize(
    ("name", "views", "size", "instants"),
    [
        ("files/test_stereo_left_right.webm", 2, (128, 144), 26),
        ("files/bear-vp9-odd-dimensions.webm", 1, (160, 120), 30),
        ("files/sample_with_chapters.mkv", 1, (320, 240), 150),
        ("files/dolbyVision-hdr.MOV", 1, (720, 1280), 4),
        ("files/stereo_spatial.mp4", 2, (160, 120), 10),
        ("files/MVCDS-4.264", 1, (640, 480), 9),
        ("stereo/kitti", 2, (1226, 370), 36),
    ],
)
def test_real_files(name, views, size, instants):
    source = opened(data(name))
    info = source.info
    assert (len(info.views), (info.width, info.height), info.instants) == (views, size, instants)
    assert sum(1 for _ in source.read()) == instants

"""What files say about their eyes and how to show them, and the hint for those that say nothing."""

import av
import numpy as np
import pytest

from common.errors import InputError
from common.sources import SourceOptions, open_source
from tests.common.clips import clip, decoded, ffmpeg, noted, opened, same, samples
from tests.needs import data

START = b"\0\0\1"
SIDE_BY_SIDE, ABOVE_BELOW, FRAMES = 3, 4, 5


def packing_message(codec, kind, first_eye, is_first_frame):
    """H.264 section D.1.26, and H.265 section D.2.16."""
    meaning = 1 if first_eye == "l" else 2
    grid = "" if kind == FRAMES else "0" * 16
    ending = "00" if codec == "hevc" else "10"
    bits = f"10{kind:07b}0{meaning:06b}000{is_first_frame:b}00{grid}{0:08b}{ending}1"
    payload = int(bits.ljust(-(-len(bits) // 8) * 8, "0"), 2).to_bytes(-(-len(bits) // 8))
    header = b"\x4e\x01" if codec == "hevc" else b"\x06"
    return START + header + bytes([45, len(payload)]) + payload.replace(b"\0\0\0", b"\0\0\3\0") + b"\x80"


@pytest.fixture(scope="module", params=["h264", "hevc"])
def plain(request, tmp_path_factory):
    options = "-c:v libx264" if request.param == "h264" else "-c:v libx265 -x265-params log-level=none"
    return clip(tmp_path_factory.mktemp("plain") / f"a.{request.param}", f"{options} -bf 0 -preset ultrafast")


def marked(plain, folder, kind, first_eye, phase=0):
    codec, units, frame = plain.suffix[1:], [], phase
    for unit in plain.read_bytes().split(START)[1:]:
        if unit[0] >> 1 < 32 if codec == "hevc" else unit[0] & 31 in (1, 5):
            units.append(packing_message(codec, kind, first_eye, kind == FRAMES and frame % 2 == 0))
            frame += 1
        units.append(START + unit)
    (folder / plain.name).write_bytes(b"".join(units))
    return folder / plain.name


@pytest.mark.parametrize("eye", "lr")
@pytest.mark.parametrize(("kind", "stem"), [(SIDE_BY_SIDE, "sbs"), (ABOVE_BELOW, "ab"), (FRAMES, "a")])
def test_a_frame_packing_message_gives_the_layout_and_the_first_eye(plain, tmp_path, kind, stem, eye):
    source = opened(marked(plain, tmp_path, kind, eye))
    assert noted(source, f"layout {stem}{eye},")
    assert same(samples(source.read()), samples(opened(plain, layout=stem + eye).read()))


def test_alternate_frames_that_open_in_the_middle_of_a_pair_stay_in_step(plain, tmp_path):
    source = opened(marked(plain, tmp_path, FRAMES, "l", phase=1))
    frames = decoded(plain).reshape(6, -1)
    assert noted(source, "second frame of a pair")
    assert same(samples(source.read(), "left"), frames[[1, 3]].ravel())
    assert same(samples(source.read(), "right"), frames[[2, 4]].ravel())


@pytest.mark.parametrize("base", ["left", "right"])
def test_mv_hevc_gives_both_eyes(tmp_path, base):
    original, path = data("files/stereo_spatial.mp4"), tmp_path / "a.mp4"
    content = original.read_bytes()
    if base == "right":  # Swap left_view_id and right_view_id in the message on reference displays.
        content = content.replace(bytes.fromhex("b004040d0020"), bytes.fromhex("b004040a8020"))
    path.write_bytes(content)
    with av.open(original) as container:
        container.streams.video[0].codec_context.options = {"view_ids": "1"}
        second = np.concatenate([frame.to_ndarray().ravel() for frame in container.decode(video=0)])
    source = opened(path)
    assert (source.info.instants, source.info.fps) == (10, 30)
    assert noted(source, f"{base} view first")
    assert same(samples(source.read(), base), decoded(original))
    assert same(samples(source.read(), "right" if base == "left" else "left"), second)
    assert not same(second, decoded(original))
    for options in ({"layout": "sbsl"}, {"right": path}):
        with pytest.raises(InputError, match="holds both views"):
            opened(path, **options)


@pytest.mark.parametrize("suffix", [".264", ".mp4", ".ts"])
def test_mvc_says_that_it_gives_one_view(tmp_path, suffix):
    path = data("files/MVCDS-4.264")
    if suffix != path.suffix:
        ffmpeg(
            "-v", "fatal", "-i", path, "-c", "copy", "-bsf:v", "setts=ts=DTS", path := tmp_path / f"a{suffix}"
        )
    source = opened(path)
    assert source.info.views == ("left",)
    assert noted(source, "MVC, of which only the base view")


@pytest.mark.parametrize(("axis", "hint"), [(1, "--layout sbsl"), (0, "--layout abl"), (None, "--right or")])
def test_a_single_view_that_looks_packed_gets_a_hint(tmp_path, axis, hint):
    views = next(open_source(SourceOptions(size=(160, 120))).read())
    luma = views["left"].y if axis is None else np.concatenate([views["left"].y, views["right"].y], axis)
    for number, pixels in enumerate([np.zeros_like(luma), luma]):  # as in a fade from black
        header = f"P5 {luma.shape[1]} {luma.shape[0]} 255\n".encode()
        (tmp_path / f"{number}.pgm").write_bytes(header + pixels.tobytes())
    source = opened(tmp_path)
    assert source.info.views == ("left",)
    assert noted(source, hint)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.ts", "-c:v libx264 -flags +ildct+ilme", "is interlaced"),
        ("a.y4m", "-vf setfield=tff", "deinterlace it first"),
        ("a.mkv", "-c:v ffvhuff -vf setfield=tff -field_order tt", "is interlaced"),
        ("a.mkv", "-c:v libx265 -x265-params log-level=none:interlace=tff", "each field is read as a frame"),
        ("a.mkv", "-c:v libx264 -color_trc smpte2084", "is HDR (PQ)"),
        ("a.mkv", "-map 0 -map 0 -c:v ffv1", "2 video tracks"),
    ],
)
def test_what_a_player_would_treat_differently_is_noted(tmp_path, name, options, words):
    path = clip(tmp_path / name, options)
    source = opened(path)
    assert noted(source, words)
    assert same(samples(source.read()), decoded(path))


@pytest.mark.parametrize("name", ["b.mkv", "b.mp4", "b.ts"])
def test_audio_is_passed_over_though_it_comes_first_and_lasts_longer(tmp_path, name):
    video = clip(tmp_path / "a.mkv", "-c:v libx264")
    ffmpeg(
        "-f", "lavfi", "-i", "sine=d=1", "-i", video, "-map", 0, "-map", 1, "-c:v", "copy", tmp_path / name
    )
    source = opened(tmp_path / name, video)
    assert source.info.notes == ()
    assert same(samples(source.read()), decoded(video))


@pytest.mark.parametrize("eye", "lr")
def test_fields_that_are_the_views_keep_their_own_chroma(tmp_path, eye):
    fields = "format=yuv420p,tinterlace=merge,setfield=tff"
    source = opened(path := clip(tmp_path / "a.mkv", filters=fields), layout=f"ir{eye}")
    first, second = ("left", "right") if eye == "l" else ("right", "left")
    assert same(samples(source.read(), first), decoded(path, "field=top"))
    assert same(samples(source.read(), second), decoded(path, "field=bottom"))


def packed_bits(bits):
    return int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))


def test_h264_in_field_pictures_is_not_counted_twice(tmp_path):
    """x264 writes no field pictures. Each of these is one I_PCM macroblock (H.264 sections 7.3.2 to 7.3.5)."""
    units = [
        b"\x67\x4d\x00\x1e" + packed_bits("11011010011001001"),
        b"\x68" + packed_bits("11001110001110001"),
    ]
    for field in range(20):
        marking = "0" if field else "100"
        header = packed_bits(f"100010001{field // 2:04b}1{field % 2}{marking}1000011010")
        units.append((b"\x61" if field else b"\x65") + header + b"\x80" * 385)
    (path := tmp_path / "a.h264").write_bytes(b"".join(START + unit for unit in units))
    assert len(decoded(path)) == 10 * 16 * 32 * 3 // 2
    with pytest.raises(InputError, match=r"stores each field apart.*; deinterlace"):
        opened(path)

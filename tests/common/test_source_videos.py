"""Counting, timing and damage in video files."""

from fractions import Fraction
from itertools import islice

import av
import pytest

from common.errors import InputError
from common.sources import preload
from tests.common.clips import clip, decoded, ffmpeg, noted, opened, same, samples

FRAME_BYTES = 96 * 64 * 3 // 2
H264 = "-c:v libx264 -g 10"
CONTAINERS = {
    "a.mkv": H264,
    "a.mp4": f"{H264} -movflags faststart",
    "fragments.mp4": f"{H264} -movflags frag_keyframe+empty_moov",
    "a.avi": "-c:v mpeg4 -bf 2",
    "a.ts": H264,
    "a.h264": H264,
    "a.webm": "-c:v libvpx-vp9 -cpu-used 8",
    "a.y4m": "",
}


@pytest.fixture(scope="module")
def six(tmp_path_factory):
    return clip(tmp_path_factory.mktemp("six") / "a.mkv")


def refused(words, path, right=None, **options):
    with pytest.raises(InputError, match=words) as caught:
        opened(path, right, **options)
    assert "\n" not in str(caught.value)
    assert "; " in str(caught.value)


def packet_places(path):
    with av.open(path) as container:
        return [(packet.pos, packet.size) for packet in container.demux(video=0) if packet.size]


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_gives_its_exact_count_rate_and_frames(tmp_path, name):
    path = clip(tmp_path / name, CONTAINERS[name], frames=23, rate="30000/1001")
    source = opened(path, path)
    assert (source.info.instants, source.info.fps, source.info.notes) == (23, Fraction(30000, 1001), ())
    assert same(samples(source.read()), decoded(path))


def test_frames_that_an_edit_list_hides_are_not_counted(tmp_path):
    ffmpeg("-ss", 0.2, "-i", clip(tmp_path / "a.mp4", H264, frames=20), "-c", "copy", tmp_path / "b.mp4")
    source = opened(tmp_path / "b.mp4")
    assert source.info.instants == 15
    assert same(samples(source.read()), decoded(tmp_path / "b.mp4"))


def test_hidden_vp8_frames_are_not_counted(tmp_path):
    options = f"-c:v libvpx -auto-alt-ref 1 -lag-in-frames 16 -passlogfile {tmp_path}/log -pass"
    for turn in (1, 2):
        path = clip(tmp_path / "a.webm", f"{options} {turn}", frames=60)
    assert len(packet_places(path)) > 60
    assert opened(path).info.instants == 60
    assert same(samples(opened(path).read()), decoded(path))


@pytest.mark.parametrize("name", ["b.mkv", "b.ts"])
def test_a_capture_that_starts_between_key_pictures_is_counted_from_the_first(tmp_path, name):
    whole = clip(tmp_path / "a.mkv", f"{H264} -bf 0 -sc_threshold 0", frames=30)
    ffmpeg("-i", whole, "-ss", 0.12, "-c", "copy", "-copyinkf", tmp_path / name)
    source = opened(tmp_path / name)
    assert source.info.instants == 20
    assert noted(source, "first 7 frames")
    assert same(samples(source.read()), decoded(whole)[10 * FRAME_BYTES :])


def test_uneven_timing_is_noted_and_no_frame_is_repeated(tmp_path):
    path = clip(tmp_path / "a.mkv", "-c:v ffv1 -vsync 0", filters="select='not(eq(n,3))',format=yuv420p")
    assert noted(opened(path), "unevenly timed from frame 3")
    assert same(samples(opened(path).read()), decoded(path))


@pytest.mark.parametrize(
    ("options", "numbers"),
    [
        ({"start": 4}, [4, 5]),
        ({"start": 1, "frames": 2}, [1, 2]),
        ({"start": 3, "frames": 9}, [3, 4, 5]),
        ({"start": 3, "frames": 7, "loop": True}, [3, 4, 5, 3, 4, 5, 3]),
        ({"frames": 2, "loop": True}, [0, 1]),
        ({"fps": Fraction(100)}, [0, 1, 2, 3, 4, 5]),
        ({"layout": "ar", "start": 1}, [3, 5]),
    ],
)
def test_options_choose_the_instants(six, options, numbers):
    source = opened(six, **options)
    assert source.info.instants == len(numbers)
    assert noted(source, "--frames asks") == (options.get("frames") == 9)
    for copy in (source, source, preload(source)):
        assert same(samples(copy.read()), decoded(six).reshape(6, -1)[numbers].ravel())


def test_a_loop_without_a_count_is_endless(six):
    source = opened(six, start=4, loop=True)
    assert source.info.instants is None
    assert same(samples(islice(source.read(), 5)), decoded(six).reshape(6, -1)[[4, 5, 4, 5, 4]].ravel())
    with pytest.raises(InputError, match="endless"):
        preload(source)


def test_one_view_comes_with_a_note(six):
    assert opened(six).info.views == ("left",)
    assert noted(opened(six), "--right or --layout")


def test_two_files_give_the_shorter_length(six, tmp_path):
    right = clip(tmp_path / "b.mkv", frames=4, filters="hflip,format=yuv420p")
    source = opened(six, right)
    assert noted(source, "has 6 instants")
    assert same(samples(source.read(), "left"), decoded(six)[: 4 * FRAME_BYTES])
    assert same(samples(source.read(), "right"), decoded(right))


def test_views_must_agree(six, tmp_path):
    refused("one size", six, clip(tmp_path / "b.mkv", size="64x64"), size=(32, 32))
    refused("--fps", six, clip(tmp_path / "c.mkv", rate=30))
    assert opened(six, tmp_path / "c.mkv", fps=Fraction(10)).info.fps == 10


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("did you mean 'sbsl'", {"layout": "SBSL"}),
        ("only one", {"layout": "sbsl", "right": "b.mkv"}),
        ("past the end", {"start": 6}),
        ("--start", {"start": -1}),
        ("--frames", {"frames": 0}),
        ("--fps", {"fps": Fraction(0)}),
        ("--fps", {"fps": Fraction(241)}),
        ("--size", {"size": (8, 64)}),
        ("--size", {"size": (4098, 64)}),
    ],
)
def test_bad_options_are_refused(six, words, options):
    refused(words, six, **options)


def test_files_beyond_the_limits_are_refused_until_brought_within(tmp_path):
    refused("--size", clip(tmp_path / "a.mkv", size="24x24"), layout="sbsl")
    refused("--fps", clip(tmp_path / "b.mp4", H264, rate=500))
    assert opened(tmp_path / "a.mkv", layout="sbsl", size=(16, 16)).info.width == 16
    assert opened(tmp_path / "b.mp4", fps=Fraction(50)).info.instants == 6


def test_what_is_not_a_video_is_refused(tmp_path):
    ffmpeg("-f", "lavfi", "-i", "sine=d=0.1", tmp_path / "a.wav")
    (tmp_path / "a.txt").write_text("words\n" * 500)
    (tmp_path / "a.mp4").touch()
    refused("no video", tmp_path / "a.wav")
    refused("no video", tmp_path / "a.txt")
    refused("cannot read", tmp_path / "a.mp4")
    refused("No such file", tmp_path / "absent.mkv")
    refused("not a path", "")


@pytest.mark.parametrize("name", ["concat:b.mkv", "file:b.mkv", "10:30 é%d.mkv"])
def test_a_path_is_never_a_protocol(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    clip(tmp_path / "b.mkv", frames=2)
    refused("No such file", name)
    clip(tmp_path / name, frames=3)
    assert len(list(opened(name).read())) == 3


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.avi", "a.webm", "a.y4m"])
@pytest.mark.parametrize("kept", [0, 0.5], ids=["between frames", "within a frame"])
def test_a_cut_file_is_refused_unless_the_run_stops_before_the_cut(tmp_path, name, kept):
    if name == "a.y4m" and not kept:
        kept = 0.01  # with no length in its header, a cut between frames leaves a valid file
    path = clip(tmp_path / name, CONTAINERS[name], frames=30)
    whole = decoded(path)
    place, size = packet_places(path)[20]
    path.write_bytes(path.read_bytes()[: place + int(size * kept)])
    refused(rf"{name}' is (cut short|damaged), at instant (19|20)", path)
    assert same(samples(opened(path, frames=10).read()), whole[: 10 * FRAME_BYTES])


def test_a_lost_matroska_cluster_is_not_stepped_over(tmp_path):
    path = clip(tmp_path / "a.mkv", "-c:v ffv1 -g 1 -cluster_size_limit 1", frames=30)
    content = bytearray(path.read_bytes())
    place, _ = packet_places(path)[12]
    content[place - 30 : place + 30] = bytes(60)
    path.write_bytes(content)
    refused("is damaged, at instant 12", path)


@pytest.mark.parametrize("options", ["-c:v libx264 -bf 0", "-c:v ffv1 -level 3 -slicecrc 1"])
def test_a_damaged_frame_is_never_concealed(tmp_path, options):
    path = clip(tmp_path / "a.mkv", options, frames=30)
    content = bytearray(path.read_bytes())
    place, size = packet_places(path)[25]
    content[place + size // 4 : place + size * 3 // 4] = bytes(size * 3 // 4 - size // 4)
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"a.mkv' is damaged.*at instant 25"):
        list(opened(path).read())


def test_a_file_that_shrinks_or_vanishes_after_opening_is_an_error(tmp_path):
    path = clip(tmp_path / "a.mkv")
    source = opened(path)
    path.write_bytes(path.read_bytes()[: packet_places(path)[4][0]])
    with pytest.raises(InputError, match=r"a.mkv' is cut short, at instant 4"):
        list(source.read())
    path.unlink()
    with pytest.raises(InputError, match=r"a.mkv.*at instant 0"):
        list(source.read())


def test_a_change_of_size_is_an_error(tmp_path):
    parts = [clip(tmp_path / f"{size}.h264", H264, size=size).read_bytes() for size in ("96x64", "64x64")]
    (tmp_path / "a.h264").write_bytes(b"".join(parts))
    with pytest.raises(InputError, match="96x64 to 64x64, at instant 6"):
        list(opened(tmp_path / "a.h264", size=(32, 32)).read())


def test_an_mp4_that_is_cut_before_its_index_says_so(tmp_path):
    path = clip(tmp_path / "a.mp4", H264)
    path.write_bytes(path.read_bytes()[: packet_places(path)[3][0]])
    refused("is cut short, and has lost its index", path)


def test_frames_dropped_from_an_avi_are_noted(tmp_path):
    path = clip(tmp_path / "a.avi", "-c:v ffv1 -vsync 0", filters="select='not(eq(n,3))',format=yuv420p")
    assert noted(opened(path), "unevenly timed from frame 3")


@pytest.mark.parametrize(
    ("name", "ticks", "fps", "words"),
    [
        ("a.mkv", "N*150", 20, "state 25 frames a second, but its timestamps give 20"),
        ("a.mkv", "N*120+max(N-10,0)*360", 8.333, "unevenly timed"),
        ("a.ts", "N*120+max(N-10,0)*40", 20.45, "its timestamps give 20.45"),
        ("a.avi", "N*120+max(N-10,0)*40", 20.45, "its timestamps give 20.45"),
    ],
)
def test_a_stated_rate_gives_way_to_the_timestamps(tmp_path, name, ticks, fps, words):
    options = f"-vf settb=1/3000,setpts='{ticks}' -c:v libx264 -bf 0 -vsync 0 -enc_time_base 1/3000"
    source = opened(clip(tmp_path / name, options, frames=31))
    assert (source.info.instants, float(source.info.fps)) == (31, fps)
    assert noted(source, words)

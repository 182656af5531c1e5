"""Live sources through the whole pipeline. What is asserted holds however slow the machine is."""

import errno
import shlex
import socket
import threading
import time
from contextlib import closing

import av
import numpy as np
import pytest

import stereolink
from common.addresses import public_name
from common.errors import InputError
from common.sources import PushedSource, SourceOptions
from common.sources.live import inputs, reader
from common.sources.live.captured import CapturedSource
from stereolink.cli import main
from stereolink.config import Config
from stereolink.observer import Observer
from stereolink.sessions.run import run
from tests.stereolink.harness import PATIENCE_S, Folder, command
from tests.stereolink.rtsp import PASSWORD, rtsp_camera


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(inputs, "OPEN_S", PATIENCE_S)
    monkeypatch.setattr(inputs, "STALL_S", PATIENCE_S)
    monkeypatch.setattr(reader, "_MAX_BEHIND_S", PATIENCE_S)


@pytest.fixture
def devices(monkeypatch):
    """Cameras of 128x48 at 20 frames a second, from FFmpeg's lavfi device. It gives what they were asked."""
    asked, real_open = [], av.open

    def fake_open(path, *arguments, **options):
        if options.get("format") != "v4l2":
            return real_open(path, *arguments, **options)
        if number := {"/dev/video8": errno.EBUSY, "/dev/video9": errno.ENOENT}.get(path):
            raise OSError(number, errno.errorcode[number])
        asked.append(options["container_options"])
        return real_open("testsrc2=size=128x48:rate=20,format=yuyv422,realtime", format="lavfi")

    monkeypatch.setattr(av, "open", fake_open)
    return asked


class When(Observer):
    """Acts once the session has shown an instant."""

    def __init__(self, act):
        self._act = act

    def progress(self, figures):
        if figures()["instants"]:
            self._act()


def test_the_wheel_has_v4l2():
    assert av.ContainerFormat("v4l2").is_input


@pytest.mark.parametrize(
    ("words", "views", "width"), [("--layout sbsl", 2, 64), ("--right /dev/video2", 2, 128), ("", 1, 128)]
)
def test_a_camera_plays_and_every_instant_is_accounted_for(devices, tmp_path, capsys, words, views, width):
    line = (
        f"run /dev/video0 {words} --frames 10 --fps 20 --input-size 128x48 --input-format YUYV --deadline 2s"
    )
    folder = command(line, tmp_path / "run")
    summary, camera = folder.summary, folder.summary["camera"]
    assert devices[0] == {"video_size": "128x48", "input_format": "yuyv422", "framerate": "20"}
    assert (summary["complete"], len(summary["views"]), summary["width"]) == (True, views, width)
    rows = folder.rows("frames")
    sent = [row for row in rows if row["state"] != "skipped"]
    assert (len(rows), len(sent)) == (10 * views, camera["sent"] * views)
    assert (camera["skew_ms"]["max"] is not None) == ("--right" in words and bool(sent))
    assert "Camera" in capsys.readouterr().out
    assert "capture" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run /dev/video9", "plug it in"),
        ("run /dev/video0 --right /dev/video8", "close the program"),
        ("run /dev/video0 --input-size 640x480", "offers 128x48"),
        ("run /dev/video0 --input-format mjpeg", "no --input-format mjpeg"),
        ("run /dev/video0 --fps 60", "offers 20"),
        ("run /dev/video0 --clock virtual", "its own time"),
        ("run /dev/video0 --loop", "--loop"),
        ("run /dev/video0 --start 3", "--start"),
        ("run /dev/video0 --layout al", "swap the eyes"),
        ("run /dev/video0 --layout sbsl --depth stereo", "recorded source"),
        ("run /dev/video0 --right /dev/video0", "--layout"),
        ("run /dev/video0 --right clip.mkv", "two of a kind"),
        ("run --input-size 64x48", "camera's mode"),
        ("run file:///clip.mkv", "not a stream"),
        ("send browser --to 9", "run --serve"),
        ("receive --listen 0 --reference /dev/video0", "is live"),
        (f"receive --listen 0 --reference rtsp://a:{PASSWORD}@127.0.0.1/", "is live"),
        (f"multicast rtsp://a:{PASSWORD}@127.0.0.1/ --class 'rate 1mbit'", "is live"),
        ("plan raptor /dev/video0 --bitrate 1mbit --link 'loss 5%'", "is live"),
    ],
)
def test_what_cannot_work_gets_one_line(devices, tmp_path, capsys, line, words):
    assert main([*shlex.split(line), "--out", str(tmp_path / "run")]) == 2
    error = capsys.readouterr().err
    assert words in error and error.count("\n") == 1 and PASSWORD not in error


def test_a_sweep_refuses_a_camera(tmp_path, capsys):
    (tmp_path / "sweep.toml").write_text('[base]\nsource = "/dev/video0"\n')
    assert main(["sweep", str(tmp_path / "sweep.toml"), "--out", str(tmp_path / "out")]) == 2
    assert "is live" in capsys.readouterr().err


@pytest.mark.parametrize(
    "rest",
    ["me:XX@host/a", "me:X@X/X@host", "me:X?X@host", "host?passphrase=X@X", "host/user=me_password=XX_"],
)
def test_an_address_is_named_without_its_secret(rest):
    assert "X" not in public_name(f"rtsp://{rest}")


def test_a_stream_that_ends_ends_the_session_and_its_password_is_kept_nowhere(tmp_path):
    with rtsp_camera() as camera:
        config = Config(source=camera.address, layout="sbsl", frames=10_000, out=tmp_path / "run")
        folder = Folder(run(config, When(camera.hang_up.set)).path)
    assert (folder.summary["ending"], folder.summary["fps"]) == ("source-lost", 20)
    assert folder.noted("The session ended because 'rtsp://***@127.0.0.1")
    assert (folder.path / "report.html").exists()
    assert not [file for file in folder.path.rglob("*.*") if PASSWORD.encode() in file.read_bytes()]
    with pytest.raises(InputError, match="give the whole one"):
        CapturedSource(SourceOptions(Config.from_file(folder.path).source))


def test_a_stream_that_stalls_is_given_up(monkeypatch):
    monkeypatch.setattr(inputs, "STALL_S", 0.2)
    with rtsp_camera() as camera, closing(CapturedSource(SourceOptions(camera.address))) as source:
        camera.stall.set()
        with pytest.raises(InputError, match="gave no picture for"):
            list(source.read())
        camera.hang_up.set()


def test_a_wrong_password_and_a_silent_server_are_explained(monkeypatch):
    with rtsp_camera() as camera, pytest.raises(InputError, match="401") as refusal:
        stereolink.run(camera.address.replace(PASSWORD, "guess"))
    assert "guess" not in str(refusal.value) and refusal.value.__context__ is None
    monkeypatch.setattr(inputs, "OPEN_S", 0.2)
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(InputError, match="no picture within"),
    ):
        CapturedSource(SourceOptions(f"tcp://127.0.0.1:{silent.getsockname()[1]}"))


def halves(width, height):
    pixels = np.full((height, width, 3), 255, np.uint8)
    pixels[:, : width // 2] = 0
    return av.VideoFrame.from_ndarray(pixels, "rgb24")


def test_pushed_frames_of_any_size_are_unpacked_and_only_the_newest_is_read():
    source = PushedSource(SourceOptions("browser", layout="sbsr", size=(32, 16)))
    instants = source.read()
    for size in ((200, 50), (66, 91)):
        source.push(av.VideoFrame(2, 2, "yuv420p"), 0)
        next(instants)
        source.push(av.VideoFrame(16, 16, "yuv420p"), 0)
        source.push(halves(*size), 0)
        images = next(instants)
        assert {view: (image.y.shape, np.median(image.y)) for view, image in images.items()} == {
            "left": ((16, 32), 235),
            "right": ((16, 32), 16),
        }
    source.close()
    assert not list(instants)


def test_while_the_page_is_away_nothing_is_sent_or_scored_and_then_the_session_goes_on(tmp_path):
    source = PushedSource(SourceOptions("browser", size=(64, 48)))
    source.push(halves(64, 48), time.monotonic() - 1)

    class Page(Observer):
        def progress(self, figures):
            if figures()["psnr_y"] is not None:
                source.close()
            elif figures()["instants"]:
                source.push(halves(64, 48), time.monotonic())

    folder = Folder(run(Config(source="browser", out=tmp_path / "run", record=True), Page(), source).path)
    rows = folder.rows("frames")
    assert (rows[0]["state"], rows[0]["psnr_y"]) == ("skipped", None)
    assert 0 < folder.summary["camera"]["missed"] <= sum(row["psnr_y"] is None for row in rows) < len(rows)
    assert folder.noted("no frame in time")
    with av.open(folder.path / "source-left.mkv") as recording:
        assert len(list(recording.decode())) == len(rows)

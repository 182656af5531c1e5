"""A mistake gets one line and exit status 2, and changes nothing on disk."""

import shlex
from pathlib import Path

import pytest

from stereolink.cli import main
from tests.common.clips import clip
from tests.stereolink.harness import Folder, play, udp_socket

RUN = "run --clock virtual --size 160x120 --frames 12"
POLICY = """
import stereolink

class Wayward(stereolink.Policy):
    def choose(self, picture, menu):
        return menu[0] if picture.instant < 10 else None
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("notes.txt").write_text("neither video nor TOML")
    Path("typo.toml").write_text("frame = 3")
    Path("type.toml").write_text("frames = true")
    Path("policy.py").write_text(POLICY)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{RUN} missing.mkv", "missing.mkv"),
        (f"{RUN} notes.txt", "notes.txt"),
        (f"{RUN} --link 'dealy 20ms'", "delay"),
        (f"{RUN} --link 'delay 20'", "unit"),
        (f"{RUN} --frame 3", "--frames"),
        (f"{RUN} --gop x", "not a whole number"),
        (f"{RUN} --size 8x8", "16x16"),
        (f"{RUN} --loss-free 30", "30%"),
        (f"{RUN} --qp up=3", "left"),
        (f"{RUN} --qp 26 --bitrate 1mbit", "only one"),
        (f"{RUN} --bitrate 800kbps", "bytes"),
        (f"{RUN} --policy lagrangain", "lagrangian"),
        (f"{RUN} --policy prescient --clock real", "virtual"),
        (f"{RUN} --out notes.txt", "--out"),
        (f"{RUN} --out notes.txt/below", "--out"),
        (f"{RUN} --out {'x' * 300}", "--out"),
        (f"{RUN} --out ''", "--out"),
        (f"{RUN} --config missing.toml", "missing.toml"),
        (f"{RUN} --config notes.txt", "TOML"),
        (f"{RUN} --config typo.toml", "frames"),
        (f"{RUN} --config type.toml", "not a number"),
        ("send", "--to"),
        ("send --to 127.0.0.1", "5004"),
        ("receive --listen 70000", "--listen"),
        ("receive --listen 0 --reference missing.mkv", "missing.mkv"),
        ("receive --listen 0 --layout sbsl", "--reference"),
        ("rn", "run"),
    ],
    ids=lambda text: text.removeprefix(RUN)[:40],
)
def test_the_line_names_the_cause(refused, line, words):
    assert words in refused(line)


def test_views_of_unequal_size(refused):
    clip(Path("left.mkv")), clip(Path("right.mkv"), size="64x64")
    assert "64x64" in refused("run left.mkv --right right.mkv")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("receive --listen {0}", "another port"),
        ("relay --listen {0} --to {1}", "another port"),
        ("relay --listen {0} --to {0}", "circle"),
        ("relay --listen 0.0.0.0:{0} --to {0}", "circle"),
        ("send --to {0} --size 160x120 --sdp missing/a.sdp", "--sdp"),
        ("send --to {0} --sdp a.sdp --coding separate", "joint"),
        ("send notes.txt --to {0} --sdp notes.txt", "overwrite"),
    ],
)
def test_mistakes_with_addresses(refused, line, words):
    with udp_socket() as one, udp_socket() as other:
        assert words in refused(line.format(one.getsockname()[1], other.getsockname()[1]))


def test_results_are_replaced_only_with_force_and_only_by_a_run_that_stands(refused):
    play("old", record=True)
    Path("old/mine.txt").write_text("kept")
    assert "--force" in refused(f"{RUN} --out old")
    assert "missing.mkv" in refused(f"{RUN} --out old --force missing.mkv")
    assert "Wayward" in refused(f"{RUN} --out old --force --policy policy.py:Wayward")
    assert "would replace" in refused(f"{RUN} --out old --force old/source-left.mkv")
    assert main(shlex.split(f"{RUN} --out old --force")) == 0
    names = {path.name for path in Path("old").iterdir()}
    assert names - {"report.html", "worst"} == {
        "summary.json",
        "frames.csv",
        "pictures.csv",
        "packets.csv",
        "mine.txt",
    }
    assert Folder("old").summary["instants"] == 12


def test_a_run_that_fails_part_way_keeps_its_rows_and_says_why():
    assert main(shlex.split(f"{RUN} --out new --policy policy.py:Wayward")) == 2
    run = Folder("new")
    assert (run.summary["complete"], run.summary["ending"], run.summary["instants"]) == (False, "failed", 10)
    assert run.noted("Wayward")

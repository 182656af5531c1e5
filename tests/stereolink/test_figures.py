"""The numbers that users publish, checked against FFmpeg and against the tables."""

import re
import subprocess

import pytest
from pytest import approx

from tests.common.clips import clip, decoded
from tests.needs import program
from tests.stereolink.audit import audit
from tests.stereolink.harness import play


def measured(folder, view, name):
    inputs = [part for side in ("shown", "source") for part in ("-i", folder.path / f"{side}-{view}.mkv")]
    command = [program("ffmpeg"), "-nostdin", *inputs, "-lavfi", name, "-f", "null", "-"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return float(re.search(rf"{name} y:([\d.]+)", log, re.IGNORECASE)[1])


def test_ffmpeg_and_the_tables_agree_with_the_summary_of_a_real_time_run(tmp_path):
    run = play(
        tmp_path,
        clock="real",
        link="delay 20ms loss 25%",
        fec="rlc",
        loss_free=0.3,
        deadline="1s",
        record=True,
    )
    audit(run)
    for view, figures in run.summary["views"].items():
        assert measured(run, view, "psnr") == approx(figures["psnr_y"], abs=0.01)
        assert measured(run, view, "ssim") == approx(figures["ssim_y"], abs=0.001)
        assert decoded(run.path / f"shown-{view}.mkv").size == 30 * 160 * 120 * 3 // 2


@pytest.mark.parametrize(
    "options",
    [
        {"link": "delay 90ms 80ms loss 10%", "fec": "rlc", "loss_free": 0.2, "coding": "separate"},
        {"link": "delay 20ms rate 150kbit limit 20", "frames": 90, "fps": "30000/1001"},
        {"link": "loss 30% per picture", "policy": "prescient", "loss_free": 0.5, "conceal": "copy"},
        {"link": "delay 7s 7s", "seed": 3},
        {"bitrate": "300k", "fec": "rlc", "link": "loss 5%"},
        {"qp": 0},
        {"frames": 1},
    ],
    ids=str,
)
def test_the_summary_follows_from_the_tables(tmp_path, options):
    run = play(tmp_path, **options)
    audit(run)
    assert run.summary["complete"]
    assert run.summary["packets"]["host_dropped"] == 0
    assert (run.summary["delay_ms"]["max"] or 0) <= 150


def test_long_bursts_of_loss_are_freezes(tmp_path):
    run = play(tmp_path, link="loss gemodel 4% 6%", frames=150)
    audit(run)
    assert run.summary["freezes"] > 1


def test_in_virtual_time_the_delay_is_the_links(tmp_path):
    summary = play(tmp_path, link="delay 37ms").summary
    assert {*summary["delay_ms"].values(), *summary["complete_ms"].values()} == {37}
    assert (summary["on_time"], summary["freezes"]) == (1, 0)


@pytest.mark.parametrize("link", ["loss 100%", "delay 200ms", "delay 5s", "rate 1bit"])
def test_a_hopeless_link_ends_with_every_instant_scored(tmp_path, link):
    run = play(tmp_path, link=link, redecode=False)
    audit(run)
    assert [run.summary[name] for name in ("instants", "on_time", "freezes")] == [30, 0, 1]
    assert run.summary["psnr_y"] < 20


@pytest.mark.parametrize("link", ["loss 100%", "delay 800ms"])
def test_a_hopeless_link_ends_in_real_time_too(tmp_path, link):
    run = play(tmp_path, link=link, clock="real", frames=5)
    audit(run)
    assert [run.summary[name] for name in ("instants", "on_time", "freezes")] == [5, 0, 1]


def test_real_time_does_not_wait_for_ever_on_a_slow_link_nor_blame_the_host(tmp_path, monkeypatch):
    monkeypatch.setattr("stereolink.sessions.run._DRAIN_S", 0.2)
    run = play(tmp_path, link="rate 1bit", clock="real", frames=3)
    assert (run.summary["complete"], run.summary["ending"]) == (False, "nothing-arrived")
    assert set(run.column("packets", "fate")) == {None}
    assert run.noted("still held packets")


def test_instants_that_the_machine_cannot_code_in_time_are_skipped_and_scored(tmp_path):
    # An instant may wait for 4 ms, and no machine codes this many pixels so thoroughly in that time.
    run = play(
        tmp_path, clock="real", size="640x480", fps=240, deadline="8ms", preset="veryslow", coding="joint"
    )
    audit(run)
    skipped = run.summary["states"]["skipped"]
    assert run.summary["instants"] == 30
    assert run.noted(f"{skipped // 2} instants were skipped")


def test_a_single_view_that_loops_is_scored_against_the_repeated_source(tmp_path):
    source = clip(tmp_path / "clip.mkv", frames=4)
    run = play(tmp_path / "out", source, loop=True, frames=12, size=None, record=True)
    audit(run)
    assert list(run.summary["views"]) == ["left"]
    assert decoded(run.path / "source-left.mkv").tobytes() == 3 * decoded(source).tobytes()

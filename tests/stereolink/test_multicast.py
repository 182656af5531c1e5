"""Whole multicasts, from the command line and from Python."""

import csv
import json
import math
import shlex
from pathlib import Path

import pytest

import stereolink
from stereolink.cli import main
from stereolink.multiview.popularity import popularity
from tests import needs
from tests.common.arc import save_arc

CLASSES = ["rate 200kbit loss 10%", "rate 500kbit loss 10%"]
SMALL = {"size": "160x120", "classes": CLASSES, "symbol_bytes": 128, "clock": "virtual", "report": False}
LINE = "multicast --size 160x120 --frames 2 --clock virtual --class 'rate 300kbit'"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(result, name):
    with (result.path / name).open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("schedule", ["systematic", "random"])
@pytest.mark.parametrize("clip", ["Art", "Books"])
def test_a_still_is_delivered_as_predicted_and_within_each_rate(clip, schedule):
    options = SMALL | {"size": "174x138", "frames": 600, "schedule": schedule}
    result = stereolink.multicast(needs.data(f"multiview/{clip}"), **options)
    assert result.summary["psnr_y"] == pytest.approx(result.summary["predicted_psnr_y"], abs=0.3)
    packets = rows(result, "packets.csv")
    for number, (each, rate_bps) in enumerate(zip(result.summary["classes"], (200e3, 500e3), strict=True), 1):
        own = [row for row in packets if row["client_class"] == str(number)]
        assert each["wire_bps"] == pytest.approx(8 * sum(int(row["bytes"]) for row in own) / 40)
        assert 0.89 * rate_bps < each["wire_bps"] <= rate_bps
        waits_ms = [float(row["released_ms"]) - float(row["entered_ms"]) for row in own if row["released_ms"]]
        assert max(waits_ms) < 1000 / 15  # No queue outlives its block.
        assert each["packets"]["lost"] / len(own) == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize("scheme", ["embedded", "layered", "separate"])
def test_the_summary_is_the_weighted_mean_of_the_rows(scheme):
    result = stereolink.multicast(**SMALL, frames=3, scheme=scheme, mix=[0.25, 0.75], popularity="smooth")
    weights = {1 + step / 4: math.exp(-((1 + step / 4 - 4.5) ** 2) / 3) for step in range(29)}
    frames = rows(result, "frames.csv")
    assert len(frames) == 3 * 2 * 29
    total = sum(
        float(row["mse_y"]) * weights[float(row["viewpoint"])] * {"1": 0.25, "2": 0.75}[row["client_class"]]
        for row in frames
    )
    assert result.summary["psnr_y"] == pytest.approx(
        10 * math.log10(255**2 * 3 * sum(weights.values()) / total)
    )
    slow, fast = result.summary["classes"]
    assert 20 < slow["predicted_psnr_y"] < fast["predicted_psnr_y"]


def test_without_loss_the_prediction_is_exact_in_both_clocks():
    options = SMALL | {"frames": 4, "classes": ["rate 200kbit delay 20ms", "rate 500kbit"], "deadline": "1s"}
    virtual, real = (stereolink.multicast(**options | {"clock": clock}) for clock in ("virtual", "real"))
    assert virtual.summary["psnr_y"] == pytest.approx(virtual.summary["predicted_psnr_y"])
    assert rows(virtual, "frames.csv") == rows(real, "frames.csv")
    assert all(20 < float(row["complete_ms"]) < 90 for row in rows(virtual, "blocks.csv"))


def test_random_windows_keep_a_spare_packet_on_a_perfect_link():
    options = SMALL | {"classes": "rate 500kbit", "frames": 1, "schedule": "random"}
    summary = stereolink.multicast(**options).summary
    assert summary["plan"]["window_symbols"] == [summary["classes"][0]["block_packets"] - 1]


def test_a_looped_clip_scores_each_repeat_against_its_own_instant():
    options = SMALL | {"size": "64x48", "classes": "rate 300kbit", "frames": 64, "loop": True}
    frames = rows(stereolink.multicast(**options), "frames.csv")
    errors = {int(row["instant"]): row["mse_y"] for row in frames if row["viewpoint"] == "4.5"}
    assert sorted(errors) == [*range(64)]
    assert errors[3] == errors[33] == errors[63] != errors[4]


def test_a_seed_repeats_and_another_differs():
    first, again, other = (stereolink.multicast(**SMALL, frames=3, seed=seed) for seed in (1, 1, 2))
    assert rows(first, "packets.csv") == rows(again, "packets.csv") != rows(other, "packets.csv")
    assert rows(first, "frames.csv") == rows(again, "frames.csv")


@pytest.mark.parametrize(
    "link", ["rate 200kbit delay 200ms", "rate 200kbit corrupt 100%", "rate 200kbit loss 100%"]
)
def test_a_client_that_gets_nothing_in_time_sees_grey(link):
    result = stereolink.multicast(**SMALL | {"classes": [link, "rate 500kbit"]}, frames=2, deadline="150ms")
    starved, served = result.summary["classes"]
    assert starved["psnr_y"] < 16 < 22 < served["psnr_y"]


def test_the_least_and_the_greatest_rate_hold():
    options = SMALL | {"frames": 1, "schedule": "random", "max_rate": "400k", "min_rate": "300k"}
    summary = stereolink.multicast(**options).summary
    wire_bps = summary["classes"][1]["wire_bps"]
    assert 380e3 < wire_bps <= 400e3
    assert summary["plan"]["window_probabilities"][0] * wire_bps >= 300e3


def test_microsofts_layout_is_delivered(tmp_path):
    save_arc(tmp_path / "Ballet", 4, 2, (160, 120))
    summary = stereolink.multicast(
        tmp_path / "Ballet", classes="rate 600kbit", clock="virtual", report=False
    ).summary
    assert (summary["cameras"], summary["instants"]) == (4, 2)
    assert len(summary["classes"][0]["psnr_y_by_viewpoint"]) == 13
    assert summary["psnr_y"] > 25


def test_the_command_reads_a_file_and_writes_a_page(capsys):
    Path("m.toml").write_text(
        'class = ["rate 300kbit", "rate 600kbit"]\nmix = "20%,80%"\nsize = "160x120"\nframes = 2'
    )
    assert main(shlex.split("multicast --config m.toml --clock virtual --out m")) == 0
    assert "80%" in capsys.readouterr().out
    assert json.loads(Path("m/summary.json").read_text())["complete"]
    Path("m/report.html").unlink()
    assert "Quality by viewpoint" in stereolink.report("m").read_text()
    assert main(shlex.split("multicast --config m.toml --clock virtual --out m")) == 2
    assert main(shlex.split("run --size 160x120 --frames 2 --clock virtual --no-report --out m --force")) == 0
    assert not Path("m/blocks.csv").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("multicast", "give each class's link"),
        ("multicast --class 'loss 5%'", "needs a rate"),
        ("multicast --class 'rate 50kbit'", "would get no packet"),
        ("multicast --class 'rate 1gbit'", "--max-rate"),
        (f"{LINE} --mix 0.5,0.5", "2 shares, for 1"),
        (f"{LINE} --mix 0.5", "add up to 0.5"),
        (f"{LINE} --popularity shrap", "did you mean 'sharp'"),
        (f"{LINE} --popularity absent.csv", "cannot read"),
        (f"{LINE} --min-rate 1mbit", "lower it"),
    ],
)
def test_a_mistake_is_named(refused, line, cause):
    assert cause in refused(line)


@pytest.mark.parametrize(
    "text",
    [
        "1.25,1\n2,3\n",
        "\ufeffviewpoint;weight\r\n1,25;0,5\r\n;\r\n2;1,5\r\n",
        'Clients in 2026\n"viewpoint","weight"\n"1.25","25%"\n"2","75%"',
        "# from the logs\n1.25\t10\n2\t30\n",
        "1.25  1e2\n2  3e2",
        "Weight,note,Viewpoint\n1,front,1.25\n3,side,2",
        "0\n1\n0\n0\n3\n",
        "0\n0,25\n0\n0\n0,75\n",
    ],
)
def test_weights_are_read_however_they_were_saved(text):
    Path("w.csv").write_text(text, "utf-8", newline="")
    assert popularity("w.csv", 2) == {1: 0, 1.25: 0.25, 1.5: 0, 1.75: 0, 2: 0.75}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1\n1,1", "line 1: 0 is no viewpoint"),
        ("1,1\n1,2", "twice"),
        ("1,-1", "not a weight"),
        ("1,0", "no viewpoint a weight"),
        ("1\n2", "all 5 viewpoints"),
        ("1,1\n2,many", "'many' is not a number"),
        ("1;1,500", "thousands"),
        ("1,25;1\n2;1.500", "thousands"),
        ("#N/A,1\n2,1", "'#N/A' is not a number"),
        pytest.param("1," + "x" * 200_000, "not a table of weights", id="long cell"),
    ],
)
def test_weights_that_make_no_sense_are_refused(text, cause):
    Path("w.csv").write_text(text)
    with pytest.raises(stereolink.InputError, match=cause):
        popularity("w.csv", 2)


def test_shapes_peak_where_the_paper_says_and_scale_to_fewer_cameras():
    def peak(name, cameras):
        weights = popularity(name, cameras)
        return max(weights, key=weights.get)

    assert (peak("sharp", 8), peak("smooth", 8), peak("smooth", 5)) == (3.5, 4.5, 3)
    peaks = popularity("peaks", 8)
    assert peaks[2.25] == pytest.approx(peaks[6.75]) == max(peaks.values())
    assert peaks[2.75] / peaks[2.25] == pytest.approx(math.exp(-0.5))

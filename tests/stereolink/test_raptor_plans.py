"""Making raptor plans and playing them, as a user does."""

import csv
import json
import shlex
from collections import Counter

import numpy as np
import pytest
from pytest import approx

import stereolink
from stereolink.cli import main
from stereolink.reports import page
from stereolink.reproductions import raptor_uep
from stereolink.reproductions.experiment import of_mean_mse_db
from stereolink.reproductions.raptor_uep import played
from tests.stereolink.plan_parts import raw_clip

pytest.importorskip("raptorq")

CLIP = "--size 128x96 --frames 10 --gop 5 --bitrate 500k"


def make(path, options="", link="loss 10%"):
    assert main(shlex.split(f"plan raptor {CLIP} --link '{link}' {options} --out {path}")) == 0
    return json.loads(path.read_text())


def play(path, out, **options):
    config = stereolink.Config(plan=path, clock="virtual", report=False, out=out, **options)
    return stereolink.run(config).summary


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "plan.json"
    make(path)
    return path


@pytest.mark.parametrize(
    "options", ["", "--model paper", "--slice-bytes 400 --frames 6", "--gop 1 --frames 3 --bitrate 900k"]
)
def test_a_run_sends_and_shows_what_its_plan_says(tmp_path, options):
    plan = make(tmp_path / "plan.json", options)
    summary, predicted = play(tmp_path / "plan.json", tmp_path / "run", link="loss 0%"), plan["prediction"]
    budget_bps = 1000 * int(plan["request"]["bitrate"].removesuffix("k"))
    assert 0.95 * budget_bps <= summary["wire_bps"] <= budget_bps
    assert summary["bytes"]["source"] == predicted["source_bytes"]
    assert 0 <= predicted["wire_bytes"] - summary["bytes"]["wire"] < 300  # Announcements are rounded up.
    assert summary["psnr_y_weighted"] == approx(predicted["psnr_y_weighted_without_loss"], abs=1e-3)


def test_a_plan_of_raw_files_is_played_alone(tmp_path):
    plan = make(tmp_path / "plan.json", f"{raw_clip(tmp_path)} --fps 30")
    summary = play(tmp_path / "plan.json", tmp_path / "run", link="loss 0%")
    assert summary["bytes"]["source"] == plan["prediction"]["source_bytes"]


def test_each_layer_gets_its_own_repair(planned, tmp_path):
    play(planned, tmp_path / "run")
    with (tmp_path / "run" / "packets.csv").open() as file:
        sent = Counter(
            (int(row["instant"]), int(row["position"]))
            for row in csv.DictReader(file)
            if row["kind"] == "repair"
        )
    repair = json.loads(planned.read_text())["gops"][1]["prediction"]["repair_packets"]
    assert {"I": sent[5, 0], "L": sent[9, 0], "R": sent[9, 1]} == repair


@pytest.mark.parametrize(
    ("link", "policy"),
    [
        ("loss 10%", "left-only"),
        ("loss gemodel 5% 50% delay 80ms rate 600kbit", "optimal"),
    ],
)
def test_the_prediction_holds_over_many_seeds(tmp_path, link, policy):
    plan = make(tmp_path / "plan.json", f"--policy {policy} --frames 5", link)
    grid = {"base": {"plan": str(tmp_path / "plan.json")}, "seeds": 40}
    rows = stereolink.sweep(grid, tmp_path / "sweep", workers=1, report=False).rows
    played_db = of_mean_mse_db([row["psnr_y_weighted"] for row in rows])
    assert played_db == approx(plan["prediction"]["psnr_y_weighted"], abs=0.5)
    assert not any(row["packets.late"] for row in rows)


@pytest.mark.parametrize("policy", ["equal", "left-only"])
def test_a_baseline_has_the_same_quantisers_and_parity(planned, tmp_path, policy):
    optimal, baseline = json.loads(planned.read_text()), make(tmp_path / "plan.json", f"--policy {policy}")
    for ours, theirs in zip(optimal["gops"], baseline["gops"], strict=True):
        assert ours["qps"] == theirs["qps"]
        packets = [sum(gop["prediction"]["repair_packets"].values()) for gop in (ours, theirs)]
        assert packets[0] == approx(packets[1], abs=2)
        assert (theirs["parity"]["R"] == 0) == (policy == "left-only")
    assert baseline["prediction"]["psnr_y_weighted"] <= optimal["prediction"]["psnr_y_weighted"]


def test_a_link_without_loss_gets_no_repair(tmp_path):
    assert make(tmp_path / "plan.json", "--frames 5", "delay 10ms")["prediction"]["repair_wire_bytes"] == 0


def refusal(line, capsys):
    capsys.readouterr()
    assert main(shlex.split(line)) == 2
    return capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "give --link once"),
        ("--link 'loss 10% 30%'", "correlation"),
        ("--link 'loss 10% per picture'", "whole pictures"),
        ("--link 'awgn 3db'", "plan rcpt"),
        ("--link 'corrupt 1%'", "loss alone"),
        ("--link 'loss 100%'", "loses 100%"),
        ("--link 'rate 100kbit'", "no higher a --bitrate"),
        ("--link 'loss 10% delay 50ms limit 10'", "limit"),
        ("--link 'loss 10%' --deadline 100ms", "needs --deadline"),
        ("--link 'loss 10%' --bitrate 20k", "coarsest"),
        ("--link 'loss 10%' --gop 300", "--gop"),
        ("--link 'loss 10%' --slice-bytes 1195", "--slice-bytes"),
    ],
)
def test_what_cannot_be_planned_is_refused(tmp_path, capsys, options, words):
    assert words in refusal(f"plan raptor {CLIP} --frames 5 {options} --out {tmp_path / 'plan.json'}", capsys)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "edit",
    [
        lambda plan: plan["gops"][1]["parity"].pop("R"),
        lambda plan: plan["gops"][1]["parity"].update(L=-1),
        lambda plan: plan["gops"][0]["qps"].pop("key"),
        lambda plan: plan["fixed"].update(block=3),
    ],
)
def test_a_plan_that_was_edited_wrongly_is_refused(planned, tmp_path, capsys, edit):
    plan = json.loads(planned.read_text())
    edit(plan)
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    assert "--plan" in refusal(f"run --plan {tmp_path / 'plan.json'} --out {tmp_path / 'run'}", capsys)


def test_the_reproduction_checks_its_claims(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "write_page", lambda *_: None)  # Drawing takes longer than all the rest.
    monkeypatch.setattr(raptor_uep, "INSTANTS", 4)
    monkeypatch.setattr(raptor_uep, "_QUICK_RATES_KBPS", (500,))
    monkeypatch.setattr(raptor_uep, "_QUICK_SEEDS", 2)
    monkeypatch.setattr(played, "LOSSES_PERCENT", (10, 20))
    assert (
        main(shlex.split(f"reproduce raptor-uep --quick --size 128x96 --workers 1 --out {tmp_path}/out")) == 0
    )
    claims = json.loads((tmp_path / "out" / "claims.json").read_text())
    assert np.isfinite([claim["measured"] for claim in claims]).all()
    for words in ("Every parity ratio", "uses its bandwidth", "too few symbols"):
        assert {claim["holds"] for claim in claims if words in claim["claim"]} == {True}

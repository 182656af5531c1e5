"""Making plans and playing them, as a user does."""

import itertools
import json
import shlex
from concurrent.futures import CancelledError
from threading import Event

import numpy as np
import pytest
from pytest import approx

import stereolink
from common.fec import turbo
from common.fec.turbo import table
from common.radio import Channel
from common.sources import SourceOptions, open_source
from common.video.recording import Recording
from stereolink.cli import main
from stereolink.fields import COMMAND_OPTIONS, SOURCE_OPTIONS
from stereolink.observer import Observer
from stereolink.plans.gop import Gop
from stereolink.plans.rcpt.clip import each_gop, prepared, row_settings
from stereolink.plans.rcpt.measures import GopMeasures
from stereolink.plans.rcpt.problem import Goal, Problem
from stereolink.plans.rcpt.rows import row_distortions
from tests.stereolink.harness import command
from tests.stereolink.plan_parts import raw_clip, stand_in_tables

CLIP = "--size 96x64 --frames 7 --gop 3"
LINK = "rayleigh 8db coherence 2000"
CLEAN = "--clock virtual --link 'awgn 30db'"


@pytest.fixture(scope="module", autouse=True)
def tables(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        simulated = table.error_table
        stand_in_tables(patch, tmp_path_factory.mktemp("cache"))
        yield simulated


def make(path, options="--psnr 36", clip=CLIP, link=LINK):
    assert main(shlex.split(f"plan rcpt {clip} --link '{link}' {options} --out {path}")) == 0
    return json.loads(path.read_text())


@pytest.fixture(scope="module")
def planned(tmp_path_factory, tables):
    path = tmp_path_factory.mktemp("plan") / "plan.json"
    make(path)
    return path


def refusal(line, capsys):
    capsys.readouterr()
    assert main(shlex.split(line)) == 2
    *_, message = capsys.readouterr().err.splitlines()
    assert message.startswith("stereolink: ")
    return message


@pytest.mark.parametrize("coding", ["joint", "separate", "scalable"])
def test_a_run_sends_just_what_its_plan_counts(tmp_path, coding):
    """Seven instants make the last GOP a short one."""
    plan = make(tmp_path / "plan.json", f"--psnr left=36,right=31 --coding {coding}")
    run = command(f"run --plan {tmp_path}/plan.json {CLEAN}", tmp_path / "run")
    prediction, packets = plan["prediction"], [row for row in run.rows("packets") if row["kind"] == "source"]
    assert (len(packets), sum(row["bytes"] for row in packets)) == (
        prediction["packets"],
        prediction["wire_bytes"],
    )
    assert 8 * run.summary["bytes"]["source"] == prediction["source_bits"]
    words = [(row["bytes"] - 64 - 3, int(row["code_rate"][2:])) for row in packets]  # Less the headers.
    sizes = [(next(n for n in range(1, 1200) if -(-turbo.coded_bits(n, r) // 8) == b), r) for b, r in words]
    assert sum(turbo.coded_bits(*each) for each in sizes) == prediction["coded_bits"]
    for view, target_db in (("left", 36), ("right", 31)):
        assert target_db <= prediction["psnr_y"][view] <= run.summary["views"][view]["psnr_y"] < target_db + 3
    assert run.noted("The plan was made for")
    if coding == "scalable":
        assert run.summary["layers"]["base"] == {"slices": 7 * 2 * 2, "missing": 0}


def test_plans_meet_their_targets_over_the_simulated_channel(tmp_path, tables, monkeypatch):
    monkeypatch.setattr(table, "error_table", tables)
    monkeypatch.setattr(table, "WORK_S", 1.0)
    plan = make(tmp_path / "plan.json", link="awgn 0db")
    sweep = {"base": {"plan": str(tmp_path / "plan.json")}, "seeds": 40}
    rows = stereolink.sweep(sweep, tmp_path / "sweep", workers=1, report=False).rows
    assert any(row["packets.lost"] for row in rows)
    for view, expected_db in plan["prediction"]["psnr_y"].items():
        errors = [10 ** (-row[f"views.{view}.psnr_y"] / 10) for row in rows]
        assert -10 * np.log10(np.mean(errors)) == approx(expected_db, abs=0.4)


def test_equal_protection_has_one_rate_a_gop_and_costs_more(tmp_path, planned, capsys):
    equal, optimal = make(tmp_path / "plan.json", "--psnr 36 --policy equal"), json.loads(planned.read_text())
    assert all(len(np.unique([*gop["code_rates"].values()])) == 1 for gop in equal["gops"])
    assert equal["prediction"]["coded_bits"] > optimal["prediction"]["coded_bits"]
    assert "of the optimum" not in capsys.readouterr().out


@pytest.mark.parametrize("equal", [True, False])
def test_the_search_finds_what_a_wide_grid_of_quantisers_does(equal):
    config, source = prepared(stereolink.Config(size="96x64", frames=3))
    gop = GopMeasures(Gop(source.info, row_settings(config), list(source.read())))
    for snr_db in (0, 8, 14):
        problem = Problem(
            gop, Goal({"left": 36, "right": 33}, table.error_table(Channel(snr_db, 2000)).loss, equal)
        )
        grid = itertools.product(*(range(qp - 5, qp + 6) for qp in problem.start))
        best = problem.best()
        assert best.bits == min(found.bits for qps in grid if (found := problem.allocate(qps)))
        assert np.array_equal(best.distortions, row_distortions(gop.code(best.qps)))


def test_a_single_view_is_planned(tmp_path):
    source = open_source(SourceOptions(size=(96, 64), frames=3))
    recording = Recording(tmp_path / "one.mkv", 96, 64, source.info.fps)
    for images in source.read():
        recording.write(images["left"])
    recording.close()
    plan = make(tmp_path / "plan.json", clip=str(tmp_path / "one.mkv"))
    run = command(f"run {tmp_path}/one.mkv --plan {tmp_path}/plan.json {CLEAN}", tmp_path / "run")
    assert len(plan["prediction"]["psnr_y"]) == 1
    assert run.summary["psnr_y"] >= 36


def test_a_plan_of_raw_files_is_played_alone_and_after_they_have_moved(tmp_path):
    (tmp_path / "clip").mkdir()
    plan = make(tmp_path / "plan.json", clip=raw_clip(tmp_path / "clip"))
    alone = command(f"run --plan {tmp_path}/plan.json {CLEAN}", tmp_path / "alone")
    assert 8 * alone.summary["bytes"]["source"] == plan["prediction"]["source_bits"]
    new = (tmp_path / "clip").rename(tmp_path / "new")
    files = f"{new}/left.yuv --right {new}/right.yuv --calibration {new}/rig.yml"
    moved = command(f"run {files} --plan {tmp_path}/plan.json {CLEAN}", tmp_path / "moved")
    assert moved.rows("frames") == alone.rows("frames")


def test_a_plan_carries_every_option_of_the_source_that_planning_takes(planned):
    taken = {*COMMAND_OPTIONS["plan"], *COMMAND_OPTIONS["plan raptor"]} & {*SOURCE_OPTIONS}
    assert json.loads(planned.read_text())["defaults"].keys() == taken | {"link", "conceal"}


def test_a_run_notes_the_options_that_void_the_prediction(tmp_path):
    make(tmp_path / "plan.json", clip=raw_clip(tmp_path))
    line = f"run --plan {tmp_path}/plan.json --clock virtual"
    assert not command(line, tmp_path / "same").noted("The plan")
    other = command(f"{line} --fps 50 --slice-bytes 100", tmp_path / "other")
    assert other.noted("are for the source's own rate")
    assert other.noted("made without --slice-bytes")


def test_send_plays_a_plan(tmp_path, planned, start):
    receiver = start("receive --listen 0")
    sender = command(f"send --plan {planned} --to {receiver.port}", tmp_path / "send")
    source_bits = json.loads(planned.read_text())["prediction"]["source_bits"]
    if sender.summary["kept_up"]:
        assert 8 * sender.summary["bytes"]["source"] == source_bits
    assert receiver.end().summary["packets"]["received"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--start 1", "made for other images"),
        ("--frames 8", "made for other images"),
        ("--size 64x64", "made for other images"),
        *((flag, "contradicts --plan") for flag in ("--gop 4", "--qp 30", "--fec rlc", "--coding separate")),
        *((flag, "contradicts --plan") for flag in ("--policy equal", "--deadline 1s", "--code-rate 8/12")),
        ("--link 'loss 5%'", "radio link"),
    ],
)
def test_a_run_that_is_not_the_planned_one_is_refused(tmp_path, planned, capsys, options, words):
    assert words in refusal(f"run --plan {planned} --clock virtual --out {tmp_path}/run {options}", capsys)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda plan: plan.update(format=2), "upgrade"),
        (lambda plan: plan["gops"].pop(), "has 2 GOPs"),
        (lambda plan: plan["gops"][1]["code_rates"]["left"][0].pop(), "GOP 1 does not fit"),
        (lambda plan: plan["gops"][0]["qps"].update(key=20), "GOP 0 does not fit"),
        (lambda plan: plan["gops"][0]["qps"].update(left=True), "gops.0.qps.left"),
        (lambda plan: plan["gops"][0]["code_rates"]["left"][0].insert(0, 25), "code_rates.left.0.0"),
        (lambda plan: plan["fixed"].pop("fec"), "rcpt as fec"),
        (lambda plan: plan["fixed"].update(gop=0), "--plan: in "),
        (lambda plan: plan["defaults"].update(out="elsewhere"), "defaults.out"),
        (lambda plan: plan["defaults"].update(source="browser"), "names a live source"),
    ],
)
def test_a_plan_that_was_edited_badly_is_refused(tmp_path, planned, capsys, edit, words):
    plan = json.loads(planned.read_text())
    edit(plan)
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    assert words in refusal(f"run --plan {tmp_path}/plan.json --clock virtual --out {tmp_path}/run", capsys)


def test_a_cut_plan_is_refused_and_one_saved_on_windows_is_played(tmp_path, planned, capsys):
    (tmp_path / "cut.json").write_text(planned.read_text()[:-20])
    assert "is not JSON" in refusal(f"run --plan {tmp_path}/cut.json", capsys)
    (tmp_path / "wide.json").write_text(planned.read_text(), "utf-16", newline="\r\n")
    assert command(f"run --plan {tmp_path}/wide.json {CLEAN}", tmp_path / "run").summary["psnr_y"] > 36


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (f"--psnr 70 --link '{LINK}'", "--psnr"),
        ("--psnr 36 --link 'rayleigh -50db coherence 2000'", "no code rate meets"),
        (f"--psnr left=36 --link '{LINK}'", "no target for right"),
        (f"--psnr left=36,left=30 --link '{LINK}'", "twice"),
        (f"--psnr high --link '{LINK}'", "not a PSNR"),
        (f"--psnr 36 --link '{LINK}' --coding auto", "cannot be planned"),
        (f"--psnr 36 --link '{LINK}' --coding mdc", "cannot be planned"),
        ("--psnr 36", "give --link once"),
        ("--psnr 36 --link 'loss 5%'", "steady radio link"),
        (f"--psnr 36 --link '{LINK} loss 5%'", "noise alone"),
        (f"--psnr 36 --link '{LINK} delay 1s'", "longer --deadline"),
    ],
)
def test_what_cannot_be_planned_is_refused(tmp_path, capsys, options, words):
    assert words in refusal(f"plan rcpt {CLIP} {options} --out {tmp_path}/plan.json", capsys)
    assert not any(tmp_path.iterdir())


def test_a_plan_that_could_not_be_saved_is_not_made(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Problem, "best", None)
    (tmp_path / "file").touch()
    line = f"plan rcpt {CLIP} --psnr 36 --link '{LINK}' --out {tmp_path}/file/plan.json"
    assert "is not a folder" in refusal(line, capsys)


def test_ctrl_c_stops_the_gops_that_are_being_planned():
    started, ends = Event(), []

    class Impatient(Observer):
        def count(self, *_):
            started.wait()
            raise KeyboardInterrupt

    def endless(_, gop):
        started.set()
        with pytest.raises(CancelledError):
            for _ in range(10_000):
                gop.code((30, 30))
        ends.append("cancelled")

    with pytest.raises(KeyboardInterrupt):
        list(each_gop(*prepared(stereolink.Config(size="96x64", frames=2)), endless, Impatient()))
    assert ends == ["cancelled"]

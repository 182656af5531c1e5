"""The reproductions, at sizes so small that only their form, and not their results, can be judged."""

import json
import re
from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import stereolink
from sender.multicast.popular import Grain
from stereolink.cli import main
from stereolink.multiview import planning
from stereolink.observer import Observer
from stereolink.reports import figures
from stereolink.reproductions import lagrangian, rcpt_uep
from stereolink.reproductions.experiment import Experiment
from stereolink.reproductions.lagrangian.propagation import Fit, LossStudy
from stereolink.reproductions.rcpt_uep.study import Findings
from tests.stereolink.plan_parts import stand_in_tables


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """Drawing some thirty figures twice would take longer than all the rest."""
    monkeypatch.setattr(figures, "render", lambda figure, kind: b"<svg/>" * len(figure.axes))


def reproduce(name, out, options):
    assert main(f"reproduce {name} --quick --workers 1 --out {out} {options}".split()) == 0
    claims, page = json.loads((out / "claims.json").read_text()), (out / "report.html").read_text()
    for claim in claims:
        assert claim.keys() == {"claim", "paper", "measured", "unit", "holds"}
        assert np.isfinite(claim["measured"])
    assert re.findall(r">\s*(yes|no)\s*<", page) == [
        "yes" if claim["holds"] is True else "no" for claim in claims
    ]
    assert "Do not publish" in page
    return claims


def drawn(out):
    assert {path.stem for path in out.glob("figures/*.svg")} == {
        path.stem for path in out.glob("figures/*.pdf")
    }
    return {path.stem for path in out.glob("figures/*.svg") if path.stat().st_size}


def test_rcpt_uep_reports_the_savings_of_the_plans_that_it_keeps(tmp_path, monkeypatch):
    stand_in_tables(monkeypatch, tmp_path / "cache")
    tiny = rcpt_uep.cases.QUICK._replace(fading=rcpt_uep.cases.QUICK.fading[:1], seeds=2, patterns=3)
    monkeypatch.setattr(rcpt_uep.cases, "QUICK", tiny)
    out = tmp_path / "out"
    claims = reproduce("rcpt-uep", out, "--size 64x64 --frames 3")
    assert {int(re.match(r"figure-(\d+)", name)[1]) for name in drawn(out)} == {*range(3, 12)}
    uep, eep = (
        json.loads((out / f"plans/joint_40-40_{name}_rayleigh_10db_coherence_2000.json").read_text())[
            "prediction"
        ]
        for name in ("uep", "eep")
    )
    saving = next(claim for claim in claims if claim["paper"] == 11.5)
    assert saving["measured"] == approx(100 - 100 * uep["coded_bits"] / eep["coded_bits"], abs=0.001)
    assert saving["holds"] == (saving["measured"] >= 11)
    assert f"{100 - 100 * uep['wire_bytes'] / eep['wire_bytes']:.1f}% of wire bytes" in saving["claim"]
    assert {claim["holds"] for claim in claims} == {True, False}
    monkeypatch.setattr(rcpt_uep.study, "plan_clip", None)
    assert reproduce("rcpt-uep", out, "--size 64x64 --frames 3") == claims


@pytest.fixture
def experiment(tmp_path):
    return Experiment(stereolink.Config(), None, tmp_path, True, Observer(), {})


def test_code_rates_that_are_all_alike_support_no_claim(experiment):
    generator = np.random.default_rng(0)
    for _ in range(5):
        rows = [(int(generator.integers(10, 500)), 11, generator.random()) for _ in range(30)]
        rcpt_uep.model.show_rates(experiment, rcpt_uep.cases.QUICK, Findings(made_from="", rows=rows))
    assert {(claim.measured, claim.holds) for claim in experiment.claims} == {(0, False)}


def test_no_share_of_the_losses_is_given_where_there_are_none(experiment):
    counts = {"slices": 10, "missing": 0}
    run = {f"layers.{layer}.{name}": n for layer in ("base", "enhancement") for name, n in counts.items()}
    study = SimpleNamespace(
        plan=lambda case: SimpleNamespace(prediction={"packets": 10}), findings=Findings(made_from="")
    )
    runs = defaultdict(lambda: [run | {"packets.lost": 0}])
    rcpt_uep.played.show_losses(experiment, rcpt_uep.cases.QUICK, study, runs)
    assert [claim.unit for claim in experiment.claims] == ["points"]


def test_lagrangian_shows_a_claim_that_does_not_hold_as_such(tmp_path, monkeypatch):
    monkeypatch.setattr(lagrangian, "PAPER_FIT", Fit(50.0, 0.15))
    monkeypatch.setattr(lagrangian, "LOSSES_PERCENT", (10,))
    monkeypatch.setattr(lagrangian, "SHARES", (0.5,))
    claims = reproduce("lagrangian", tmp_path, "--size 64x48 --frames 24")
    assert [claim["holds"] for claim in claims if claim["paper"] == 50] == [False]
    assert {"figure-2", "fit", "figures-3-to-5-psnr_y", "figures-6-and-7-psnr_y"} <= drawn(tmp_path)


def test_the_fit_recovers_planted_factors():
    study, generator = LossStudy(stereolink.Config(size="64x48", frames=24, gop=12)), np.random.default_rng(0)
    patterns = [generator.random((24, 2)) < 0.2 for _ in range(10)]
    spread = 1 + (11 - np.arange(24) % 12)[:, None] * np.array([0.6, 0.3])
    planted = np.array([(lost * study.immediate * spread).sum() / 24 for lost in patterns])
    assert study.fit(patterns, planted) == approx((0.6, 0.3))


def test_multicast_draws_every_study(tmp_path, monkeypatch):
    plans = {}

    def once(plan):
        """The form does not depend on a baseline being planned anew for each case."""
        return lambda brief: plans.get(plan) or plans.setdefault(plan, plan(replace(brief, most_bytes=400)))

    monkeypatch.setattr(
        planning, "_BASELINES", {name: once(plan) for name, plan in planning._BASELINES.items()}
    )
    monkeypatch.setattr(planning, "grains", lambda rig: [Grain(512, 0)])
    claims = reproduce("multicast", tmp_path / "out", "--size 48x32")
    assert {"source", "rate", "mismatch", "search-3", "fixed-layers", "class-count"} <= drawn(
        tmp_path / "out"
    )
    assert [claim["holds"] for claim in claims if claim["claim"].startswith("Local search")] == [True]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rcpt-uep --out file/out", "file is not a folder"),
        ("multicast --out file/out", "file is not a folder"),
        ("rcpt-uep --out file", "file is not a folder"),
        ("lagrangian --depth scene", "leave out --depth"),
    ],
)
def test_a_mistake_is_named_before_anything_slow(tmp_path, monkeypatch, capsys, line, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(f"reproduce {line} --quick --size 64x48".split()) == 2
    assert words in capsys.readouterr().err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["file"]

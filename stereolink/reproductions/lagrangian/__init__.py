"""The low-delay distortion model and its loss-free or best-effort policy: Figures 2 to 7, and f_L and f_R."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from common.errors import InputError
from stereolink.reports.figures import Series, curves
from stereolink.reports.page import Plot
from stereolink.reproductions.experiment import Experiment, series
from stereolink.reproductions.lagrangian.propagation import Fit, LossStudy
from stereolink.result import SweepResult

TITLE = "Low-delay distortion model, with a loss-free and a best-effort service"

GOP = 12
SETTING = {"coding": "joint", "qp": 26, "gop": GOP, "conceal": "copy"}
POLICIES = ("lagrangian", "prescient", "apriori-forecast", "apriori", "random")
LOSSES_PERCENT = (5, 10, 15, 20)
SHARES = (0.3, 0.5, 0.7, 0.9)
PAPER_FIT = Fit(1.0, 0.15)
_FIGURES = {"psnr_y_mean_db": "Mean of PSNR-Y (dB)", "psnr_y": "PSNR-Y of the mean MSE (dB)"}
_PAPER_FIGURE = "psnr_y_mean_db"

Means = Mapping[str, Sequence[Mapping[str, Any]]]
"""For each policy, its rows along the x axis."""


def reproduce(experiment: Experiment) -> None:
    experiment.need_stereo()
    if experiment.quick:
        experiment.shorten(5 * GOP)
    experiment.need_instants(2 * GOP)
    tables = {"seeds": 8 if experiment.quick else 30, "baseline": "apriori"}
    base = SETTING | {"loss_free": 0.7, "link": "loss {loss}% per picture"}
    by_loss = experiment.sweep("by-loss", base, vary={"loss": LOSSES_PERCENT, "policy": POLICIES}, **tables)
    base = SETTING | {"link": "loss 10% per picture"}
    by_share = experiment.sweep("by-share", base, vary={"loss_free": SHARES, "policy": POLICIES}, **tables)
    _against_loss(experiment, by_loss)
    _against_share(experiment, by_share)
    experiment.observer.say("Fitting the model.")
    study = LossStudy(experiment.clip.changed(**SETTING))
    _one_loss(experiment, study)
    experiment.sections.insert(0, experiment.sections.pop())  # Figure 2 comes first, as in the paper.
    _fit(experiment, study)


def _by_policy(rows: Sequence[Mapping[str, Any]]) -> Means:
    return {policy: [row for row in rows if row["policy"] == policy] for policy in POLICIES}


def _gains(result: SweepResult, over: str, figure: str = _PAPER_FIGURE) -> list[float]:
    means = _by_policy(result.means)
    return [
        ours[figure] - theirs[figure] for ours, theirs in zip(means["lagrangian"], means[over], strict=True)
    ]


def _plots(result: SweepResult, name: str, x: Sequence[float], x_label: str) -> list[Plot]:
    means, gains = _by_policy(result.means), _by_policy(result.differences)
    plots = []
    for figure, y_label in _FIGURES.items():
        lines = [series(policy, x, rows, figure) for policy, rows in means.items()]
        plots.append(Plot(f"{name}-{figure}", curves(lines, x_label, y_label), "Means, with 95% intervals."))
    for figure, y_label in _FIGURES.items():
        lines = [series(policy, x, gains[policy], figure) for policy in POLICIES[:3]]
        plot = curves(lines, x_label, "Gain over apriori (dB)", y_label.removesuffix(" (dB)"))
        plots.append(Plot(f"{name}-gain-{figure}", plot, "Paired by seed, with 95% intervals."))
    return plots


def _claim_range(
    experiment: Experiment, result: SweepResult, where: str, least_db: float, most_db: float
) -> None:
    for figure, name in (("psnr_y_mean_db", "mean PSNR"), ("psnr_y", "PSNR of the mean MSE")):
        gains = _gains(result, "apriori", figure)
        text = f"Gain over apriori in {name}, {where}:"
        experiment.claim(
            f"{text} the least reaches the paper's", least_db, min(gains), "dB", min(gains) >= least_db
        )
        experiment.claim(
            f"{text} the most reaches the paper's", most_db, max(gains), "dB", max(gains) >= most_db
        )


def _against_loss(experiment: Experiment, result: SweepResult) -> None:
    plots = _plots(result, "figures-3-to-5", LOSSES_PERCENT, "Pictures lost (%)")
    experiment.show("Figures 3 to 5: PSNR against loss, with 70% loss-free", *plots)
    _claim_range(experiment, result, "5 to 20% loss", 0.2, 1.7)
    gains = _gains(result, "apriori")
    growth_db = gains[-1] - gains[0]
    experiment.claim("The gain is larger at 20% loss than at 5%", None, growth_db, "dB", growth_db > 0)
    margin_db = min(np.subtract(_gains(result, "random"), gains))
    experiment.claim(
        "The gain over random is larger still, at every loss", None, margin_db, "dB", margin_db > 0
    )
    gap_db = -min(_gains(result, "prescient"))
    experiment.claim("prescient is never more than 0.3 dB ahead", None, gap_db, "dB", gap_db <= 0.3)


def _against_share(experiment: Experiment, result: SweepResult) -> None:
    plots = _plots(result, "figures-6-and-7", SHARES, "Loss-free share")
    experiment.show("Figures 6 and 7: PSNR against the loss-free share, at 10% loss", *plots)
    _claim_range(experiment, result, "shares 0.3 to 0.9", 0.3, 1.6)
    gains = _gains(result, "apriori")
    growth_db = gains[0] - gains[-1]
    experiment.claim("The gain is larger at a share of 0.3 than at 0.9", None, growth_db, "dB", growth_db > 0)


def _one_loss(experiment: Experiment, study: LossStudy) -> None:
    """The paper shows one GOP. This is the mean of all whole ones but the first, which has nothing to copy."""
    instants = len(study.immediate)
    starts = np.arange(GOP, instants - GOP + 1, GOP)
    traces = np.zeros((2, GOP, 2))
    for view in (0, 1):
        for turn in (starts[::2], starts[1::2]):  # Every other GOP, so that each copy is of a clean picture.
            lost = np.zeros((instants, 2), np.bool_)
            lost[turn, view] = True
            traces[view] += study.errors(lost)[turn[:, None] + np.arange(GOP)].sum(axis=0) / len(starts)
    lines = [
        Series(label, range(GOP), traces[lost, :, shown].tolist())
        for label, lost, shown in (
            ("Left, left lost", 0, 0),
            ("Right, left lost", 0, 1),
            ("Right, right lost", 1, 1),
        )
    ]
    plot = Plot("figure-2", curves(lines, "Instant of the GOP", "Added MSE"), f"Mean of {len(starts)} GOPs.")
    experiment.show("Figure 2: the first left or right picture of a GOP is lost", plot)
    left, right = (traces[view, -1, view] / max(traces[view, 0, view], 1e-12) for view in (0, 1))
    text = "A right loss fades faster: the share left at the GOP's end, over that of a left loss, is under 1"
    experiment.claim(text, None, right / max(left, 1e-12), "ratio", right < left)


def _fit(experiment: Experiment, study: LossStudy) -> None:
    count = 24 if experiment.quick else 100
    generator = np.random.default_rng(experiment.clip.seed)
    patterns, measured = [], []
    for number, rate in enumerate(np.linspace(0.05, 0.2, count)):
        lost = generator.random(study.immediate.shape) < rate
        lost[0] = False  # A grey picture would outweigh all the others.
        if (mse := study.errors(lost).mean()) > 0:
            patterns.append(lost)
            measured.append(mse)
        experiment.observer.count(number + 1, count, "patterns")
    if len(patterns) < 2:
        raise InputError("no loss changes this clip, so there is nothing to fit; give one that moves")
    actual = np.array(measured)
    fit = study.fit(patterns, actual)
    models = {"paper's": PAPER_FIT, "fitted": fit}
    modelled = {
        name: np.array([study.modelled(lost, each) for lost in patterns]) for name, each in models.items()
    }
    lines = [
        Series(f"{name}: f_L {each.f_left:.2f}, f_R {each.f_right:.2f}", measured, modelled[name].tolist())
        for name, each in models.items()
    ]
    span = [min(measured), max(measured)]
    figure = curves([*lines, Series("exact", span, span)], "Actual added MSE", "MSE by equation (3)")
    for line in figure.axes[0].lines[:2]:
        line.set(linestyle="none", markevery=1, markersize=3)
    experiment.show(
        "The fit of f_L and f_R", Plot("fit", figure, f"{len(patterns)} random patterns of 5 to 20% loss.")
    )
    for name, ours, theirs in zip(("f_L", "f_R"), fit, PAPER_FIT, strict=True):
        experiment.claim(
            f"The best {name} is within 0.15 of the paper's", theirs, ours, "", abs(ours - theirs) <= 0.15
        )
    error = 100 * float(np.mean(np.abs(modelled["paper's"] / actual - 1)))
    experiment.claim(
        "With the paper's factors, the model's mean error is within 20%", None, error, "%", error <= 20
    )

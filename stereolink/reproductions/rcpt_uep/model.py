"""Table 1 and Figures 3 to 5 of `rcpt-uep`: the additive model's error, and what decides a code rate."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stereolink.plans.rcpt.additivity import PAIRS
from stereolink.reports import figures
from stereolink.reports.page import Plot, Table
from stereolink.reproductions.experiment import Experiment
from stereolink.reproductions.rcpt_uep.cases import CODINGS, VIEWS, Setting
from stereolink.reproductions.rcpt_uep.study import LOSSES_PERCENT, Findings

_ERROR = "Measured less modelled PSNR (dB)"
_PAPER_ERRORS_DB = {("joint", 2): 0.105, ("scalable", 2): 0.15, ("joint", 5): 0.278, ("scalable", 5): 0.239}
"""The worst of its Table 1."""
_TOLERANCE_DB = 0.3
_BINS = 20
_LEAST_SHOWN = 1e-5


def histograms(panels: Mapping[str, Sequence[float]], x_label: str, marks: Sequence[float]) -> Figure:
    """Side by side, each with a line at its mark."""
    with figures.style():
        figure = figures.wide_figure(2.4)
        grid = figure.subplots(1, len(panels), squeeze=False)[0]
        for axes, (title, values), mark in zip(grid, panels.items(), marks, strict=True):
            axes.hist(values, _BINS, color=figures.COLORS[0])
            axes.axvline(mark, color="black", linewidth=0.9, linestyle=figures.DASHES[1])
            axes.set_title(title)
            axes.xaxis.set_major_locator(MaxNLocator(4))
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        grid[0].set_ylabel("Realisations")
        figure.supxlabel(x_label, fontsize=9)
    return figure


def show_additivity(experiment: Experiment, findings: Findings) -> None:
    errors_db = {
        (coding, loss): np.array(findings.errors_db[f"{coding} {loss:g}%"])
        for coding in CODINGS
        for loss in LOSSES_PERCENT
    }
    means_db = {key: np.abs(errors).mean(axis=0) for key, errors in errors_db.items()}
    table = Table(
        ("Rows lost", *(f"{coding}, {view}" for coding in CODINGS for view in VIEWS)),
        [
            (f"{loss:g}%", *(f"{each:.3f}" for coding in CODINGS for each in means_db[coding, loss]))
            for loss in LOSSES_PERCENT
        ],
        f"Table 1. Mean absolute error in a GOP's PSNR (dB), over {len(errors_db[CODINGS[0], 1])} realisations.",
    )
    plots = []
    for coding in CODINGS:
        panels = {
            f"{coding}, {loss:g}% lost, {view}": errors_db[coding, loss][:, number].tolist()
            for loss in (0.5, 2)
            for number, view in enumerate(VIEWS)
        }
        plots.append(Plot(f"figure-3-{coding}", histograms(panels, _ERROR, [0] * 4), f"Figure 3, {coding}."))
        for most in (2, 5):
            worst_db = max(means_db[coding, loss].max() for loss in LOSSES_PERCENT if loss <= most)
            text = f"The additive model's mean absolute error is within 0.3 dB up to {most}% loss, {coding}"
            experiment.claim(text, _PAPER_ERRORS_DB[coding, most], worst_db, "dB", worst_db <= _TOLERANCE_DB)
    experiment.show(
        "Table 1 and Figures 3 and 4: the additive model", table, *plots, _pairs(experiment, findings)
    )


def _pairs(experiment: Experiment, findings: Findings) -> Plot:
    errors_db = {kind: np.ravel(findings.errors_db[f"joint {kind}"]) for kind in PAIRS}
    near_db, far_db = np.concatenate([errors_db[kind] for kind in PAIRS[:-1]]), errors_db[PAIRS[-1]]
    if len(near_db) and len(far_db):
        margin_db = np.abs(near_db).mean() - np.abs(far_db).mean()
        text = "Its error is larger for two losses in adjacent rows, or in one row, than for other pairs"
        experiment.claim(text, None, margin_db, "dB", margin_db > 0)
    figure = histograms({kind: each.tolist() for kind, each in errors_db.items()}, _ERROR, [0] * len(PAIRS))
    caption = (
        "Figure 4. Two rows are lost: adjacent in a picture, the same in two pictures, or others. Both views."
    )
    return Plot("figure-4", figure, caption)


def show_rates(experiment: Experiment, setting: Setting, findings: Findings) -> None:
    sizes, rates, distortions = np.array(findings.rows).T
    shares = np.maximum(distortions / (distortions.max() or 1), _LEAST_SHOWN)
    order = np.argsort(shares, kind="stable")
    with figures.style():
        figure = figures.half_figure()
        axes = figure.subplots()
        points = axes.scatter(
            sizes[order] / sizes.max(), rates[order] / 8, 12, shares[order], norm=LogNorm(_LEAST_SHOWN, 1)
        )
        figure.colorbar(points, format="%g", label="Distortion if lost, over the largest")
        axes.set(xlabel="Size, over the largest", ylabel="1 / code rate")
    caption = f"Each row of the first GOP, in joint 40/40 UEP over {setting.fading[0].link}."
    experiment.show("Figure 5: the code rate of each packet", Plot("figure-5", figure, caption))
    terms = np.column_stack([np.log10(shares), np.log10(sizes), np.ones(len(sizes))])
    # Rates that are all alike must give slopes of exactly 0, and not rounding errors of either sign.
    by_distortion, by_size, _ = np.linalg.lstsq(terms, rates - rates.min(), rcond=None)[0]
    text = "Ten times the distortion, at the same size, gets a stronger code"
    experiment.claim(text, None, by_distortion, "steps", by_distortion > 0)
    text = "Ten times the size, at the same distortion, gets a weaker code"
    experiment.claim(text, None, by_size, "steps", by_size < 0)

"""PSNR over time for each view, above lanes that show what was decided for its pictures and what befell them."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from stereolink.reports import figures
from stereolink.reports.areas import Layer, fill_steps
from stereolink.reports.figures import COLORS
from stereolink.reports.page import Plot
from stereolink.reports.run import Bins, Run, psnr_db, where
from stereolink.runfolder.reading import Columns

_MARKS = {"concealed": ("x", COLORS[1]), "recovered": ("o", COLORS[2])}
_LANE_IN = 0.16
_PSNR_IN = 1.45
_LEAST_HEIGHT = 0.15
"""Of a mark in its lane, so that one loss in an hour can be seen."""


def quality_plot(run: Run) -> Plot | None:
    instants = np.concatenate([run.frames["instant"], run.pictures["instant"]])
    if not len(instants):
        return None
    bins = Bins.over(instants, run.summary["fps"])
    views = list(dict.fromkeys([*run.frames["view"], *run.pictures["view"]]))
    frames = {view: where(run.frames, run.frames["view"] == view) for view in views}
    lanes = {view: list(_lanes(bins, frames[view], run.pictures, view)) for view in views}
    names = {lane.name for view in views for lane in lanes[view] if lane.values.any()}
    scored = bool(np.isfinite(run.frames["psnr_y"]).any())
    if not scored and not names:
        return None
    most_repair = max(lane.values.max() for view in views for lane in lanes[view] if lane.name == "repair")
    heights = [*[_PSNR_IN] * scored, *[_LANE_IN * len(names)] * bool(names)]
    with figures.style():
        figure = figures.wide_figure(0.5 + len(views) * (0.3 + sum(heights)))
        grid = figure.subplots(
            len(views) * len(heights), sharex=True, squeeze=False, height_ratios=heights * len(views)
        )
        rows = grid.reshape(len(views), -1)
        entries: dict[str, Artist] = {}
        for view, axes in zip(views, rows, strict=True):
            axes[0].set_title(figures.printable(f"{view} view"), loc="left")
            if scored:
                if view != views[0]:
                    axes[0].sharey(rows[0][0])
                entries |= _draw_psnr(axes[0], bins, frames[view])
            if names:
                _draw_lanes(axes[-1], bins, [lane for lane in lanes[view] if lane.name in names], most_repair)
        rows[-1][-1].set(xlabel="Time (s)", xlim=bins.edges_s[[0, -1]] - 0.5 / bins.fps)
        if len(entries) > 1:
            figures.legend(figure, [(artist, label) for label, artist in entries.items()])
    caption = "What the viewer saw, against the source of the same instant. " * scored
    if names:
        caption += "A lane marks the pictures that it names. "
    if "repair" in names:
        caption += "In the repair lane, height grows with the repair bytes. "
    if bins.step > 1:
        caption += f"Each point covers {bins.step} instants, and a mark grows with its share of them."
    return Plot("psnr" if scored else "pictures", figure, caption.strip())


def _lanes(bins: Bins, frames: Columns, all_pictures: Columns, view: str) -> Iterator[Layer]:
    pictures = where(all_pictures, all_pictures["view"] == view)
    for name, color, table, values in (
        ("loss-free", COLORS[0], pictures, pictures["service"] == "loss-free"),
        ("repair", COLORS[5], pictures, pictures["repair_bytes"]),
        ("lost packets", COLORS[6], pictures, pictures["packets_lost"] > 0),
        ("recovered", COLORS[2], frames, frames["state"] == "recovered"),
        ("concealed", COLORS[1], frames, frames["state"] == "concealed"),
        ("propagated", COLORS[4], frames, frames["state"] == "propagated"),
        ("skipped", COLORS[3], frames, frames["state"] == "skipped"),
    ):
        yield Layer(name, color, np.nan_to_num(bins.mean(table["instant"], values)))


def _draw_psnr(axes: Axes, bins: Bins, frames: Columns) -> dict[str, Artist]:
    instants, mse = frames["instant"], frames["mse_y"]
    label = "PSNR" if bins.step == 1 else "PSNR of the mean MSE"
    line = "o" if len(bins.times_s) == 1 else "-"
    axes.plot(
        bins.times_s, psnr_db(bins.mean(instants, mse)), line, color=COLORS[0], linewidth=1.1, label=label
    )
    if bins.step > 1:
        worst = psnr_db(bins.max(instants, mse))
        axes.plot(bins.times_s, worst, color=COLORS[1], linewidth=0.5, zorder=1.9, label="worst picture")
    else:
        for state, (marker, color) in _MARKS.items():
            if (chosen := frames["state"] == state).any():
                x, y = instants[chosen] / bins.fps, frames["psnr_y"][chosen]
                axes.plot(x, y, marker, color=color, markersize=3.6, fillstyle="none", label=state)
    axes.set_ylabel("PSNR-Y (dB)")
    return {str(line.get_label()): line for line in axes.lines}


def _draw_lanes(axes: Axes, bins: Bins, lanes: list[Layer], most_repair: float) -> None:
    edges_s = bins.edges_s - 0.5 / bins.fps
    for row, lane in enumerate(lanes):
        heights = lane.values / (most_repair if lane.name == "repair" else 1)
        heights = np.where(heights > 0, np.maximum(heights, _LEAST_HEIGHT), 0)
        fill_steps(axes, edges_s, -row - 0.4, lane._replace(values=0.8 * heights))
    axes.set_yticks(-np.arange(len(lanes)), [lane.name for lane in lanes], fontsize=7.5)
    axes.set_ylim(0.4 - len(lanes), 0.5)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    axes.spines["left"].set_visible(False)

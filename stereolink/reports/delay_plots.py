"""Where the time went, and how delay is distributed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stereolink.reports import figures
from stereolink.reports.areas import Layer, stack
from stereolink.reports.page import Plot
from stereolink.reports.run import STAGES, Bins, Floats, Run, cumulative, where
from stereolink.runfolder.heading import Role
from stereolink.runfolder.reading import deadline_ms

_STAGE_COLORS = dict(
    zip(STAGES, ("#999999", "#0072B2", "#CC79A7", "#009E73", "#56B4E9", "#E69F00", "#D55E00"), strict=True)
)
_DEADLINE: dict[str, Any] = {"color": "#000000", "linestyle": (0, (1, 1.5)), "linewidth": 1.1}


def stages_plot(run: Run) -> Plot | None:
    known = [stage for stage in STAGES if np.isfinite(run.pictures[f"{stage}_ms"]).any()]
    if not known:
        return None
    # Every stage's mean is over the same pictures, so that the stack adds up to their mean delay.
    timed = where(run.pictures, np.isfinite(sum(run.pictures[f"{stage}_ms"] for stage in known)))
    bins = Bins.over(run.pictures["instant"], run.summary["fps"])
    layers = [
        Layer(stage, _STAGE_COLORS[stage], bins.mean(timed["instant"], timed[f"{stage}_ms"]))
        for stage in known
        if timed[f"{stage}_ms"].any()
    ]
    with figures.style():
        figure = figures.wide_figure(2.6)
        axes = figure.subplots()
        entries = stack(axes, bins.edges_s, layers)
        longest = bins.max(run.frames["instant"], run.frames["delay_ms"])
        if np.isfinite(longest).any():
            y = np.append(longest, longest[-1])
            (line,) = axes.step(bins.edges_s, y, where="post", color="#333333", linewidth=0.5)
            entries += [(line, "longest"), (axes.axhline(deadline_ms(run.summary), **_DEADLINE), "deadline")]
        axes.set(xlabel="Time (s)", ylabel="Delay (ms)", ylim=(0, None))
        figures.legend(figure, entries)
    span = "instant" if bins.step == 1 else f"{bins.step} instants"
    caption = f"Mean time in each stage, over the pictures of each {span}."
    if run.summary["config"].get("clock") == "virtual":
        caption += " In virtual time, computing takes no time."
    elif len(known) < len(STAGES):
        caption += f" Not known here: {', '.join(stage for stage in STAGES if stage not in known)}."
    return Plot("delay-stages", figure, caption)


def delay_plot(run: Run) -> Plot | None:
    if Role.RECEIVER not in run.roles:
        return None
    shown = np.isin(run.pictures["instant"], run.frames["instant"])
    complete_ms = run.pictures["complete_ms"][shown]
    lines = [
        ("decoded", *cumulative(run.delays_ms)),
        ("whole", *cumulative(complete_ms, len(complete_ms))),
    ]
    caption = (
        "Share of pictures decoded, and whole, within a time of their capture. "
        "Pictures that never became whole keep that curve below 100%."
    )
    return distributions(
        "delay-distribution",
        lines,
        "Time from capture (ms)",
        "Pictures (%)",
        caption,
        deadline_ms(run.summary),
    )


def link_delay_plot(run: Run) -> Plot | None:
    packets = run.packets("entered_ms", "released_ms")
    lines = [("", *cumulative(packets["released_ms"] - packets["entered_ms"]))]
    caption = "Share of the packets that left the forward link within a time of entering it."
    return distributions("link-delay", lines, "Time in the link (ms)", "Packets (%)", caption)


def distributions(
    name: str,
    lines: Sequence[tuple[str, Floats, Floats]],
    x_label: str,
    y_label: str,
    caption: str,
    deadline: float | None = None,
) -> Plot | None:
    if not any(len(x) for _, x, _ in lines):
        return None
    with figures.style():
        figure = figures.half_figure()
        axes = figure.subplots()
        end = 1.04 * max(deadline or 0.001, *(x[-1] for _, x, _ in lines if len(x)))
        entries = []
        for number, (label, x, y) in enumerate(lines):
            if len(x):
                how: dict[str, Any] = figures.look(number) | {"marker": ""}
                entries.append(
                    (axes.step(np.append(x, end), np.append(y, y[-1]), where="post", **how)[0], label)
                )
        if deadline is not None:
            entries.append((axes.axvline(deadline, **_DEADLINE), "deadline"))
        axes.set(xlabel=x_label, ylabel=y_label, xlim=(0, end), ylim=(0, 102))
        figures.legend(figure, entries)
    return Plot(name, figure, caption)

"""The page of several runs. Complete runs that differ only in their seeds are one group, with one mean."""

import json
import os
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from common.codings import DEPTH, SYNTHESIZED
from stereolink.reports import figures, settings, study
from stereolink.reports.delay_plots import distributions
from stereolink.reports.page import Part, Plot, Section, Table, Text
from stereolink.reports.run import Bins, Run, cumulative, psnr_db, where
from stereolink.reports.run_page import warnings
from stereolink.reports.scales import scale_of
from stereolink.reports.study import MAX_ROWS, MAX_SERIES, MEASURES, Cell, Study
from stereolink.runfolder.heading import Role
from stereolink.runfolder.reading import deadline_ms
from stereolink.sweeps.folder import flatten
from stereolink.sweeps.grid import Labels
from stereolink.sweeps.intervals import estimate

_Groups = dict[str, list[Run]]
_MAX_NOTES = 20


def runs_sections(runs: Sequence[Run]) -> list[Section]:
    if len({run.name for run in runs}) < len(runs):
        root = os.path.commonpath([run.path.resolve() for run in runs])
        runs = [replace(run, name=os.path.relpath(run.path.resolve(), root)) for run in runs]
    varied = [name for name in settings.differing([run.summary["config"] for run in runs]) if name != "seed"]
    groups = _groups(runs, varied)
    cells: dict[Labels, Cell] = {(label,): _cell(group) for label, group in groups.items()}
    caption = (
        "Runs that differ only in their seeds have one mean, with a 95% confidence interval by Student's t."
    )
    means = _study(groups, varied)
    each: dict[Labels, Cell] = {
        (run.name, settings.as_words(run.summary["config"].get("seed"))): _cell([run]) for run in runs
    }
    commands = [
        (run.name, settings.command_line(settings.command_of(run.summary["roles"]), run.repeating_config))
        for run in runs[:MAX_ROWS]
    ]
    return [
        Section("", [*_remarks(runs), study.table(["Group"], cells, caption)]),
        Section("Over time", list(_overlays(groups))),
        Section("Means", study.curves_against_rate(means) + study.curves(means)),
        Section("Each run", [study.table(["Folder", "Seed"], each, "")]),
        Section("Repeat them", [Table(("Folder", "Command"), commands, text_columns=2)], folded=True),
    ]


def _remarks(runs: Sequence[Run]) -> Iterator[Text]:
    for kind in ("warning", "note"):
        said: dict[str, list[str]] = {}
        for run in runs:
            for text in warnings(run.summary) if kind == "warning" else run.summary["notes"]:
                said.setdefault(text, []).append(run.name)
        yield from (
            Text(f"{', '.join(names)}: {text}", kind) for text, names in list(said.items())[:_MAX_NOTES]
        )
    shapes = {tuple(map(run.summary.get, ("instants", "width", "height", "fps"))) for run in runs}
    if len(shapes) > 1:
        yield Text("These runs differ in length, size or instants a second.", "note")


def _label(run: Run, names: Sequence[str]) -> str:
    config = run.summary["config"]
    return ", ".join(
        f"{name} {settings.as_words(config[name])}" for name in names if config.get(name) is not None
    )


def _groups(runs: Sequence[Run], varied: Sequence[str]) -> _Groups:
    found: dict[Hashable, list[Run]] = {}
    repeats: Counter[tuple[Hashable, int]] = Counter()
    for run in runs:
        summary = run.summary
        key: Hashable = run.name
        # A lone role's options do not say what the other roles did.
        if summary["complete"] and run.roles is Role.ALL:
            alike = json.dumps([_label(run, varied), summary["versions"], summary["instants"]]), run.changes
            # A seed that comes again is no new sample, and would make the interval too narrow.
            repeats[alike, summary["config"]["seed"]] += 1
            key = alike, repeats[alike, summary["config"]["seed"]]
        found.setdefault(key, []).append(run)
    labels = [_label(group[0], varied) for group in found.values()]
    groups = {}
    for label, group in zip(labels, found.values(), strict=True):
        folders = group[0].name + f" and {len(group) - 1} more" * (len(group) > 1)
        unique = label if labels.count(label) == 1 else f"{label} ({folders})"
        groups[unique if label else folders] = group
    return groups


def _cell(group: Sequence[Run]) -> Cell:
    rows = [flatten(run.summary) for run in group]
    return Cell(len(rows), {each.name: estimate([row.get(each.name) for row in rows]) for each in MEASURES})


def _study(groups: _Groups, varied: Sequence[str]) -> Study:
    """Along an option that is numeric, if there is one and it tells the groups apart; else group by group."""
    for name in varied:
        rest = [other for other in varied if other != name]
        cells: dict[Labels, Cell] = {
            (settings.as_words(group[0].summary["config"].get(name)), _label(group[0], rest)): _cell(group)
            for group in groups.values()
        }
        xs, series = (list(dict.fromkeys(column)) for column in zip(*cells, strict=True))
        if len(cells) == len(groups) > len(series) and scale_of(name, xs):
            return Study({name: xs, "": series}, cells, {})
    return Study({"": list(groups)}, {(label,): _cell(group) for label, group in groups.items()}, {})


def _overlays(groups: _Groups) -> Iterator[Part]:
    shown = dict(list(groups.items())[:MAX_SERIES])
    every = [run for group in shown.values() for run in group]
    series = [_psnr_series(label, group) for label, group in shown.items()]
    if any(value is not None for each in series for value in each.y):
        caption = (
            "PSNR of the colour views' mean MSE. A group has the mean over its runs, and its 95% interval."
        )
        yield Plot("psnr-over-time", figures.curves(series, "Time (s)", "PSNR-Y (dB)"), caption)
    lines = [
        (label, *cumulative(np.concatenate([run.delays_ms for run in group])))
        for label, group in shown.items()
    ]
    deadlines = {deadline_ms(run.summary) for run in every if Role.RECEIVER in run.roles}
    deadline = deadlines.pop() if len(deadlines) == 1 else None
    caption = "Capture to decoded, over all the pictures of a group."
    if plot := distributions("delay-distribution", lines, "Delay (ms)", "Pictures (%)", caption, deadline):
        yield plot
        if len(groups) > len(shown):
            yield Text(f"These are the first {len(shown)} of {len(groups)} groups.", "note")


def _psnr_series(label: str, group: Sequence[Run]) -> figures.Series:
    if not len(instants := group[0].frames["instant"]):
        return figures.Series(label, [], [])
    bins = Bins.over(instants, group[0].summary["fps"])
    colors = [where(run.frames, ~np.isin(run.frames["view"], (DEPTH, SYNTHESIZED))) for run in group]
    each_run = [psnr_db(bins.mean(frames["instant"], frames["mse_y"])) for frames in colors]
    found = [estimate(values) for values in np.transpose(each_run).tolist()]
    return figures.Series(
        label, bins.times_s.tolist(), [each.mean for each in found], [each.half_width for each in found]
    )

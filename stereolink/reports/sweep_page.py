"""The page of a sweep. Its means are made afresh from results.csv, since a kill leaves means.csv behind it."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from common.errors import InputError
from stereolink.reports import settings, study
from stereolink.reports.page import Fact, Facts, Part, Section, Table, Text
from stereolink.reports.study import MEAN_DB, MEASURES, PSNR, Cell, Study
from stereolink.runfolder.reading import read_json
from stereolink.sweeps import folder, intervals
from stereolink.sweeps.grid import Grid, Labels
from stereolink.sweeps.intervals import Estimate, estimate_in

_NAMES = [measure.name for measure in MEASURES]
_MAX_NOTES = 10
_MAX_FAILURES = 50
_INTERVALS = "Means over seeds, with 95% confidence intervals by Student's t. A single run has no interval."

_Runs = dict[Labels, dict[int, dict[str, float | None]]]


def sweep_page(path: Path) -> tuple[str, list[Section]]:
    about = read_json(path / folder.SWEEP, folder.FORMAT, {"axes": dict, "cells": list, "baseline": dict})
    configs = {tuple(cell["labels"]): cell["config"] for cell in about["cells"]}
    grid = Grid(about["title"], about["axes"], configs, about["seeds"], about["baseline"])
    runs, failed = _read_results(path / folder.RESULTS, grid)
    means = Study(grid.axes, _cells(grid, intervals.means(grid, runs, _NAMES)), grid.baseline)
    against_rate = study.curves_against_rate(means)
    if against_rate:
        against_rate.insert(
            0, Text(f"Each point is one {means.rate_axis}, at the mean rate that was measured.")
        )
    curves = study.curves(means)
    failures = Table((*grid.axes, "Seed", "Error"), failed[:_MAX_FAILURES], _more(failed), len(grid.axes) + 2)
    return grid.title or path.resolve().name, [
        Section("", list(_opening(about, runs, len(failed)))),
        Section("Quality against rate", against_rate),
        Section("Curves", [Text(_INTERVALS), *curves] if curves else []),
        Section("Against the baseline", list(_differences(grid, runs))),
        Section(
            "Means",
            [study.table(list(grid.axes), means.cells, f"{_INTERVALS} {folder.MEANS} has every figure.")],
        ),
        Section("Failed runs", [failures] if failed else []),
        Section("Configuration", list(_configuration(about)), folded=True),
    ]


def _read_results(path: Path, grid: Grid) -> tuple[_Runs, list[Labels]]:
    # A label that the sweep does not have, as when a spreadsheet has made 5.00% of 5%, is damage.
    runs: _Runs = {labels: {} for labels in grid.cells}
    axes, failed = grid.axes, []
    columns = {name: f"{name}.used" if name in axes else name for name in (*_NAMES, "kept_up")}
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            lines = csv.reader(file)
            place = {name.removeprefix("'"): number for number, name in enumerate(next(lines, []))}
            for line in lines:
                *labels, seed, error = (
                    line[place[name]].removeprefix("'") for name in (*axes, "seed", "error")
                )
                if error:
                    failed.append((*labels, seed, error))
                    continue
                cells = {name: line[place[column]] for name, column in columns.items() if column in place}
                runs[tuple(labels)][int(seed)] = {
                    name: float(cell) if cell else None for name, cell in cells.items()
                }
    except (ValueError, LookupError, csv.Error) as damage:
        raise InputError(f"{path} is damaged; the sweep's command writes it again") from damage
    return runs, failed


def _cells(grid: Grid, rows: Iterable[dict[str, Any]]) -> dict[Labels, Cell]:
    return {
        tuple(row[axis] for axis in grid.axes): Cell(
            row["runs"], {name: estimate_in(row, name) for name in _NAMES}
        )
        for row in rows
    }


def _opening(about: dict[str, Any], runs: _Runs, failed: int) -> Iterator[Part]:
    done = sum(map(len, runs.values()))
    if (left := about["runs"] - done - failed) > 0:
        yield Text(
            f"This sweep is incomplete: {left:,} of its {about['runs']:,} runs have not ended, so means may "
            "cover different seeds. The same command resumes it.",
            "warning",
        )
    if failed:
        yield Text(f"{failed:,} of {about['runs']:,} runs failed, and are in no mean.", "warning")
    if behind := sum(run.get("kept_up") == 0 for cell in runs.values() for run in cell.values()):
        yield Text(
            f"The machine did not keep up in {behind:,} of the runs, which so measure it too.", "warning"
        )
    facts = [
        Fact("Runs", f"{done:,}", f"of {about['runs']:,}"),
        Fact("Seeds", f"{about['seeds']:,}", "for each point"),
    ]
    for axis, labels in about["axes"].items():
        some = labels if len(labels) <= 8 else [*labels[:3], "…", labels[-1]]
        facts.append(Fact(axis, f"{len(labels):,} value{'s' * (len(labels) > 1)}", ", ".join(some)))
    yield Facts(facts)
    yield from (Text(note, "note") for note in about["notes"][:_MAX_NOTES])
    if len(about["notes"]) > _MAX_NOTES:
        yield Text(f"{folder.SWEEP} has {len(about['notes']) - _MAX_NOTES:,} more notes.", "note")


def _differences(grid: Grid, runs: _Runs) -> Iterator[Part]:
    if not (cells := _cells(grid, intervals.differences(grid, runs, _NAMES))):
        return
    baseline = ", ".join(f"{axis} = {label}" for axis, label in grid.baseline.items())
    yield Text(
        f"Each run minus the run with {baseline} and the same seed. The means of these paired differences have "
        "95% confidence intervals; one that includes zero does not show a difference."
    )
    zero = Cell(0, dict.fromkeys(_NAMES, Estimate(0.0, None)))
    with_baseline = {labels: cells.get(labels, zero) for labels in grid.cells}
    yield from study.plots(Study(grid.axes, with_baseline, grid.baseline), (PSNR, MEAN_DB), gain=True)
    yield study.table(list(grid.axes), cells, f"{folder.DIFFERENCES} has every figure.", "+")


def _more(failed: list[Labels]) -> str:
    if len(failed) <= _MAX_FAILURES:
        return ""
    return f"The first {_MAX_FAILURES} of {len(failed):,}; {folder.RESULTS} has all."


def _configuration(about: dict[str, Any]) -> Iterator[Part]:
    configs = [cell["config"] for cell in about["cells"]]
    varied = settings.differing(configs)
    yield settings.options_table(
        {name: value for name, value in configs[0].items() if name not in varied}, "Shared option"
    )
    rows = [
        (*cell["labels"], settings.command_line("run", cell["config"]))
        for cell in about["cells"][: study.MAX_ROWS]
    ]
    yield Table((*about["axes"], "The command for its first seed"), rows, text_columns=len(about["axes"]) + 1)
    yield Text(settings.versions_line(about["versions"]))

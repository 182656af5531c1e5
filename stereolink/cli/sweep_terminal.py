"""The table at the end of a sweep."""

from collections import Counter
from typing import Any

from stereolink.cli.tables import figure_table, plain_console
from stereolink.result import SweepResult
from stereolink.sweeps.intervals import estimate_in

_FIGURES = {
    "psnr_y": ("PSNR-Y, dB", 1, 2),
    "psnr_y_mean_db": ("Mean of dB", 1, 2),
    "wire_bps": ("kbit/s", 1e-3, 0),
}
_DEPTH_FIGURES = {
    "views.depth.rmse_mm": ("Depth RMSE, mm", 1, 1),
    "views.synthesized.psnr_y": ("Synthesised, dB", 1, 2),
}
_MAX_ROWS = 60
_MAX_ERRORS = 5


def show_sweep(result: SweepResult) -> None:
    console = plain_console(width=1000)  # A label is never cut to fit.
    gains = {tuple(row[axis] for axis in result.axes): row for row in result.differences}
    names = [*_FIGURES, *(name for name in _DEPTH_FIGURES if any(row.get(name) for row in result.means))]
    headings = [(_FIGURES | _DEPTH_FIGURES)[name][0] for name in names]
    table = figure_table(result.axes, ("Runs", *headings, *["PSNR-Y gain"] * bool(gains)))
    for row in result.means[:_MAX_ROWS]:
        labels = tuple(row[axis] for axis in result.axes)
        gain = [_cell(gains[labels], "psnr_y", "+") if labels in gains else "baseline"] * bool(gains)
        table.add_row(*labels, str(row["runs"]), *(_cell(row, name) for name in names), *gain)
    console.print(table)
    if any(row["runs"] > 1 for row in result.means):
        console.print("± is the 95% confidence interval over seeds.")
    elif not result.unplayed and len({row["seed"] for row in result.rows}) == 1:
        console.print("One seed gives no confidence interval; write seeds = 30 at the top of the file.")
    if (more := len(result.means) - _MAX_ROWS) > 0:
        console.print(f"means.csv has {more} more row{'s' * (more > 1)}.")
    if behind := sum(row.get("kept_up") == 0 for row in result.rows):
        console.print(f"The machine did not keep up in {_runs(behind)}, whose figures measure it too.")
    for error, count in Counter(row["error"] for row in result.failed).most_common(_MAX_ERRORS):
        console.print(f"{_runs(count)} failed: {error}", soft_wrap=True)
    if result.unplayed:
        console.print(f"{_runs(result.unplayed)} left; the same command resumes the sweep.")
    console.print(f"Results are in {result.path}", soft_wrap=True)


def _runs(count: int) -> str:
    return f"{count} run{'s' * (count > 1)}"


def _cell(row: dict[str, Any], name: str, sign: str = "") -> str:
    _, factor, digits = (_FIGURES | _DEPTH_FIGURES)[name]
    return estimate_in(row, name).times(factor).written(digits, sign)

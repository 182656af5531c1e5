"""Means over seeds with 95% confidence intervals, by Student's t."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from stereolink.sweeps.grid import Grid, Labels

Figures = Mapping[str, Any]
Cells = Mapping[Labels, Mapping[int, Figures]]
"""The figures of each run that succeeded, by cell and seed."""

CI_SUFFIX = "_ci95"


class Estimate(NamedTuple):
    mean: float | None
    half_width: float | None
    """None for a single value, whose spread is not known."""

    def times(self, factor: float) -> "Estimate":
        return Estimate(*(None if value is None else value * factor for value in self))

    def written(self, digits: int, sign: str = "") -> str:
        if self.mean is None:
            return ""
        spread = "" if self.half_width is None else f" ± {self.half_width:.{digits}f}"
        return f"{self.mean:{sign}.{digits}f}{spread}"


@cache
def _t_quantile(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))


def estimate(figures: Sequence[float | None]) -> Estimate:
    """A figure that some runs lack has no mean: that of the others would flatter it."""
    values = [value for value in figures if value is not None and not math.isnan(value)]
    if not values or len(values) < len(figures):
        return Estimate(None, None)
    mean = statistics.fmean(values)
    if len(values) == 1:
        return Estimate(mean, None)
    variance = math.fsum((value - mean) ** 2 for value in values) / (len(values) - 1)
    return Estimate(mean, _t_quantile(len(values) - 1) * math.sqrt(variance / len(values)))


def estimate_in(row: Figures, name: str) -> Estimate:
    """From a row of `means` or `differences`."""
    return Estimate(row.get(name), row.get(name + CI_SUFFIX))


def means(grid: Grid, cells: Cells, names: Sequence[str]) -> Iterator[dict[str, Any]]:
    for labels in grid.cells:
        runs = list(cells.get(labels, {}).values())
        columns = {name: [run.get(name) for run in runs] for name in names}
        yield dict(zip(grid.axes, labels, strict=True)) | {"runs": len(runs)} | _estimates(columns)


def differences(grid: Grid, cells: Cells, names: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Each cell minus its baseline, seed by seed: the two met the same channel, so its luck cancels."""
    for labels in grid.cells:
        if grid.baseline_of(labels) == labels:
            continue
        ours, theirs = cells.get(labels, {}), cells.get(grid.baseline_of(labels), {})
        pairs = [(ours[seed], theirs[seed]) for seed in ours if seed in theirs]
        columns = {name: [_minus(one.get(name), other.get(name)) for one, other in pairs] for name in names}
        heading = {"baseline": ", ".join(grid.baseline.values()), "runs": len(pairs)}
        yield dict(zip(grid.axes, labels, strict=True)) | heading | _estimates(columns)


def _minus(one: float | None, other: float | None) -> float | None:
    return None if one is None or other is None else one - other


def _estimates(columns: Mapping[str, Sequence[float | None]]) -> dict[str, float | None]:
    row = {}
    for name, values in columns.items():
        for suffix, value in zip(("", CI_SUFFIX), estimate(values), strict=True):
            row[name + suffix] = (
                None if value is None else round(value, 6) + 0.0
            )  # The sum makes 0.0 of -0.0.
    return row

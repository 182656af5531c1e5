"""Means with intervals over the cells of a grid, as curves and as a table."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from stereolink.reports import figures
from stereolink.reports.figures import Series
from stereolink.reports.page import Part, Plot, Table, Text
from stereolink.reports.scales import scale_of
from stereolink.sweeps.grid import Labels
from stereolink.sweeps.intervals import Estimate

MAX_SERIES = 8
MAX_ROWS = 200
_MAX_PLOTS = 12
_MAX_CATEGORIES = 24
_RATE_AXES = ("qp", "bitrate")


class Measure(NamedTuple):
    name: str
    title: str
    unit: str
    factor: float
    digits: int

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


PSNR = Measure("psnr_y", "PSNR-Y", "dB", 1, 2)
MEAN_DB = Measure("psnr_y_mean_db", "Mean picture PSNR-Y", "dB", 1, 2)
RATE = Measure("wire_bps", "Rate on the wire", "kbit/s", 1e-3, 1)
ON_TIME = Measure("on_time", "On time", "%", 100, 1)
DELAY = Measure("delay_ms.p95", "Delay p95", "ms", 1, 1)
DEPTH_MEASURES = (
    Measure("views.synthesized.psnr_y", "Synthesised PSNR-Y", "dB", 1, 2),
    Measure("views.depth.rmse_mm", "Depth RMSE", "mm", 1, 1),
    Measure("views.depth.median_error_share", "Median depth error", "%", 100, 3),
    Measure("views.depth.flipped", "Validity flipped", "%", 100, 3),
)
"""These are shown only where some run has them."""
MEASURES = (
    PSNR,
    MEAN_DB,
    Measure("ssim_y", "SSIM-Y", "", 1, 4),
    RATE,
    ON_TIME,
    DELAY,
    Measure("freezes", "Freezes", "", 1, 1),
    *DEPTH_MEASURES,
)


class Cell(NamedTuple):
    runs: int
    estimates: Mapping[str, Estimate]

    def of(self, measure: Measure) -> Estimate:
        return self.estimates[measure.name].times(measure.factor)


@dataclass(frozen=True, slots=True)
class Study:
    axes: Mapping[str, Sequence[str]]
    cells: Mapping[Labels, Cell]
    baseline: Mapping[str, str]

    @property
    def varied(self) -> list[str]:
        return [axis for axis, labels in self.axes.items() if len(labels) > 1]

    @property
    def rate_axis(self) -> str | None:
        return next((axis for axis in self.varied if axis in _RATE_AXES), None)

    @property
    def x_axis(self) -> str | None:
        """A numeric axis before a named one; then not the baseline's; then the one with most values."""

        def merit(axis: str) -> tuple[bool, bool, int]:
            return (
                scale_of(axis, self.axes[axis]) is not None,
                axis not in self.baseline,
                len(self.axes[axis]),
            )

        return max(self.varied, key=merit, default=None)


def curves(study: Study) -> list[Part]:
    return plots(study, (PSNR, MEAN_DB, ON_TIME, RATE, DELAY, *DEPTH_MEASURES))


def curves_against_rate(study: Study) -> list[Part]:
    return plots(study, (PSNR, MEAN_DB, *DEPTH_MEASURES[:2]), against_rate=True)


def plots(
    study: Study, measures: Iterable[Measure], gain: bool = False, against_rate: bool = False
) -> list[Part]:
    """As many measures as fit, in order. A large grid shows the first panels of the first."""
    x_axis = study.rate_axis if against_rate else study.x_axis
    if x_axis is None:
        return []
    panels = _panels(study, x_axis)
    known = [
        each for each in measures if any(cell.of(each).mean is not None for cell in study.cells.values())
    ]
    parts: list[Part] = []
    for measure in known[: max(1, _MAX_PLOTS // len(panels))]:
        for number, (title, lines) in enumerate(panels[:_MAX_PLOTS], 1):
            x_label, series = _series(study, x_axis, lines, measure, against_rate)
            y_label = f"Difference in {measure.label}" if gain else measure.label
            name = (
                measure.name
                + "-difference" * gain
                + "-rate" * against_rate
                + f"-{number}" * (len(panels) > 1)
            )
            parts.append(Plot(name, figures.curves(series, x_label, y_label, title)))
    if parts and len(panels) > _MAX_PLOTS:
        parts.append(Text(f"These are the first {_MAX_PLOTS} of {len(panels):,} panels.", "note"))
    return parts


_Lines = dict[str, dict[str, Cell]]


def _panels(study: Study, x_axis: str) -> list[tuple[str, _Lines]]:
    others = [axis for axis in study.varied if axis != x_axis]
    series_axis = min(
        others,
        key=lambda axis: (axis not in study.baseline, scale_of(axis, study.axes[axis]) is not None),
        default=None,
    )
    places = {
        axis: {label: place for place, label in enumerate(labels)} for axis, labels in study.axes.items()
    }
    named = scale_of(x_axis, study.axes[x_axis]) is None
    plain = series_axis is None or not any(label[:1].isdigit() for label in study.axes[series_axis])
    panels: dict[tuple[str, int, int], _Lines] = defaultdict(lambda: defaultdict(dict))
    for labels, cell in study.cells.items():
        at = dict(zip(study.axes, labels, strict=True))
        title = ", ".join(f"{axis} = {at[axis]}" for axis in others if axis != series_axis)
        label, sheet = "", 0
        if series_axis is not None:
            label = at[series_axis] if plain else f"{series_axis} = {at[series_axis]}"
            label += " (baseline)" * (study.baseline == {series_axis: at[series_axis]})
            sheet = places[series_axis][at[series_axis]] // MAX_SERIES
        x_sheet = places[x_axis][at[x_axis]] // _MAX_CATEGORIES if named else 0
        panels[title, sheet, x_sheet][label][at[x_axis]] = cell
    return [(title, lines) for (title, _, _), lines in panels.items()]


def _series(
    study: Study, x_axis: str, lines: _Lines, measure: Measure, against_rate: bool
) -> tuple[str, list[Series]]:
    scale, series = scale_of(x_axis, study.axes[x_axis]), []
    for label, cells in lines.items():
        x: list[Any] = [scale.values[at] for at in cells] if scale else list(cells)
        points = list(cells.values())
        if against_rate:
            points = [cell for cell in points if cell.of(RATE).mean is not None]
            x = [cell.of(RATE).mean for cell in points]
        found = [cell.of(measure) for cell in points]
        series.append(Series(label, x, [each.mean for each in found], [each.half_width for each in found]))
    return RATE.label if against_rate else scale.label if scale else x_axis, series


def table(headings: Sequence[str], cells: Mapping[Labels, Cell], caption: str, sign: str = "") -> Table:
    measures = [
        each
        for each in MEASURES
        if each not in DEPTH_MEASURES or any(cell.of(each).mean is not None for cell in cells.values())
    ]
    rows = [
        (*labels, str(cell.runs), *(cell.of(measure).written(measure.digits, sign) for measure in measures))
        for labels, cell in list(cells.items())[:MAX_ROWS]
    ]
    if len(cells) > MAX_ROWS:
        caption += f" These are the first {MAX_ROWS} of {len(cells):,} rows."
    return Table((*headings, "Runs", *(measure.label for measure in measures)), rows, caption, len(headings))

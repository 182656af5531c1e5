"""What a session, a sweep or a reproduction gives back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True, slots=True)
class Result:
    path: Path
    """The run folder."""
    summary: dict[str, Any]
    """The contents of its `summary.json`."""


def depth_figures(summary: dict[str, Any]) -> dict[str, str]:
    """Those of the depth view that are known, in words."""
    view, words = summary["views"].get("depth", {}), {}
    if view.get("median_error_mm") is not None:
        words["median error"] = (
            f"{view['median_error_mm']:.2f} mm, {view['median_error_share']:.3%} of the depth"
        )
    if view.get("rmse_mm") is not None:
        words["RMSE"] = f"{view['rmse_mm']:.1f} mm"
    if view.get("flipped") is not None:
        words["validity flipped in"] = f"{view['flipped']:.3%} of pixels"
    return words


@dataclass(frozen=True, slots=True)
class SweepResult:
    path: Path
    axes: tuple[str, ...]
    """The varied names."""
    rows: list[dict[str, Any]]
    means: list[dict[str, Any]]
    differences: list[dict[str, Any]]
    """`rows`, `means` and `differences` hold the rows of `results.csv`, `means.csv` and `differences.csv`."""
    unplayed: int
    """Runs that Ctrl-C left."""

    @property
    def failed(self) -> list[dict[str, Any]]:
        return [row for row in self.rows if row["error"] is not None]


@dataclass(frozen=True, slots=True)
class Claim:
    claim: str
    paper: float | None
    measured: float
    unit: str
    holds: bool

    def cells(self) -> tuple[str, str, str, str]:
        paper = "" if self.paper is None else f"{self.paper:g} {self.unit}".strip()
        return self.claim, "yes" if self.holds else "no", paper, f"{self.measured:.2f} {self.unit}".strip()


@dataclass(frozen=True, slots=True)
class Reproduction:
    path: Path
    claims: list[Claim]

"""A sweep's tables, written from the runs that have ended."""

import json
from pathlib import Path

from common.textfile import replace_file
from stereolink.result import SweepResult
from stereolink.runfolder.heading import versions
from stereolink.sweeps import folder, intervals
from stereolink.sweeps.folder import Memory, Row
from stereolink.sweeps.grid import Grid, Labels, Run


class Tables:
    def __init__(self, grid: Grid, runs: list[tuple[str, Run]], memory: Memory, out: Path) -> None:
        self.runs, self.memory = runs, memory
        self.keys = {key for key, _ in runs}
        self._grid, self._out = grid, out
        self._key_of = {(run.labels, run.config.seed): key for key, run in runs}

    def succeeded(self) -> set[str]:
        return {key for key, record in self.memory.records.items() if "figures" in record}

    def discard(self) -> None:
        """A sweep that is killed must not leave the last one's means beside its own rows."""
        for name in folder.TABLES:
            (self._out / name).unlink(missing_ok=True)

    def write_results(self) -> list[Row]:
        grid, rows = self._grid, []
        ended = [(run, self.memory.records[key]) for key, run in self.runs if key in self.memory.records]
        for run, record in ended:
            varied = dict(zip(grid.axes, run.labels, strict=True))
            # A figure that shares its name with a varied option, as `coding` may, says what really happened.
            figures = {
                f"{name}.used" if name in varied else name: value
                for name, value in record.get("figures", {}).items()
            }
            rows.append(varied | {"seed": run.config.seed} | figures | {"error": record.get("error")})
        folder.write_table(self._out / folder.RESULTS, rows, last=["error"])
        about = {
            "format": folder.FORMAT,
            "complete": self.keys <= self.succeeded(),
            "title": grid.title,
            "axes": grid.axes,
            "seeds": grid.seeds,
            "baseline": grid.baseline,
            "runs": len(self.runs),
            "failed": sum(row["error"] is not None for row in rows),
            "cells": [{"labels": labels, "config": self._options(labels)} for labels in grid.cells],
            "versions": versions(),
            "notes": list(dict.fromkeys(note for _, record in ended for note in record.get("notes", ()))),
        }
        replace_file(self._out / folder.SWEEP, json.dumps(about, indent=2) + "\n")
        return rows

    def _options(self, labels: Labels) -> Row:
        """A capped cell shows the rate of its first seed, so that its options repeat that run."""
        config = self._grid.cells[labels]
        if labels in self._grid.capped and (rate := self.baseline_rate(labels, config.seed)):
            config = config.changed(bitrate=rate)
        return config.in_effect("run")

    def baseline_record(self, labels: Labels, seed: int) -> Row | None:
        return self.memory.records.get(self._key_of[self._grid.baseline_of(labels), seed])

    def baseline_rate(self, labels: Labels, seed: int) -> str | None:
        rate_bps = (self.baseline_record(labels, seed) or {}).get("figures", {}).get("wire_bps")
        return f"{rate_bps}bit" if rate_bps else None

    def write_all(self) -> SweepResult:
        grid, rows = self._grid, self.write_results()
        cells: dict[Labels, dict[int, Row]] = {}
        for row in rows:
            if row["error"] is None:
                cells.setdefault(tuple(row[axis] for axis in grid.axes), {})[row["seed"]] = row
        numeric = (name for row in rows for name, value in row.items() if isinstance(value, int | float))
        names = [name for name in dict.fromkeys(numeric) if name != "seed"]
        means = list(intervals.means(grid, cells, names))
        differences = list(intervals.differences(grid, cells, names))
        folder.write_table(self._out / folder.MEANS, means)
        (self._out / folder.DIFFERENCES).unlink(missing_ok=True)
        if differences:
            folder.write_table(self._out / folder.DIFFERENCES, differences)
        return SweepResult(self._out, tuple(grid.axes), rows, means, differences, len(self.runs) - len(rows))

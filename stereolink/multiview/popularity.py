"""How many of the clients watch each viewpoint."""

import csv
import math
import re
from itertools import dropwhile
from pathlib import Path

from common.errors import InputError, suggest
from common.textfile import read_text

Weights = dict[float, float]
"""For every viewpoint, in order. They add up to 1."""

STEPS = 4
"""From one camera to the next, so three viewpoints between them are virtual."""
SHAPES: dict[str, tuple[tuple[float, float], ...]] = {
    "uniform": (),
    "sharp": ((3.5, 0.25),),
    "smooth": ((4.5, 1.5),),
    "peaks": ((2.25, 0.25), (6.75, 0.25)),
}
"""The mean and the variance of each Gaussian, on the paper's cameras 1 to 8."""

_PAPER_CAMERAS = 8
_MAX_BYTES = 1 << 20
_HEADINGS = "viewpoint", "weight"
_HOLDS_A_ROW = re.compile(r"""^[\s"',;|]*[-+]?[.,]?\d|[,;\t|][\s"']*[-+]?[.,]?\d[\d.,%eE+-]*[\s"',;|]*$""")
"""It starts or ends with a number, so a first row that is half wrong is refused, and not taken for a title."""
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?\s*%?", re.ASCII)


def viewpoints(cameras: int) -> list[float]:
    return [1 + step / STEPS for step in range(STEPS * (cameras - 1) + 1)]


def popularity(name: str, cameras: int) -> Weights:
    if name in SHAPES:
        weights = {each: _shape(name, each, cameras) for each in viewpoints(cameras)}
    elif Path(name).exists() or Path(name).suffix or "/" in name:
        try:
            weights = _read(Path(name), cameras)
        except csv.Error as error:
            raise InputError(
                f"{name} is not a table of weights ({error}); write rows like 3.25,10"
            ) from error
    else:
        raise InputError(f"{name!r} is neither a popularity nor a file; {suggest(name, SHAPES)}")
    total = sum(weights.values())
    return {viewpoint: weight / total for viewpoint, weight in weights.items()}


def _shape(name: str, viewpoint: float, cameras: int) -> float:
    place = 1 + (viewpoint - 1) * (_PAPER_CAMERAS - 1) / (cameras - 1)
    peaks = SHAPES[name]
    return (
        sum(math.exp(-((place - mean) ** 2) / (2 * variance)) for mean, variance in peaks) if peaks else 1.0
    )


def _read(path: Path, cameras: int) -> Weights:
    """Rows of a viewpoint and its weight, or a weight for every viewpoint. Rows of words may stand above."""
    weights, rows = dict.fromkeys(viewpoints(cameras), 0.0), _rows(path)
    if rows and all(len(numbers) == 1 for numbers in rows.values()) and len(rows) == len(weights):
        rows = {line: [each, *numbers] for each, (line, numbers) in zip(weights, rows.items(), strict=True)}
    seen = set()
    for line, numbers in rows.items():
        where = f"{path}, line {line}"
        if len(numbers) != 2:
            raise InputError(
                f"{where}, is not a viewpoint and its weight; write rows like 3.25,10, "
                f"or one weight a line for all {len(weights)} viewpoints"
            )
        viewpoint, weight = numbers
        if viewpoint not in weights:
            raise InputError(f"{where}: {viewpoint:g} is no viewpoint; use 1 to {cameras}, in steps of 0.25")
        if viewpoint in seen:
            raise InputError(f"{where}: viewpoint {viewpoint:g} is there twice; remove one")
        if not 0 <= weight <= 1e300:
            raise InputError(f"{where}: {weight:g} is not a weight; give 0 or more")
        seen.add(viewpoint)
        weights[viewpoint] = weight
    if not any(weights.values()):
        raise InputError(f"{path} gives no viewpoint a weight above 0; write rows like 3.25,10")
    return weights


def _rows(path: Path) -> dict[int, list[float]]:
    lines = (re.sub(r"(^|\s)#(\s.*)?$", "", line) for line in read_text(path, _MAX_BYTES).split("\n"))
    filled = {number: line for number, line in enumerate(lines, 1) if line.strip(' \t,;|"')}
    body = dict(dropwhile(lambda row: not _HOLDS_A_ROW.search(row[1]), filled.items()))
    # Where a spreadsheet writes decimal commas, it sets cells apart by something else, or has one column.
    mark = next((mark for mark in ";\t|," if all(mark in line.strip() for line in body.values())), None)
    headings = [
        cell.lower()
        for number in [*sorted(filled.keys() - body.keys())][-1:]
        for cell in _cells(filled[number], mark)
    ]
    rows = {number: _cells(line, mark) for number, line in body.items()}
    if set(_HEADINGS) <= set(headings):
        columns = [*map(headings.index, _HEADINGS)]
        rows = {
            number: [(cells + [""] * len(headings))[each] for each in columns]
            for number, cells in rows.items()
        }
    commas = any("," in cell for cells in rows.values() for cell in cells)
    return {
        number: [_number(cell, commas, f"{path}, line {number}") for cell in cells]
        for number, cells in rows.items()
    }


def _cells(line: str, mark: str | None) -> list[str]:
    cells = line.split() if mark is None else next(csv.reader([line], delimiter=mark, skipinitialspace=True))
    words = [cell.strip().strip("\"'").strip() for cell in cells]
    while words and not words[-1]:
        words.pop()
    return words


def _number(cell: str, commas: bool, where: str) -> float:
    if not _NUMBER.fullmatch(cell):
        raise InputError(f"{where}: {cell!r} is not a number; write rows like 3.25,10")
    if commas and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):
        raise InputError(
            f"{where}: the mark in {cell!r} may stand for thousands or for decimals; write it without"
        )
    return float(cell.rstrip("%").replace(",", ".")) / (100 if cell.endswith("%") else 1)


def most_popular(weights: Weights) -> float:
    """The most popular viewpoint; of several, the one in the middle."""
    best = [viewpoint for viewpoint, weight in weights.items() if weight == max(weights.values())]
    return best[len(best) // 2]

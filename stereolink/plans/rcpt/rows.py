"""What the loss of each row of macroblocks adds to each view, over a GOP: the D of equations (2) to (5).

The paper decodes the GOP once for each row. Errors spread far less vertically than a picture is tall, so here
one decoding loses a comb of distant rows, and each error is put down to the nearest of them.
"""

from collections.abc import Collection

import numpy as np

from common import metrics
from common.video.h264 import macroblocks_across
from receiver.records import State
from sender.pictures import CodedPicture
from stereolink.plans.gop import CodedGop, Floats, Kept

COMB_ROWS = 6
"""Of the views' macroblocks, between the rows that one decoding loses."""

Row = tuple[int, str, int]
"""An instant of the GOP, a track, and a row."""


def rows_of(gop: CodedGop) -> list[Row]:
    return [
        (coded.instant, picture.track, row)
        for coded in gop.coded
        for picture in coded.pictures
        for row in range(gop.shape(picture.stream)[1])
    ]


def slice_rows(gop: CodedGop, picture: CodedPicture) -> np.ndarray:
    return gop.starts(picture)[:-1] // gop.shape(picture.stream)[0]


def without(gop: CodedGop, lost: Collection[Row]) -> Kept:
    by_picture: dict[tuple[int, str], list[int]] = {}
    for instant, track, row in lost:
        by_picture.setdefault((instant, track), []).append(row)

    def kept(instant: int, picture: CodedPicture) -> np.ndarray | None:
        rows = by_picture.get((instant, picture.track))
        return None if rows is None else ~np.isin(slice_rows(gop, picture), rows)

    return kept


def row_distortions(gop: CodedGop, comb_rows: int = COMB_ROWS) -> Floats:
    """By `rows_of` and view: what is added to the view's mean MSE. A comb as tall as the picture is exact."""
    width, height = gop.description.width, gop.description.height
    view_rows = macroblocks_across(height)
    found = []
    for coded in gop.coded:
        for picture in coded.pictures:
            rows = gop.shape(picture.stream)[1]
            scale = round(height / gop.description.layout[picture.stream].size[1])
            distortions = np.zeros((rows, len(gop.views)))
            spacing = max(2, comb_rows // scale)
            for first in range(min(spacing, rows)):
                comb = np.arange(first, rows, spacing)
                errors = _errors_by_row(
                    gop, [(coded.instant, picture.track, int(row)) for row in comb], view_rows
                )
                distance = np.abs((np.arange(view_rows) + 0.5) / scale - (comb[:, None] + 0.5))
                nearest = distance == distance.min(axis=0)
                distortions[comb] = (nearest / nearest.sum(axis=0)) @ errors
            found.append(distortions)
    return np.concatenate(found) / (width * height * len(gop.coded))


def _errors_by_row(gop: CodedGop, lost: list[Row], view_rows: int) -> Floats:
    errors = np.zeros((view_rows, len(gop.views)))
    for shown in gop.play(without(gop, lost), lost[0][0]):
        if shown.state is not State.INTACT:
            clean = gop.clean[shown.released.instant][shown.view]
            errors[:, gop.views.index(shown.view)] += metrics.macroblock_errors(shown.image.y, clean.y).sum(
                axis=1
            )
    return errors

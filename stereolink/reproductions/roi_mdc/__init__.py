"""Multiple descriptions with regions of interest from depth: Figures 2 to 9 and 14 to 26, and Tables 1 to 3."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from common.errors import InputError
from common.sources.rendered import SCENE
from stereolink.reports.figures import Series, curves
from stereolink.reports.page import Plot, Text
from stereolink.reproductions.experiment import Experiment
from stereolink.reproductions.roi_mdc import regions
from stereolink.result import SweepResult

TITLE = "Multiple descriptions, with regions of interest from depth"

GOP = 16
PAPER_INSTANTS = 90
SETTING = {"coding": "mdc", "gop": GOP, "conceal": "copy", "policy": "equal"}
METHODS = ("none", "pv", "cv")
CODECS = {"h264": "H.264", "hevc": "HEVC"}
VIEWS = {"color": "Colour", "depth": "Depth"}
_FIGURES = {"psnr_y": "PSNR-Y (dB)", "ssim_y": "SSIM-Y"}
_PAPER_GAINS = {
    ("color", "psnr_y"): 2.0,
    ("depth", "psnr_y"): 8.0,
    ("color", "ssim_y"): 0.03,
    ("depth", "ssim_y"): 0.02,
}
_CLAIM_BITS_PER_PIXEL = 12e6 / (640 * 480 * 30)
"""For all four descriptions of both views. The gains are claimed at this rate, and the others are multiples."""

Rows = Sequence[Mapping[str, Any]]


def reproduce(experiment: Experiment) -> None:
    _need_depth(experiment)
    experiment.shorten(GOP if experiment.quick else PAPER_INSTANTS)
    multiples = (0.25, 1, 2) if experiment.quick else (0.125, 0.25, 0.5, 1, 2)
    rates = [_bitrate(experiment, multiple) for multiple in multiples]
    by_rate = experiment.sweep(
        "by-rate", SETTING | {"link": _links(1)}, vary={"codec": [*CODECS], "roi": METHODS, "bitrate": rates}
    )
    received = [{"name": str(count), "link": _links(count)} for count in range(1, 5)]
    by_count = experiment.sweep(
        "by-descriptions",
        SETTING | {"bitrate": _bitrate(experiment, 1)},
        vary={"roi": METHODS, "conceal": ["copy", "best"], "received": received},
    )
    for codec in CODECS:
        _against_rate(experiment, [row for row in by_rate.means if row["codec"] == codec], codec)
    _against_count(experiment, by_count)
    experiment.observer.say("Finding the regions.")
    curve_sections, experiment.sections = experiment.sections, []
    regions.study(experiment)
    experiment.sections += curve_sections


def _need_depth(experiment: Experiment) -> None:
    if experiment.clip.depth is not None:
        return
    if experiment.clip.source != SCENE:
        raise InputError("this experiment needs colour plus depth; give --depth PATH, or --depth stereo")
    experiment.change_clip(depth=SCENE)


def _bitrate(experiment: Experiment, multiple: float) -> str:
    info = experiment.info
    rate_bps = _CLAIM_BITS_PER_PIXEL * info.width * info.height * float(info.fps)
    headers_bps = 40_000 * float(info.fps)  # So that a tiny clip's lowest rate still covers its packets.
    return f"{round(multiple * max(rate_bps, 2 * headers_bps) / 1000)}k"


def _links(received: int) -> list[str]:
    return ["loss 0%"] * received + ["loss 100%"] * (4 - received)


def _of(rows: Rows, method: str) -> Rows:
    return sorted((row for row in rows if row["roi"] == method), key=lambda row: row["wire_bps"])


def _gain(rows: Rows, method: str, over: str, column: str, bitrate: str) -> float:
    """An encoder may miss its budget, so the other curve is read at the rate that was really sent."""
    (ours,) = (row for row in _of(rows, method) if row["bitrate"] == bitrate)
    theirs = _of(rows, over)
    rates = np.log([row["wire_bps"] for row in theirs])
    return float(ours[column] - np.interp(np.log(ours["wire_bps"]), rates, [row[column] for row in theirs]))


def _against_rate(experiment: Experiment, rows: Rows, codec: str) -> None:
    plots, bitrate = [], _bitrate(experiment, 1)
    for view, title in VIEWS.items():
        for figure, y_label in _FIGURES.items():
            column = f"views.{view}.{figure}"
            lines = [
                Series(
                    method,
                    [row["wire_bps"] / 1e6 for row in _of(rows, method)],
                    [row[column] for row in _of(rows, method)],
                )
                for method in METHODS
            ]
            plot = curves(lines, "Rate of all four descriptions (Mbit/s)", y_label, title)
            plots.append(Plot(f"{codec}-{view}-{figure}", plot))
            gain, method = max((_gain(rows, each, "none", column, bitrate), each) for each in METHODS[1:])
            name, unit = ("PSNR", "dB") if figure == "psnr_y" else ("SSIM", "")
            text = f"{CODECS[codec]}, one description, {bitrate}: the gain in {title.lower()} {name}, by {method},"
            if codec == "h264":
                paper = _PAPER_GAINS[view, figure]
                experiment.claim(f"{text} reaches the paper's", paper, gain, unit, gain >= paper)
            elif figure == "psnr_y":
                experiment.claim(f"{text} is above 0", None, gain, unit, gain > 0)
    if codec == "h264":
        lead_db = _gain(rows, "cv", "pv", "views.color.psnr_y", bitrate)
        experiment.claim("In colour PSNR, cv is ahead of pv", None, lead_db, "dB", lead_db > 0)
    figures = "Figures 15 to 24" if codec == "h264" else "Figures 25 and 26"
    note = Text("The first description alone arrives, and a missing pixel is the nearest one kept.", "note")
    experiment.show(f"{figures}: quality against rate, with {CODECS[codec]}", note, *plots)


def _against_count(experiment: Experiment, result: SweepResult) -> None:
    plots, steps_db = [], []
    for view, title in VIEWS.items():
        for conceal in ("copy", "best"):
            rows = sorted(
                (row for row in result.means if row["conceal"] == conceal), key=lambda row: row["received"]
            )
            psnrs_db = {
                method: [row[f"views.{view}.psnr_y"] for row in rows if row["roi"] == method]
                for method in METHODS
            }
            steps_db += [float(np.diff(each).min()) for each in psnrs_db.values()]
            lines = [Series(method, [1, 2, 3, 4], each) for method, each in psnrs_db.items()]
            plot = curves(lines, "Descriptions received", _FIGURES["psnr_y"], f"{title}, --conceal {conceal}")
            plot.axes[0].set_xticks([1, 2, 3, 4])
            plots.append(Plot(f"descriptions-{view}-{conceal}", plot))
    experiment.show(f"Beyond the paper: one to four descriptions, H.264 at {_bitrate(experiment, 1)}", *plots)
    text = "Each further description helps: the least step in PSNR is above 0"
    experiment.claim(text, None, min(steps_db), "dB", min(steps_db) > 0)

"""The bits that `joint`, `separate` and `auto` need at equal PSNR, and how well `--bitrate` is met."""

import sys
from functools import partial

import numpy as np

from scripts.benchmarking import Scoreboard
from scripts.clips import clip_parser, given_options, load_clip, play

QPS = (22, 26, 30, 34)
BITRATES_BPS = (1_000_000, 4_000_000)


def main() -> int:
    session = partial(play, load_clip(given_options(clip_parser(__doc__))), clock="virtual", policy="equal")
    board = Scoreboard()
    curves = {coding: [session(coding=coding, qp=qp) for qp in QPS] for coding in ("joint", "separate")}
    fits = {
        coding: np.polynomial.Polynomial.fit(
            [point["psnr_y"] for point in points], np.log([point["bytes"]["source"] for point in points]), 2
        )
        for coding, points in curves.items()
    }
    for qp, point in zip(QPS, curves["separate"], strict=True):
        sizes = {coding: float(np.exp(fit(point["psnr_y"]))) for coding, fit in fits.items()}
        chosen = session(qp=qp)["coding"]
        excess = sizes[chosen] / min(sizes.values()) - 1
        figures = (
            f"joint/separate {sizes['joint'] / sizes['separate']:.3f}; {chosen} is {excess:+.1%}, limit 3%"
        )
        board.record(f"auto at QP {qp}", figures, met=excess <= 0.03)
    for coding in curves:
        for rate_bps in BITRATES_BPS:
            summary = session(coding=coding, bitrate=rate_bps, fec="rlc")
            used = summary["wire_bps"] / rate_bps
            figures = f"{used:.3f} of it, {summary['psnr_y']:.2f} dB"
            board.record(f"{coding}, rlc, --bitrate {rate_bps}", figures, met=0.95 <= used <= 1.03)
    return board.exit_status


if __name__ == "__main__":
    sys.exit(main())

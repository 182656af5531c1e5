"""The adaptive policy in virtual time: against its own lossless run, the fixed policies, and a link that halves."""

import csv
import sys
import tempfile
from pathlib import Path
from statistics import fmean
from typing import Any

from scripts.benchmarking import Scoreboard, positive
from scripts.clips import clip_parser, given_options, load_clip, play
from stereolink import Config
from stereolink.sweeps.player import RunPlayer

DELAY, BURSTS = "delay 50ms", "delay 50ms loss gemodel 2% 30%"
MOST_BEHIND_DB = {"5%": 2.0, "10%": 3.0}
FIXED = [
    {"policy": policy, "fec": "rlc", "overhead": overhead, "window": window}
    for overhead in (0.1, 0.25, 0.5)
    for policy, window in (
        ("equal", None),
        ("left-only", None),
        ("lagrangian", None),
        ("prescient", None),
        ("lagrangian", 3),
    )
]
"""Without the loss-free service, `random` and `apriori` are `equal`."""
HALVINGS_KBIT = (4000, 2000, 1000)


def main() -> int:
    parser = clip_parser(__doc__)
    parser.add_argument("--seeds", type=positive, default=10)
    options = given_options(parser)
    seeds, board, player = options.pop("seeds"), Scoreboard(), RunPlayer()

    def mean(count: int = seeds, **own: Any) -> tuple[float, float]:
        runs = [
            player.play(Config(**options, **own, bitrate="1mbit", clock="virtual", seed=seed))
            for seed in range(count)
        ]
        return fmean(each["psnr_y"] for each in runs), fmean(each["wire_bps"] for each in runs) / 1000

    clean_db, _ = mean(1, policy="adaptive", link=DELAY)
    for loss, most_db in MOST_BEHIND_DB.items():
        psnr_db, _ = mean(policy="adaptive", link=f"{DELAY} loss {loss}")
        figures = f"{psnr_db:.2f} dB, {clean_db - psnr_db:.2f} under its lossless run; limit {most_db:g}"
        board.record(f"1 Mbit/s at {loss} loss", figures, met=clean_db - psnr_db <= most_db)
    ours = mean(policy="adaptive", link=BURSTS)
    best, setting = max(((mean(link=BURSTS, **each), each) for each in FIXED), key=lambda found: found[0])
    figures = (
        f"{ours[0]:.2f} dB at {ours[1]:.0f} kbit/s; the best is {best[0]:.2f} at {best[1]:.0f}, {setting}"
    )
    board.record("bursts, against the fixed policies", figures, met=ours[0] > best[0])

    clip = load_clip(options)
    assert clip.info.instants is not None
    halved_s = float(clip.info.instants / clip.info.fps) / 3
    for rate in HALVINGS_KBIT:
        link = f"{DELAY} rate {rate}kbit; at {halved_s:.2f}s: {DELAY} rate {rate // 2}kbit"
        with tempfile.TemporaryDirectory() as out:
            play(clip, **options, policy="adaptive", link=link, clock="virtual", out=out)
            share = _on_time_from(Path(out), halved_s + 1)
        board.record(f"on time from 1 s after {rate} kbit/s halves", f"{share:.1%}", met=share >= 0.95)
    return board.exit_status


def _on_time_from(folder: Path, start_s: float) -> float:
    with (folder / "frames.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if float(row["capture_ms"]) >= 1000 * start_s]
    late = {row["instant"] for row in rows if row["state"] in ("concealed", "skipped")}
    return 1 - len(late) / len({row["instant"] for row in rows})


if __name__ == "__main__":
    sys.exit(main())

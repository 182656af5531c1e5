"""The CPU time of a virtual run, beside bare PyAV encoding and decoding the same pictures."""

import sys
import time
from collections.abc import Generator
from statistics import median
from typing import Any

import av

from common.codings import CODINGS
from common.sources import Images, Source
from scripts.benchmarking import Scoreboard, require
from scripts.clips import clip_parser, given_options, load_clip, play

TARGET = 1.8
ROUNDS = 5
QP, GOP = 26, 12


def bare_pyav(streams: list[list[av.VideoFrame]], joint: bool) -> float:
    """Each stream through x264 and back, with the run's preset, quantiser, GOP and slice size."""
    structure = f"keyint={2 * GOP}:ref=2:frame-packing=5" if joint else f"keyint={GOP}:ref=1"
    parameters = f"qp={QP}:ipratio=1:scenecut=0:weightp=0:slice-max-size=1196:{structure}"
    start_s = time.process_time()
    for frames in streams:
        encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
        encoder.width, encoder.height, encoder.pix_fmt = frames[0].width, frames[0].height, "yuv420p"
        encoder.thread_count = decoder.thread_count = 1
        encoder.options = {"preset": "superfast", "tune": "zerolatency,psnr", "x264-params": parameters}
        decoded = 0
        for number, frame in enumerate(frames):
            frame.pts = number
            decoded += sum(len(decoder.decode(packet)) for packet in encoder.encode(frame))
        require(decoded == len(frames), "PyAV")
    return time.process_time() - start_s


class _Timed:
    """A source that notes when it was last opened, which is when a run's start-up is over."""

    def __init__(self, source: Source) -> None:
        self._source, self.info, self.opened_s = source, source.info, 0.0

    def read(self) -> Generator[Images, None, None]:
        self.opened_s = time.process_time()
        return self._source.read()


def session(source: Source) -> tuple[float, dict[str, Any]]:
    timed = _Timed(source)
    summary = play(timed, clock="virtual", fec="rlc", link="loss 10%", qp=QP, gop=GOP)
    return time.process_time() - timed.opened_s, summary


def main() -> int:
    source = load_clip(given_options(clip_parser(__doc__)))
    _, summary = session(source)
    streams = [
        [images[view].to_frame() for images in source.read() for view in layout.tracks]
        for layout in CODINGS[summary["coding"]](source.info.views, (source.info.width, source.info.height))
    ]
    rounds = [(bare_pyav(streams, summary["coding"] == "joint"), session(source)[0]) for _ in range(ROUNDS)]
    bare_ms, ours_ms = (1000 * median(times) / summary["instants"] for times in zip(*rounds, strict=True))
    ratio = median(ours_s / bare_s for bare_s, ours_s in rounds)
    board = Scoreboard()
    figures = f"ours {ours_ms:.2f} ms  PyAV {bare_ms:.2f} ms  {ratio:.2f}x, limit {TARGET}x"
    board.record("CPU an instant, lagrangian, rlc, 10% loss", figures, met=ratio <= TARGET)
    return board.exit_status


if __name__ == "__main__":
    sys.exit(main())

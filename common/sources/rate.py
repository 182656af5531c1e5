"""The even rate at which a video is played. What its header states must be borne out by its timestamps."""

from collections.abc import Sequence
from fractions import Fraction

import av
import numpy as np
from av.container import InputContainer
from av.format import Flags
from numpy.typing import NDArray

from common.sources.checks import rate_text

_JITTER = 0.4
"""In intervals: how far a step between two frames may be off, and still be in step."""
_DRIFT = 0.01
"""How far the mean step may be off. Phones keep to their stated rate no better."""
_USUAL = 0.1
"""How far the median step may be off. Matroska rounds its stamps to milliseconds."""


def stated_rates(container: InputContainer, stream: av.VideoStream) -> list[Fraction]:
    """The likeliest first."""
    # For a bare bitstream, all but the codec's own rate are FFmpeg's default.
    is_bare = Flags.no_timestamps in Flags(container.format.flags)
    rates = [stream.codec_context.framerate] if is_bare else [stream.guessed_rate, stream.average_rate]
    return [Fraction(rate.numerator, rate.denominator) for rate in rates if rate]


def choose_rate(
    stated: Sequence[Fraction], stamps: NDArray[np.int64] | None, tick_s: float
) -> tuple[Fraction | None, str | None]:
    """The rate, and what the user should know of it, to follow the file's name."""
    if stamps is None or not stated or len(stamps) < 2 or (stamps[-1] - stamps[0]) * tick_s <= 0:
        return next(iter(stated), None), None
    steps_s = np.diff(stamps) * tick_s
    for fps in stated:
        if _out_of_step(steps_s, fps) is None and _keeps_time(steps_s, fps):
            return fps, None
    # A camera that drops some frames still has its stated rate.
    is_usual = abs(np.median(steps_s) * float(stated[-1]) - 1) <= _USUAL
    drops_frames = is_usual and _out_of_step(steps_s, stated[-1]) is not None
    mean_fps = _mean_rate(steps_s, tick_s)
    fps = stated[-1] if drops_frames or _keeps_time(steps_s, stated[-1]) else mean_fps
    if (frame := _out_of_step(steps_s, fps)) is None:
        return (
            fps,
            f"seems to state {rate_text(stated[-1])} frames a second, but its timestamps give {rate_text(fps)}",
        )
    return fps, (
        f"is unevenly timed from frame {frame}, with {rate_text(mean_fps)} frames a second in the mean, "
        "but is played evenly"
    )


def _out_of_step(steps_s: NDArray[np.float64], fps: Fraction) -> int | None:
    """The first frame that is."""
    steps = np.flatnonzero(np.abs(steps_s * float(fps) - 1) > _JITTER)
    return int(steps[0]) + 1 if len(steps) else None


def _keeps_time(steps_s: NDArray[np.float64], fps: Fraction) -> bool:
    return bool(abs(steps_s.sum() * float(fps) - len(steps_s)) <= max(_JITTER, _DRIFT * len(steps_s)))


def _mean_rate(steps_s: NDArray[np.float64], tick_s: float) -> Fraction:
    """A whole number, if the rounding of the stamps allows one."""
    fps = len(steps_s) / float(steps_s.sum())
    is_whole = round(fps) > 0 and abs(len(steps_s) / round(fps) - steps_s.sum()) <= tick_s
    return Fraction(round(fps)) if is_whole else Fraction(f"{fps:.4g}")

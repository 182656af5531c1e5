"""Which depth map goes with each colour image: the nearest in time where both have times, else the same in order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from common.sources.depth.files import Maps
from common.sources.folder import Folder, check_numbers, times_in_names
from common.sources.stored import Feed

Times = NDArray[np.float64]

_WHOLE_RATE = 0.01
"""Time stamps jitter, so a rate within this share of a whole number is taken to be that number."""


@dataclass(frozen=True, slots=True)
class Pairing:
    numbers: Sequence[int]
    """For each stored instant that has a depth map, that map's number."""
    skews_s: Times | None
    """The depth's time less the colour's, where they were paired by time."""


def file_times(files: Sequence[Path]) -> Times | None:
    """In seconds, from names such as 1305031235.199847.png."""
    if (found := times_in_names(files)) is None:
        return None
    times = np.array(found, np.float64)
    if (np.diff(times) <= 0).any():
        raise InputError(
            f"the times that name the files in {str(files[0].parent)!r} do not sort in order; "
            "write them all with as many decimals"
        )
    return times


def rate_of(times: Times) -> Fraction:
    """The camera's rate. Gaps where it dropped an image do not count."""
    gaps = np.diff(times)
    rate = float(1 / gaps[gaps < 1.5 * np.median(gaps)].mean())
    whole = round(rate)
    return Fraction(whole) if abs(rate - whole) <= _WHOLE_RATE * rate else Fraction(f"{rate:.4g}")


def color_times(feed: Feed) -> Times | None:
    times = file_times(feed.track.files) if isinstance(feed.track, Folder) else None
    return None if times is None else times[:: feed.frames_per_instant][: feed.instants]


def pair(feed: Feed, maps: Maps, notes: list[str]) -> Pairing:
    info = feed.track.info
    color, depth = color_times(feed), file_times(maps.files)
    if (fps := feed.fps) and maps.fps and fps != maps.fps:
        covered = min(feed.instants, math.ceil(maps.count * fps / maps.fps))
        color, depth = _even_times(covered, fps), _even_times(maps.count, maps.fps)
    if color is None or depth is None:
        if color is not None or depth is not None:
            notes.append(f"Only one of {info.name} and {maps.name} is named by time, so they pair in order.")
        elif isinstance(feed.track, Folder) and feed.frames_per_instant == 1:
            notes.extend(check_numbers(feed.track.files, maps.files))
        if maps.count > feed.instants:
            notes.append(
                f"{maps.name} has {maps.count} maps for {feed.instants} instants; the rest are left out."
            )
        return Pairing(range(min(maps.count, feed.instants)), None)
    numbers = np.searchsorted((depth[1:] + depth[:-1]) / 2, color)
    skews_s = depth[numbers] - color
    if np.median(np.abs(skews_s)) > max(_interval_s(color), _interval_s(depth)):
        raise InputError(
            f"the times of {info.name} and {maps.name} are mostly {np.median(np.abs(skews_s)):.3g} s apart; "
            "give colour and depth of one recording, or number the files to pair them in order"
        )
    return Pairing(numbers.tolist(), skews_s)


def skew_notes(pairing: Pairing, span: range) -> list[str]:
    if pairing.skews_s is None:
        return []
    skews_ms = 1000 * np.abs(pairing.skews_s[span.start : span.stop])
    repeats = len(span) - len(set(pairing.numbers[span.start : span.stop]))
    again = f"; {repeats} of {len(span)} instants repeat the depth map before" if repeats else ""
    return [
        f"Colour and depth are paired by time, with a skew of {np.median(skews_ms):.1f} ms in the median "
        f"and {skews_ms.max():.1f} ms at most{again}."
    ]


def _interval_s(times: Times) -> float:
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.02


def _even_times(count: int, fps: Fraction) -> Times:
    return np.linspace(0, float(count / fps), count, endpoint=False, dtype=np.float64)

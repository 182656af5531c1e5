"""Tables 3 and 4 of `raptor-uep`, worked out again from its Tables 1 and 2."""

from dataclasses import dataclass, replace

import numpy as np

from stereolink.plans.gop import Floats
from stereolink.plans.raptor import paper, rd
from stereolink.plans.raptor.layers import WEIGHTS
from stereolink.plans.raptor.optimum import Programme
from stereolink.plans.raptor.parity import SPREADS, even_ratio
from stereolink.plans.raptor.rd import Curve

LOSS = 0.1
FITTED_ROW = 2
COLUMNS = (
    *("R_C", "R_I", "R_L", "R_R", "\N{GREEK SMALL LETTER RHO}_I", "\N{GREEK SMALL LETTER RHO}_L"),
    *("\N{GREEK SMALL LETTER RHO}_R", "equal", "left-only"),
)
RATES, RATIOS = slice(1, 4), slice(4, 9)
_SLICE_BITS = 8 * 150


@dataclass(frozen=True, slots=True)
class Video:
    name: str
    curves: rd.Curves
    printed: tuple[tuple[float, ...], ...]
    """By `COLUMNS`, with rates in kbit/s."""


RENA = Video(
    "Rena",
    (
        Curve(1.605e11, 6050, -289860),
        Curve(3.483e13, 51858, 6142922, (0.616,)),
        Curve(4.535e13, 50000, 4056654, (0.308, 0.086)),
    ),
    (
        (500, 33.5, 216.6, 169.8, 0.489, 0.177, 0.147, 0.190, 0.320),
        (750, 51.5, 337.8, 250.7, 0.389, 0.158, 0.143, 0.172, 0.282),
        (1000, 69.6, 460.0, 332.2, 0.332, 0.148, 0.139, 0.160, 0.260),
        (1500, 106.0, 705.6, 496.0, 0.270, 0.138, 0.133, 0.147, 0.237),
        (2000, 142.4, 951.9, 660.3, 0.236, 0.132, 0.129, 0.140, 0.224),
        (2500, 178.9, 1198.7, 824.8, 0.215, 0.128, 0.127, 0.135, 0.216),
    ),
)
SOCCER = Video(
    "Soccer",
    (
        Curve(2.978e11, 10249, 120330),
        Curve(1.513e14, -23018, 2209000, (0.456,)),
        Curve(1.496e14, 19482, 6003200, (0.333, 0.235)),
    ),
    (
        (1000, 68.4, 543.0, 245.9, 0.349, 0.147, 0.156, 0.166, 0.233),
        (1500, 96.0, 833.8, 373.7, 0.294, 0.136, 0.145, 0.151, 0.211),
        (2000, 123.7, 1125.3, 501.9, 0.260, 0.130, 0.138, 0.142, 0.199),
        (2500, 151.3, 1417.2, 630.3, 0.238, 0.127, 0.134, 0.137, 0.192),
        (3000, 179.0, 1709.3, 758.7, 0.222, 0.125, 0.131, 0.133, 0.186),
        (3500, 206.6, 2001.6, 887.3, 0.209, 0.123, 0.128, 0.131, 0.183),
    ),
)


def recompute(video: Video) -> Floats:
    """By row and `COLUMNS`. Of the printed rows, only `FITTED_ROW` is used, and the others' bandwidths."""
    programme = _fitted(video)
    rows = []
    for budget_kbps, *_ in video.printed:
        rates_bps, parity = programme.solve(1000 * budget_kbps)
        baselines = (even_ratio(float(rates_bps @ parity), rates_bps, policy)[0] for policy in SPREADS)
        rows.append((budget_kbps, *rates_bps / 1000, *parity, *baselines))
    return np.array(rows)


def _fitted(video: Video) -> Programme:
    """The paper does not print its loss distortions. These are the three that give one row's parity ratios."""
    budget_kbps, *_ = row = video.printed[FITTED_ROW]
    rates_bps, parity = 1000 * np.array(row[RATES]), np.array(row[RATIOS][:3])
    slices = rates_bps / _SLICE_BITS
    # A start at which the loss is of the size of the source distortion of one slice.
    harms = (
        WEIGHTS
        * rd.distortions(video.curves, rates_bps)
        / slices
        / paper.undecoded_share(slices, parity, LOSS)
    )
    programme = Programme(
        video.curves,
        harms,
        lambda inputs, ratios: paper.undecoded_share(inputs, ratios, LOSS),
        LOSS,
        slices_per_bps=np.full(3, 1 / _SLICE_BITS),
        source_cost=np.ones(3),
        repair_cost=np.ones(3),
        lowest_bps=np.array([15e3, 80e3, 80e3]),
        highest_bps=np.full(3, 4e6),
    )
    for _ in range(8):
        # By (5), twice the harm is worth one more packet received.
        found = programme.solve(1000 * budget_kbps)
        short = (parity - found.parity) * (1 - LOSS) * found.rates_bps / _SLICE_BITS
        programme = replace(programme, harms=programme.harms * np.exp2(short))
    return programme

"""The search for the windows that minimise the expected distortion: the paper's (8)."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sender.multicast.full_search import full_search
from sender.multicast.local_search import local_search, paper_search
from sender.multicast.objective import Objective, Point
from sender.multicast.windows import Audience, Model, Schedule, Windows

Method = Literal["full", "local", "paper"]

METHODS: dict[Method, Callable[[Objective], Point]] = {
    "full": full_search,
    "local": local_search,
    "paper": paper_search,
}


class Allocation(NamedTuple):
    windows: Windows
    mse: float
    """Expected over the classes by the exact model, whichever model chose the windows."""
    evaluations: int


def search(
    mse: ArrayLike,
    audiences: Sequence[Audience],
    *,
    method: Method,
    schedule: Schedule,
    model: Model = "exact",
    least_packets: int = 0,
) -> Allocation:
    """One window for each distinct subscription, where `mse[k]` is the distortion with the first k symbols.

    The block has as many packets as the fastest class takes. The first window is expected to get at least
    `least_packets` of them, the paper's C_min; ValueError if it cannot.
    """
    curve = np.asarray(mse, np.float64)
    if curve.ndim != 1 or not len(curve) or not np.isfinite(curve).all() or curve.min() < 0:
        raise ValueError("the distortions must be a row of finite numbers, none negative")
    if not any(audience.share for audience in audiences):
        raise ValueError("no class has a share of the clients")
    if method not in METHODS or schedule not in ("random", "systematic") or model not in ("exact", "paper"):
        raise ValueError(f"there is no {method!r} search for a {schedule!r} schedule by the {model!r} model")
    objective = Objective(curve, audiences, schedule, model, least_packets)
    best = METHODS[method](objective)
    if model != "exact":
        best = Objective(curve, audiences, schedule, "exact", least_packets).at(best.sizes, best.tenths)
    return Allocation(objective.windows(best.sizes, best.tenths), best.mse, objective.evaluations)

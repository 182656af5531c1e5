"""The best sizes for the systematic schedule by the exact model: branch and bound, window by window.

Each class carries the law of its rank, and the distortion that goes with each rank. No client can decode
more symbols than its rank so far plus the packets still to reach it, and that bounds a whole branch.
"""

import numpy as np

from common import jit
from sender.multicast import chances
from sender.multicast.chances import Floats, Integers
from sender.multicast.objective import Objective, Point


def best_sizes(objective: Objective, grid: Integers, rival: Point) -> Point:
    """The best sizes from `grid`, or `rival` if none are better."""
    span, audiences = objective.packets, objective.audiences
    arrivals = np.array([steps[:-1] for _, steps in objective.laws(())])
    floor = np.pad(objective.floor, (0, 2 * span - objective.most_symbols), mode="edge")
    hopes = [
        [
            np.correlate(floor, chances.binomial(max(a.packets - end, 0), 1 - a.loss, span))
            for end in objective.ends
        ]
        for a in audiences
    ]
    shares = np.array([a.share for a in audiences])
    lasts = np.searchsorted(objective.ends, [a.packets for a in audiences])
    sizes = np.array(rival.sizes)
    evaluations = _branch(objective.mse, grid, arrivals, np.array(hopes), shares, lasts, rival.mse, sizes)
    objective.evaluations += evaluations
    return objective.at(sizes.tolist(), ())


@jit.kernel
def _branch(
    mse: Floats,
    grid: Integers,
    arrivals: Floats,
    hopes: Floats,
    shares: Floats,
    lasts: Integers,
    least_mse: float,
    best: Integers,
) -> int:
    """Overwrite `best` with any sizes that beat `least_mse`, and return the count of branches bounded.

    `hopes[c, l, r]` bounds class c's distortion, given rank r after window l. `lasts[c]` is its last window.
    """
    classes, windows, width = arrivals.shape
    # [window, class, rank]: the share of clients, and that times their distortion, before the cap at K_l.
    mass, cost = np.zeros((windows, classes, width)), np.zeros((windows, classes, width))
    bounds = np.empty((windows, len(mse)))
    settled = np.zeros((windows, len(mse)))  # the cost of the classes that take no later window
    for c in range(classes):
        mass[0, c] = shares[c] * arrivals[c, 0]
        cost[0, c] = mse[0] * mass[0, c]
    places = np.full(windows, -1)
    depth, entered, evaluations = 0, True, 0
    while depth >= 0:
        if entered:
            settled[depth] = settled[depth - 1, grid[places[depth - 1]]] if depth else 0.0
            bounds[depth] = 0
            for c in range(classes):
                if lasts[c] == depth:
                    _add_final(settled[depth], mass[depth, c], cost[depth, c], mse)
                elif lasts[c] > depth:
                    _add_final(
                        bounds[depth], mass[depth, c], mass[depth, c] * hopes[c, depth], hopes[c, depth]
                    )
            entered = False
        places[depth] += 1
        if places[depth] == len(grid):
            depth -= 1
            continue
        size = grid[places[depth]]
        evaluations += 1
        bound = settled[depth, size] + bounds[depth, size]
        if bound >= least_mse * (1 - 1e-9):
            continue
        if depth == windows - 1:
            least_mse = bound
            best[:] = grid[places]
            continue
        for c in range(classes):
            if lasts[c] > depth:
                full = mass[depth, c, size:].sum()
                _spread(mass[depth + 1, c], mass[depth, c, :size], full, arrivals[c, depth + 1])
                _spread(cost[depth + 1, c], cost[depth, c, :size], full * mse[size], arrivals[c, depth + 1])
        depth, entered = depth + 1, True
        places[depth] = places[depth - 1] - 1
    return evaluations


@jit.kernel
def _add_final(out: Floats, mass: Floats, cost: Floats, prize: Floats) -> None:
    """For each size, add `cost` over the ranks below it, and its `prize` for the clients who reach it."""
    reached, below = mass[len(out) :].sum(), 0.0
    for size in range(len(out) - 1, -1, -1):
        reached += mass[size]
        out[size] += reached * prize[size]
    for size in range(len(out)):
        out[size] += below
        below += cost[size]


@jit.kernel
def _spread(out: Floats, short: Floats, full: float, arrivals: Floats) -> None:
    """The weights by rank after one more window's arrivals. Before, `full` had the rank `len(short)`."""
    out[:] = 0
    for n in range(len(out)):
        if arrivals[n]:
            shifted = out[n:]
            for rank in range(min(len(short), len(shifted))):
                shifted[rank] += arrivals[n] * short[rank]
            if len(short) < len(shifted):
                shifted[len(short)] += arrivals[n] * full

"""Filled steps over time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from stereolink.reports.run import Floats


class Layer(NamedTuple):
    name: str
    color: str
    values: Floats
    """One for each bin. NaN leaves a gap."""


def fill_steps(axes: Axes, edges: Floats, floor: Floats | float, layer: Layer) -> Artist:
    bottom = np.broadcast_to(floor, layer.values.shape)
    x, low, high = np.repeat(edges, 2)[1:-1], np.repeat(bottom, 2), np.repeat(bottom + layer.values, 2)
    return axes.fill_between(x, low, high, facecolor=layer.color, linewidth=0, label=layer.name)


def stack(axes: Axes, edges: Floats, layers: Sequence[Layer]) -> list[tuple[Artist, str]]:
    """Returns the entries for a legend."""
    floor, entries = np.zeros(len(edges) - 1), []
    for layer in layers:
        entries.append((fill_steps(axes, edges, floor, layer), layer.name))
        floor = floor + layer.values
    axes.set_xlim(edges[0], edges[-1])
    return entries

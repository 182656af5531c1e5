"""The textures of balls. A skin gives the colour in each direction from the ball's centre."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from common.sources.scene.camera import Floats
from common.sources.scene.canvas import Canvas, Color
from common.sources.scene.geometry import HEMISPHERE_SPAN, unit
from common.sources.scene.materials import BLUE, CLAY, CORAL, CREAM, GOLD, NAVY, RED, TEAL

Skin = Callable[[Floats], Floats]


def wrap(skin: Skin, canvas: Canvas) -> None:
    """Paint the upper hemisphere on the left half of the canvas, and the lower on the right."""
    side = len(canvas.texels)
    u, v = np.meshgrid(*[((np.arange(side) + 0.5) / side - 0.5) * HEMISPHERE_SPAN] * 2)
    upper = unit(np.stack([2 * u, 2 * v, 1 - u * u - v * v], -1))
    canvas.texels[:] = skin(np.hstack([upper, upper * (1, 1, -1)]))


def _noise(directions: Floats, frequency: float, octaves: int, seed: int) -> NDArray[np.float32]:
    """Plane waves in space, which leave no seam on a sphere. The deviation is near 1."""
    random = np.random.default_rng(seed)
    scales = np.repeat(2.0 ** np.arange(octaves), 7)
    waves = unit(random.standard_normal((len(scales), 3))) * frequency * scales[:, None]
    phases = np.einsum(
        "wi,irc->wrc", waves.astype(np.float32), np.moveaxis(directions, -1, 0).astype(np.float32, "C")
    )
    phases += random.uniform(0, 2 * np.pi, (len(scales), 1, 1)).astype(np.float32)
    return np.asarray(np.einsum("w,wrc->rc", (0.42 * scales**-0.8).astype(np.float32), np.sin(phases)))


def _ramp(values: NDArray[np.floating], stops: Sequence[tuple[float, Color]]) -> Floats:
    places, colors = zip(*stops, strict=True)
    return np.stack([np.interp(values, places, channel) for channel in np.transpose(colors)], -1)


def _cover(below: Floats, color: Color, share: NDArray[np.floating]) -> Floats:
    return np.asarray(below + (np.array(color) - below) * np.clip(share, 0, 1)[..., None])


def globe(directions: Floats) -> Floats:
    sea = [(-1.5, (20, 70, 160)), (-0.1, (30, 116, 204)), (0.24, (70, 190, 214))]
    land = [(0.3, (238, 222, 160)), (0.45, (104, 180, 84)), (1.1, (52, 132, 70)), (1.9, (190, 150, 96))]
    ground = _ramp(_noise(directions, 3.6, 5, 3), sea + land)
    return _cover(ground, (250, 252, 255), 0.8 * (_noise(directions * (1, 1, 2.4), 5, 4, 5) - 0.8))


def gas_giant(directions: Floats) -> Floats:
    latitude = directions[..., 2] + 0.035 * _noise(directions, 7, 3, 1)
    bands = [CLAY, GOLD, CREAM, CORAL, CLAY, CREAM, GOLD, RED, CORAL, CREAM, GOLD, CLAY]
    return _ramp(latitude, list(zip(np.linspace(-1, 1, len(bands)), bands, strict=True)))


def marble(directions: Floats) -> Floats:
    veins = np.sin(5 * directions[..., 0] + 1.3 * _noise(directions, 3, 3, 2))
    return _ramp(veins, [(-1, (96, 60, 170)), (0.2, (176, 110, 214)), (1, (252, 228, 244))])


def beach_ball(directions: Floats) -> Floats:
    x, y, z = np.moveaxis(directions, -1, 0)
    gores = [RED, CREAM, BLUE, CREAM, GOLD, CREAM, TEAL, CREAM]
    # Each gore fades into the next over about a texel.
    stops = [(index + edge, gores[index % 8]) for index in range(-1, 9) for edge in (0.015, 0.985)]
    return _cover(_ramp((np.arctan2(y, x) / np.pi + 1) * 4, stops), CREAM, (abs(z) - 0.965) * 250)


def spotted(directions: Floats) -> Floats:
    """A spot at each corner of an icosahedron."""
    x, y, z = np.moveaxis(abs(directions), -1, 0)
    nearest = np.max([0.5257 * a + 0.8507 * b for a, b in [(x, y), (y, z), (z, x)]], axis=0)
    return _ramp(nearest, [(0.915, RED), (0.925, CREAM), (0.972, CREAM), (0.978, NAVY)])

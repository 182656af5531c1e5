"""The colours of flat things, as they look in full sunlight."""

from itertools import product

import numpy as np

from common.sources.scene.canvas import Canvas, Color
from common.sources.scene.surfaces import Arcade

CREAM = (250, 238, 214)
SAND = (232, 208, 172)
CORAL = (244, 146, 112)
CLAY = (200, 98, 66)
RED = (228, 62, 56)
GOLD = (252, 194, 62)
TEAL = (32, 160, 164)
BLUE = (38, 104, 192)
NAVY = (30, 58, 104)
BUNTING = (RED, GOLD, TEAL, CREAM, BLUE)
ACCENTS = (*BUNTING, CORAL)


def plaster(color: Color, canvas: Canvas) -> None:
    canvas.fill(color)
    canvas.mottle(0.025, (0.2, 0.2), 4)


def paving(centre_m: tuple[float, float], canvas: Canvas) -> None:
    """Octagons with small squares between them, around a compass rose."""
    tile = Canvas((0.6, 0.6), (240, 240), 0)
    tile.fill((196, 166, 132))
    tile.rectangle(0.006, 0.006, 0.594, 0.594, (248, 230, 200))
    for corner in product((0, 0.6), repeat=2):
        tile.star(corner, 0.175, 0.175, 2, (196, 166, 132))
        tile.star(corner, 0.158, 0.158, 2, (206, 112, 80))
    canvas.repeat(tile)
    for radius_m, color in [(1.62, NAVY), (1.57, CREAM), (1.52, TEAL)]:
        canvas.disc(centre_m, radius_m, color)
    canvas.star(centre_m, 1.51, 1.29, 28, CREAM)
    for radius_m, color in [(1.28, NAVY), (1.23, (248, 230, 200))]:
        canvas.disc(centre_m, radius_m, color)
    canvas.star(centre_m, 1.05, 0.72, 16, GOLD)
    canvas.star(centre_m, 1.2, 0.5, 8, CLAY)
    canvas.disc(centre_m, 0.5, NAVY)
    canvas.disc(centre_m, 0.45, SAND)
    canvas.soften()
    canvas.mottle(0.03, (0.3, 0.3), 5)


def glazed(canvas: Canvas, top_m: float = 0.0) -> None:
    """Blue and white tiles, from this height down."""
    tile = Canvas((0.45, 0.45), (120, 120), 0)
    tile.fill(CREAM)
    for corner in product((0, 0.45), repeat=2):
        tile.disc(corner, 0.11, TEAL)
    tile.star((0.225, 0.225), 0.19, 0.12, 8, BLUE)
    tile.disc((0.225, 0.225), 0.06, GOLD)
    canvas.repeat(tile, top_m)


def wall(color: Color, canvas: Canvas) -> None:
    canvas.fill(color)
    dado_m = canvas.height_m - 0.9
    glazed(canvas, dado_m)
    canvas.rectangle(0, dado_m - 0.06, canvas.width_m, dado_m, NAVY)
    canvas.mottle(0.03, (0.45, 0.45), 5)


def arched_wall(arcade: Arcade, color: Color, canvas: Canvas) -> None:
    wall(color, canvas)
    stones, radii_m = 13, (arcade.radius_m - 0.05, arcade.radius_m + 0.28)
    for bay in range(arcade.bays):
        centre_m = ((bay + 0.5) * arcade.bay_m, arcade.height_m - arcade.spring_m)
        for stone in range(stones):
            turns = (0.5 + stone / stones / 2, 0.5 + (stone + 1) / stones / 2)
            canvas.sector(centre_m, radii_m, turns, CLAY if stone % 2 else CREAM)
    for pier in range(1, arcade.bays):
        centre_m = (pier * arcade.bay_m, 0.62)
        canvas.disc(centre_m, 0.24, CREAM)
        canvas.disc(centre_m, 0.2, TEAL)
        canvas.star(centre_m, 0.18, 0.08, 8, GOLD)


def painting(canvas: Canvas) -> None:
    """A framed grid of quarter circles."""
    frame_m, columns, rows = 0.11, 3, 4
    canvas.fill(NAVY)
    canvas.rectangle(0.04, 0.04, canvas.width_m - 0.04, canvas.height_m - 0.04, CREAM)
    side_m = (canvas.width_m - 2 * frame_m) / columns
    colors = (*ACCENTS, NAVY)
    for cell in product(range(columns), range(rows)):
        left_m, top_m = frame_m + side_m * np.array(cell)
        ground, figure = canvas.random.choice(len(colors), 2, replace=False)
        canvas.rectangle(left_m, top_m, left_m + side_m, top_m + side_m, colors[ground])
        quarter = int(canvas.random.integers(4))
        centre_m = (left_m + side_m * (quarter in (1, 2)), top_m + side_m * (quarter >= 2))
        canvas.sector(centre_m, (0, side_m), (quarter / 4, (quarter + 1) / 4), colors[figure])


def fluted(canvas: Canvas) -> None:
    canvas.fill(CREAM)
    for left_m in np.linspace(0, canvas.width_m, 16, endpoint=False):
        canvas.rectangle(left_m, 0.05, left_m + 0.012, canvas.height_m - 0.05, (214, 194, 164))
    canvas.mottle(0.025, (0.08, 0.15), 3)


def puzzle(canvas: Canvas) -> None:
    """One side of a scrambled cube."""
    canvas.fill((28, 34, 54))
    side_m = canvas.width_m / 3
    for cell in product(range(3), repeat=2):
        near, far = side_m * (np.array(cell) + 0.07), side_m * (np.array(cell) + 0.93)
        canvas.rectangle(near[0], near[1], far[0], far[1], ACCENTS[canvas.random.integers(len(ACCENTS))])
    canvas.mottle(0.02, (0.05, 0.05), 3)


def foliage(canvas: Canvas) -> None:
    """An orange tree's leaves, the darkest lowest."""
    canvas.fill((30, 68, 40))
    size_m, leaves = np.array([canvas.width_m, canvas.height_m]), 1100
    leaf = 0.045 * np.array([-1, -0.4 + 0.42j, 0.3 + 0.42j, 1, 0.3 - 0.42j, -0.4 - 0.42j])
    outlines = leaf * np.exp(2j * np.pi * canvas.random.random((leaves, 1)))
    places_m = canvas.random.random((leaves, 1, 2)) * size_m + np.stack([outlines.real, outlines.imag], -1)
    for outline_m, light in zip(places_m, np.linspace(0, 1, leaves) ** 2, strict=True):
        canvas.polygon(outline_m, (44 + 80 * light, 100 + 78 * light, 48 + 22 * light))
    for cell in product(range(10), range(5)):
        place_m = (np.array(cell) + canvas.random.uniform(0.2, 0.8, 2)) * size_m / (10, 5)
        canvas.disc(place_m, 0.028, (236, 128, 28))
        canvas.disc(place_m - 0.006, 0.017, (255, 168, 48))

"""What stands still: a courtyard by the sea, with arcades at the back and on the left."""

from dataclasses import dataclass
from functools import partial

from common.sources.scene import materials
from common.sources.scene.materials import CLAY, CORAL, CREAM, plaster
from common.sources.scene.seascape import DEEP_SEA, ZENITH, seascape
from common.sources.scene.surfaces import UP, Arcade, Surface, block, column, panel, with_texels

HALF_WIDTH_M = 4.05
BACK_M = 4.0
HEIGHT_M = 3.45
PEDESTAL_M = (0.0, 0.3)


@dataclass(frozen=True, slots=True)
class Sphere:
    centre_m: tuple[float, float, float]
    radius_m: float


GLOBE = Sphere((*PEDESTAL_M, 1.25), 0.43)
TREES = (Sphere((-1.35, 3.3, 1.6), 0.5), Sphere((1.35, 3.3, 1.6), 0.5), Sphere((3.3, 2.9, 1.45), 0.45))

_stone = partial(plaster, CREAM)


def buildings() -> list[Surface]:
    """The floor comes first."""
    return [*_terrace(), *_walls(), *_pedestal(), *(part for tree in TREES for part in _planter(tree))]


def backdrop() -> list[Surface]:
    """Closed on all sides, so that every ray from inside it ends. It shines by its own light."""
    radius_m, low_m, horizon_m, high_m = 24.0, -7.0, 1.5, 15.0
    sky = column(low_m * UP, -radius_m, high_m - low_m, partial(seascape, high_m - horizon_m), 12)
    lids = [
        panel(
            (-radius_m, radius_m, z), (radius_m, radius_m, z), (0, -2 * radius_m, 0), partial(plaster, color)
        )
        for z, color in [(low_m, DEEP_SEA), (high_m, ZENITH)]
    ]
    return [with_texels(sky, 13.4, 13.4), *(with_texels(lid, 1, 1) for lid in lids)]


def _terrace() -> list[Surface]:
    left_m, right_m, near_m, far_m = -5.7, 5.7, -5.0, 6.0
    paving = partial(materials.paving, (PEDESTAL_M[0] - left_m, far_m - PEDESTAL_M[1]))
    floor = panel((left_m, far_m, 0), (right_m, far_m, 0), (0, near_m - far_m, 0), paving)
    parapets = [
        *block((left_m, far_m - 0.25, 0), (right_m, far_m, 0.42), _stone),
        *block((right_m - 0.25, near_m, 0), (right_m, far_m - 0.25, 0.42), _stone),
        *block((left_m, near_m, 0), (left_m + 0.25, far_m - 0.25, 0.42), _stone),
    ]
    return [with_texels(floor, 150, 64), *(with_texels(part, 30, 30) for part in parapets)]


def _walls() -> list[Surface]:
    side_m, near_m, thick_m = HALF_WIDTH_M, -4.0, 0.42
    back = Arcade(3, 2 * side_m / 3, HEIGHT_M, thick_m, radius_m=0.92, spring_m=1.9)
    left = Arcade(4, (BACK_M - near_m) / 4, HEIGHT_M, thick_m, radius_m=0.68, spring_m=2.0)
    surfaces = [
        *back.build((-side_m, BACK_M, 0), (1, 0, 0), partial(materials.arched_wall, back, CORAL), _stone),
        *left.build((-side_m, near_m, 0), (0, 1, 0), partial(materials.arched_wall, left, CORAL), _stone),
    ]
    outer_m, far_m = side_m + thick_m, BACK_M + thick_m
    gallery = block((side_m, near_m, 0), (outer_m, far_m, HEIGHT_M), partial(materials.wall, (252, 208, 122)))
    surfaces += [with_texels(gallery[0], 60, 100), *(with_texels(part, 30, 30) for part in gallery[1:4])]
    for y in (3.45, 1.75, 0.05, -1.65):
        x, top_m = side_m - 0.04, 2.8
        surfaces.append(panel((x, y, top_m), (x, y - 1.12, top_m), -1.42 * UP, materials.painting))

    ledge_m, top_m = 0.1, HEIGHT_M + 0.15
    for (x0, y0), (x1, y1) in [
        ((-outer_m - ledge_m, BACK_M - ledge_m), (outer_m + ledge_m, far_m + ledge_m)),
        ((-outer_m - ledge_m, near_m), (ledge_m - side_m, BACK_M - ledge_m)),
        ((side_m - ledge_m, near_m), (outer_m + ledge_m, BACK_M - ledge_m)),
    ]:
        cornice = block((x0, y0, HEIGHT_M), (x1, y1, top_m), _stone, closed=True)
        surfaces += [with_texels(part, 30, 30) for part in cornice]
    return surfaces


def _pedestal() -> list[Surface]:
    x, y = PEDESTAL_M
    top_m = GLOBE.centre_m[2] - GLOBE.radius_m
    parts = [
        *block((x - 0.27, y - 0.27, 0), (x + 0.27, y + 0.27, 0.1), _stone),
        column((x, y, 0.1), 0.18, top_m - 0.18, materials.fluted, 16),
        *block((x - 0.24, y - 0.24, top_m - 0.08), (x + 0.24, y + 0.24, top_m), _stone),
    ]
    return [with_texels(part, 180, 180) for part in parts]


def _planter(tree: Sphere) -> list[Surface]:
    x, y, z = tree.centre_m
    soil, bark = partial(plaster, (84, 60, 44)), partial(plaster, (128, 90, 60))
    return [
        *block((x - 0.23, y - 0.23, 0), (x + 0.23, y + 0.23, 0.42), partial(plaster, CLAY)),
        *block((x - 0.27, y - 0.27, 0.42), (x + 0.27, y + 0.27, 0.51), partial(plaster, CLAY), soil),
        column((x, y, 0.51), 0.045, z - 0.51, bark, 4),
    ]

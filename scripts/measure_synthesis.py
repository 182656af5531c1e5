"""The PSNR of synthesised views.

Of Middlebury folders: views 2 to 4 from views 1 and 5, in full-range luma and at the whole size, as published
figures are. Then of the scene, from cameras on an arc that are saved in Microsoft's layout, in limited range.
"""

import argparse
import tempfile
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from common import metrics
from common.geometry import Reference, synthesize
from common.sources.multiview import open_multiview
from common.sources.scene import render
from common.video.image import Image, Plane
from tests.common import arc

LEVELS_PER_PIXEL = 8
"""At half size, a level is half a pixel between views 1 and 5, which are four units apart."""
ARC_CAMERAS, ARC_SIZE = 8, (640, 480)
ARC_VIEWS = ((4, 5), 4.5), ((3, 5), 4), ((2, 6), 4), ((1, 8), 4), ((3,), 4)
"""The cameras that are given, and the viewpoint."""


def read(path: Path, flags: int) -> Plane:
    pixels = cv2.imread(str(path), flags)
    if pixels is None:
        raise SystemExit(f"{path} is not an image")
    return pixels


def luma(folder: Path, view: int) -> Plane:
    return cv2.cvtColor(read(folder / f"view{view}.png", cv2.IMREAD_COLOR), cv2.COLOR_BGR2GRAY)


def even(plane: Plane) -> Plane:
    return np.pad(plane, [(0, side % 2) for side in plane.shape], "edge")


def reference(folder: Path, view: int) -> Reference:
    y, levels = even(luma(folder, view)), even(read(folder / f"disp{view}.png", cv2.IMREAD_GRAYSCALE))
    image = Image(y, *Image.grey(y.shape[1], y.shape[0]).planes[1:])
    return Reference(image, (levels / LEVELS_PER_PIXEL).astype(np.float32), view)


def measure_arc() -> None:
    with tempfile.TemporaryDirectory() as folder:
        arc.save_arc(Path(folder), ARC_CAMERAS, 1, ARC_SIZE)
        source = open_multiview(folder, fps=Fraction(arc.FPS))
        (shots,) = source.read()
    for cameras, viewpoint in ARC_VIEWS:
        made = source.rig.view({camera: shots[camera] for camera in cameras}, viewpoint)
        real = render(arc.arc_camera(viewpoint, ARC_CAMERAS, ARC_SIZE), 0).image
        psnr_db = metrics.psnr_db(metrics.mse(made.y, real.y))
        print(f"{'arc':12} view {viewpoint} from {' and '.join(map(str, cameras))}  {psnr_db:.2f} dB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", metavar="FOLDER", nargs="*", type=Path)
    for folder in parser.parse_args().folders:
        references = [reference(folder, 1), reference(folder, 5)]
        for view in (2, 3, 4):
            real = luma(folder, view)
            made = synthesize(references, view).y[: real.shape[0], : real.shape[1]]
            print(f"{folder.name:12} view {view}  {metrics.psnr_db(metrics.mse(made, real)):.2f} dB")
    measure_arc()


if __name__ == "__main__":
    main()

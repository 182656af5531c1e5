"""Spatial scalability: a half-size base image, and the residual that restores the full one."""

from typing import cast

import cv2

from common.codings import half_size
from common.video.image import GREY_LEVEL, Image, Plane


def base_of(image: Image) -> Image:
    return resized(image, *half_size((image.width, image.height)), cv2.INTER_AREA)


def residual_of(image: Image, base: Image) -> Image:
    """Centred on grey, and clipped to 8 bits. `base` is the decoded one, which the receiver has too."""
    return _sum(image, enlarged(base, image), -1)


def restored(base: Image, residual: Image) -> Image:
    return _sum(residual, enlarged(base, residual), 1)


def enlarged(base: Image, like: Image) -> Image:
    return resized(base, like.width, like.height, cv2.INTER_CUBIC)


def resized(image: Image, width: int, height: int, interpolation: int) -> Image:
    sizes = (width, height), (width // 2, height // 2), (width // 2, height // 2)
    planes = zip(image.planes, sizes, strict=True)
    return Image(
        *(cast(Plane, cv2.resize(plane, size, interpolation=interpolation)) for plane, size in planes)
    )


def _sum(first: Image, second: Image, sign: int) -> Image:
    planes = zip(first.planes, second.planes, strict=True)
    return Image(
        *(cast(Plane, cv2.addWeighted(one, 1, other, sign, -sign * GREY_LEVEL)) for one, other in planes)
    )

"""x264 for the baselines: the colour or the depth of some cameras, as a sequence."""

from collections.abc import Sequence
from fractions import Fraction

import av
import cv2
import numpy as np

from common.multiview.h264_pictures import REFERENCES, Picture, padded, resized, scaled_size
from common.video import h264
from common.video.image import PIXEL_FORMATS, Image

_PRESET = "slow"
_PARAMETERS = {
    "ref": REFERENCES,
    "me": "umh",
    "merange": 48,  # Disparity is larger than motion.
    "partitions": "p8x8,i8x8,i4x4",
    "bframes": 0,
    "weightp": 0,
    "scenecut": 0,
    "keyint": "infinite",
    "stitchable": 1,  # The parameter sets then do not depend on the quantiser.
    # Zones set the quantiser. Without the last two of these, an encoder's first picture ignores its zone.
    "crf": 26,
    "aq-mode": 0,
    "mbtree": 0,
    "qcomp": 1,
    "ipratio": 1,
}
_PRIMER = "subme=1,me=dia,trellis=0,ref=1,partitions=none"
_PRIMER_FINER_QP = 24


def reduced(image: Image, scale: int) -> Image:
    """Averaging blurs, and enlarging blurs again. Adding back what that round trip loses gains about 0.15 dB."""
    size = image.width, image.height
    small = resized(image, scaled_size(size, scale))
    if small is image:
        return image
    luma = small.y.astype(np.float32)
    lost = image.y - cv2.resize(luma, size, interpolation=cv2.INTER_CUBIC)
    luma += cv2.resize(lost, (small.width, small.height), interpolation=cv2.INTER_AREA)
    return Image(luma.round().clip(0, 255).astype(np.uint8), small.u, small.v)


def encode(
    images: Sequence[Image], scale: int, qps: Sequence[int], below: Sequence[Image] = ()
) -> list[Picture]:
    """Each image predicts from those before it, and from its own picture in the layer below, if there is one.

    The images are `reduced` to `scale` already.

    x264 cannot be handed a reference. So it first codes the picture below, finely and in haste, and those
    bytes are dropped. The decoder has the picture itself, and what is judged is always what that decodes.
    """
    size = images[0].width, images[0].height
    inputs, zones = [], []
    for position, (image, qp) in enumerate(zip(images, qps, strict=True)):
        if below:
            inputs.append(resized(below[position], size))
            zones.append(f"q={max(1, qp - _PRIMER_FINER_QP)},{_PRIMER}")
        inputs.append(image)
        zones.append(f"q={qp}")
    slices = _slices([padded(image) for image in inputs], zones)
    return [
        Picture(scale, h264.nal_type(nal) == h264.KEY_SLICE, nal[1:])
        for nal in (slices[1::2] if below else slices)
    ]


def _slices(images: Sequence[Image], zones: Sequence[str]) -> list[bytes]:
    context = av.CodecContext.create("libx264", "w")
    assert isinstance(context, av.VideoCodecContext)
    context.width, context.height, context.pix_fmt = images[0].width, images[0].height, PIXEL_FORMATS[8]
    context.time_base = Fraction(1, 25)
    context.thread_count = 1
    parameters = _PARAMETERS | {"zones": "/".join(f"{n},{n},{zone}" for n, zone in enumerate(zones))}
    context.options = {
        "preset": _PRESET,
        "tune": "zerolatency,psnr",
        "x264-params": ":".join(f"{name}={value}" for name, value in parameters.items()),
    }
    slices = []
    for number, image in enumerate(images):
        frame = image.to_frame()
        frame.pts = number
        (packet,) = context.encode(frame)
        (nal,) = (
            n for n in h264.split_nals(bytes(packet)) if h264.nal_type(n) in (h264.SLICE, h264.KEY_SLICE)
        )
        slices.append(nal)
    return slices

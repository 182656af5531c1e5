"""The embedded coder against JPEG 2000 at equal bytes, in quality and in speed, and what its shape gains.

The peer is OpenJPEG with the irreversible 9/7 wavelet and its best number of levels. It encodes through
Pillow, since OpenCV offers only the 5/3 wavelet, and FFmpeg's encoder is slower and worse. In
decoding, the peer is whichever of OpenCV and FFmpeg is faster.
"""

import argparse
import io
import sys
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path

import av
import cv2
import numpy as np
import PIL.Image

from common.embedded import Shape, decode, encode, find_shape
from common.metrics import mse, psnr_db
from common.multiview.shot import Shot
from common.sources.multiview import open_multiview
from common.video.image import GREY_LEVEL, Plane
from scripts.benchmarking import Scoreboard, time_in_turns

BITS_PER_PIXEL = 0.25, 0.5, 1.0
MOST_LOSS_DB = 1.0
ROUNDS = 7
SHAPE_SHARES = 0, 0.2, 0.35, 0.5, 0.65


def mosaic(planes: Sequence[Plane]) -> Plane:
    """Chroma below luma. As one grey image, 4:2:0 gets JPEG 2000's best allocation of bytes to planes."""
    return np.vstack([planes[0], np.hstack(planes[1:])]) if len(planes) > 1 else planes[0]


def greys(planes: Sequence[Plane]) -> list[Plane]:
    return [np.full(plane.shape, GREY_LEVEL, np.uint8) for plane in planes]


def encode_peer(picture: Plane, size_bytes: float, levels: int) -> bytes:
    """A bare codestream of one tile and one layer, which has the least overhead."""
    out = io.BytesIO()
    settings = {"quality_layers": [picture.size / size_bytes], "num_resolutions": levels + 1}
    PIL.Image.fromarray(picture).save(out, "JPEG2000", no_jp2=True, irreversible=True, **settings)
    return out.getvalue()


def decode_peer(data: bytes) -> Plane:
    return np.asarray(cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_GRAYSCALE))


def compare(board: Scoreboard, name: str, planes: Sequence[Plane], bits_per_pixel: float) -> None:
    picture, flat, shape = mosaic(planes), greys(planes), Shape.none(*planes[0].shape[::-1])
    peer = partial(encode_peer, picture, planes[0].size * bits_per_pixel / 8)
    levels = min((4, 5, 6), key=lambda levels: mse(picture, decode_peer(peer(levels))))
    theirs = peer(levels)
    ours = encode(planes, flat, shape, len(theirs))
    ours_db = psnr_db(mse(picture, mosaic(decode(ours, flat, shape))))
    peer_db = psnr_db(mse(picture, decode_peer(theirs)))
    ffmpeg = av.CodecContext.create("jpeg2000", "r")
    ffmpeg.thread_count = 1
    encode_s, peer_encode_s, decode_s, *peer_decode_s = time_in_turns(
        lambda: encode(planes, flat, shape, len(theirs)),
        lambda: peer(levels),
        lambda: decode(ours, flat, shape),
        lambda: decode_peer(theirs),
        lambda: ffmpeg.decode(av.Packet(theirs)),
        rounds=ROUNDS,
    )
    encoding, decoding = peer_encode_s / encode_s, min(peer_decode_s) / decode_s
    board.record(
        f"{name}, {bits_per_pixel:g} bit a pixel",
        f"{len(theirs):5} B  {ours_db:5.2f} dB ({ours_db - peer_db:+.2f})  "
        f"encode {encode_s * 1e3:4.1f} ms {encoding:5.2f}x  decode {decode_s * 1e3:4.1f} ms {decoding:4.2f}x",
        met=ours_db >= peer_db - MOST_LOSS_DB and min(encoding, decoding) > 1,
    )


def quality_db(planes: Sequence[Plane], shape: Shape, size_bytes: int) -> float:
    """Of the first plane."""
    decoded = decode(encode(planes, None, shape, size_bytes), greys(planes), shape)
    return psnr_db(mse(planes[0], decoded[0]))


def study_shape(name: str, shot: Shot) -> None:
    print(f"{name}: depth PSNR with the shape's bytes counted, when it may take {SHAPE_SHARES} of them")
    for size_bytes in (500, 1000, 2000, 3000):
        shapes = [find_shape(shot.depth, int(share * size_bytes)) for share in SHAPE_SHARES]
        row = [quality_db([shot.depth], shape, size_bytes - len(shape.pack())) for shape in shapes]
        print(f"  {size_bytes:5} B", *(f"{value:6.2f}" for value in row))
    none, shape = find_shape(shot.depth, 0), find_shape(shot.depth, 750)
    print(
        f"{name}: luma PSNR with no shape, with one of {len(shape.pack())} B that depth pays for, and paying for it"
    )
    for size_bytes in (1000, 4000, 15000):
        cases = (none, size_bytes), (shape, size_bytes), (shape, size_bytes - len(shape.pack()))
        print(f"  {size_bytes:5} B", *(f"{quality_db(shot.image.planes, *case):6.2f}" for case in cases))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", help="multi-view folders, to measure beside the scene")
    cv2.setNumThreads(1)
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_ERROR)  # A bare codestream has no colour space.
    board = Scoreboard()
    for source in ("scene", *parser.parse_args().folders):
        name, shot = Path(source).name, next(open_multiview(source, frames=1, fps=Fraction(15)).read())[1]
        for bits_per_pixel in BITS_PER_PIXEL:
            compare(board, f"{name} luma", [shot.image.y], bits_per_pixel)
            compare(board, f"{name} 4:2:0", shot.image.planes, bits_per_pixel)
        study_shape(name, shot)
    return board.exit_status


if __name__ == "__main__":
    sys.exit(main())

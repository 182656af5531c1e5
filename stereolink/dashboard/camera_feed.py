"""Takes the frames of the page's camera from the server, and pushes them into the session's source."""

from contextlib import closing
from multiprocessing.connection import Connection

import av
import numpy as np

from common.sources.live.pushed import PushedSource
from stereolink.dashboard.protocol import CameraFrame


def feed(line: Connection, source: PushedSource) -> None:
    """The source ends with the server, since no frame can come after that."""
    with line, closing(source):
        while True:
            try:
                header: CameraFrame = line.recv()
                pixels = np.frombuffer(line.recv_bytes(), np.uint8).reshape(-1, header.width)
            except (EOFError, OSError):
                return
            source.push(av.VideoFrame.from_ndarray(pixels, format="yuv420p"), header.arrived_s)

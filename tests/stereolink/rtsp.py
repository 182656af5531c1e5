"""An RTSP camera on loopback, for one client: H.264 over the same connection, behind a password."""

import base64
import socket
import struct
import threading
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import count

import av
import numpy as np

FPS = 20
PASSWORD = "s3cret"
_SDP = "v=0\r\ns=camera\r\nt=0 0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:video\r\n"


class Camera:
    def __init__(self, listener):
        self.address = f"rtsp://admin:{PASSWORD}@127.0.0.1:{listener.getsockname()[1]}/live"
        self.stall, self.hang_up = threading.Event(), threading.Event()
        self._listener = listener

    def serve(self):
        with suppress(OSError), self._listener.accept()[0] as client, client.makefile() as lines:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while request := lines.readline():
                headers = dict(line.split(": ", 1) for line in iter(lambda: lines.readline().strip(), ""))
                client.sendall(_answer(request.split()[0], headers).encode())
                if request.startswith("PLAY"):
                    self._play(client)
                    break

    def _play(self, client):
        encoder = av.CodecContext.create("libx264", "w")
        encoder.width, encoder.height, encoder.pix_fmt = 128, 48, "yuv420p"
        encoder.framerate, encoder.time_base = Fraction(FPS), Fraction(1, FPS)
        encoder.options = {"tune": "zerolatency", "g": "5", "threads": "1"}
        numbers = count()
        for index in count():
            if self.hang_up.wait(1 / FPS):
                return
            frame = av.VideoFrame.from_ndarray(np.full((72, 128), 50 + index % 150, np.uint8), "yuv420p")
            frame.pts = index
            units = b"".join(map(bytes, encoder.encode(frame))).split(b"\0\0\1")[1:]
            for place, unit in enumerate([] if self.stall.is_set() else units, 1):
                kind = 96 | 128 * (place == len(units))
                rtp = struct.pack(">BBHII", 128, kind, next(numbers), index * 90000 // FPS, 1) + unit
                client.sendall(struct.pack(">cBH", b"$", 0, len(rtp)) + rtp)


def _answer(method, headers):
    login = "Basic " + base64.b64encode(f"admin:{PASSWORD}".encode()).decode()
    if headers.get("Authorization") != login:
        return f'RTSP/1.0 401 Unauthorized\r\nCSeq: {headers["CSeq"]}\r\nWWW-Authenticate: Basic realm="c"\r\n\r\n'
    rest = {
        "DESCRIBE": f"Content-Type: application/sdp\r\nContent-Length: {len(_SDP)}\r\n\r\n{_SDP}",
        "SETUP": "Session: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n\r\n",
    }
    return f"RTSP/1.0 200 OK\r\nCSeq: {headers['CSeq']}\r\n" + rest.get(method, "\r\n")


@contextmanager
def rtsp_camera():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        camera = Camera(listener)
        threading.Thread(target=camera.serve, daemon=True).start()
        try:
            yield camera
        finally:
            camera.hang_up.set()

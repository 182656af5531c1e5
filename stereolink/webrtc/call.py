"""One aiortc peer that sends H.264 to another over loopback, as any application would set them up."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from time import monotonic

import av
from aiortc import MediaStreamTrack, RTCRtpSender
from aiortc.mediastreams import MediaStreamError

from common.errors import InputError
from stereolink.webrtc.internals import internal, override
from stereolink.webrtc.peers import Peer

_SETUP_S = 30.0

# It warns of each frame that it cannot decode. Here that is a result, and the tables have it.
logging.getLogger("aiortc.rtcrtpreceiver").addHandler(logging.NullHandler())


class Feed(MediaStreamTrack):
    """Hands aiortc one frame at a time, so whatever new picture it sends is that of `instant`."""

    kind = "video"

    def __init__(self) -> None:
        super().__init__()
        self.instant: int | None = None
        """None for a frame that is no part of the source."""
        self.handed_s = 0.0
        self._frames: asyncio.Queue[av.VideoFrame] = asyncio.Queue(1)
        self._idle = asyncio.Event()

    async def recv(self) -> av.VideoFrame:
        self._idle.set()
        return await self._frames.get()

    async def idle(self, until_s: float) -> bool:
        """Waits until aiortc has sent the last frame, and says whether that was in time."""
        with suppress(TimeoutError):
            async with asyncio.timeout(until_s - monotonic()):
                await self._idle.wait()
        return self._idle.is_set() and monotonic() <= until_s

    def hand(self, frame: av.VideoFrame, instant: int | None) -> None:
        """Only while it is idle."""
        self._idle.clear()
        self.instant, self.handed_s = instant, monotonic()
        self._frames.put_nowait(frame)


class Call:
    def __init__(self) -> None:
        self.near, self.far, self.feed = Peer(), Peer(), Feed()
        transceiver = self.near.connection.addTransceiver(self.feed, "sendonly")
        codecs = RTCRtpSender.getCapabilities("video").codecs
        # Without rtx in the list, a retransmission would pass for a late original in the receiver's reports.
        transceiver.setCodecPreferences(
            [each for each in codecs if each.mimeType in ("video/H264", "video/rtx")]
        )
        self._sender = transceiver.sender

    @property
    def connected(self) -> bool:
        return all(peer.connection.connectionState == "connected" for peer in (self.near, self.far))

    async def connect(self) -> None:
        await self.near.accept(await self.far.answer(await self.near.offer()))
        give_up_s = monotonic() + _SETUP_S
        while not (self.connected and await self.feed.idle(give_up_s)):
            if monotonic() > give_up_s:
                raise InputError("--transport webrtc: no connection on 127.0.0.1; check that loopback is up")
            await asyncio.sleep(0.005)

    def overhear(self, hear: Callable[[bytes], None]) -> None:
        """`hear` is shown each RTP and RTCP packet of the sender just before it is encrypted and sent."""
        transport = self._sender.transport
        send = internal(transport, "_send_rtp")

        async def heard(data: bytes) -> None:
            hear(data)
            await send(data)

        override(transport, "_send_rtp", heard)

    async def decoded(self) -> AsyncIterator[tuple[int, av.VideoFrame]]:
        """Each frame that the receiver decodes, with the RTP timestamp that its packets had."""
        (receiver,) = self.far.connection.getReceivers()
        # aiortc counts `pts` from the first frame that left its jitter buffer, which under loss may be any.
        mapper = internal(receiver, "_RTCRtpReceiver__timestamp_mapper")
        with suppress(MediaStreamError):
            while True:
                frame = await receiver.track.recv()
                assert isinstance(frame, av.VideoFrame) and frame.pts is not None
                yield (internal(mapper, "_origin") + frame.pts) % 2**32, frame

    async def close(self) -> None:
        try:
            await self.near.close()
        finally:
            await self.far.close()

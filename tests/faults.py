"""False datagrams, with checksums that are right, so that their fields reach the code behind the CRC."""

import zlib

from common.wire import media, multicast

_EXTREMES = (b"\x00", b"\xff", b"\x7f", b"\x80", b"\x01")


def resealed(data):
    if data[1:2] == bytes([multicast.PAYLOAD_TYPE]):
        at = multicast.HEADER_BYTES - 4
    else:
        at = media.HEADER_BYTES - 4 if media.is_media(data) else data.find(b"SLNK") + 4
    return data[:at] + zlib.crc32(data[:at] + data[at + 4 :]).to_bytes(4) + data[at + 4 :]


def damaged(data, generator, head_bytes=56):
    """Mostly in the head, where a byte decides most, and often with the values at which arithmetic breaks."""
    body = data.find(b"SLNK") + 8 if b"SLNK" in data else 0
    for _ in range(generator.choice((1, 1, 2, 4))):
        span = len(data) - body if generator.random() < 0.3 else head_bytes
        at, size = body + generator.randrange(max(1, span)), generator.choice((1, 1, 2, 3, 4, 8))
        how = generator.random()
        if how < 0.4:
            patch = generator.choice(_EXTREMES) * size
        elif how < 0.7 and at < len(data):
            patch = bytes([data[at] ^ 1 << generator.randrange(8)])
        else:
            patch = generator.randbytes(size)
        data = data[:at] + patch + data[at + len(patch) :]
    if generator.random() < 0.1:
        data = data[: generator.randrange(len(data) + 1)]
    elif generator.random() < 0.05:
        data += generator.randbytes(generator.randrange(1500))
    return resealed(data)


class Mangler:
    """A path that loses, damages and repeats datagrams, and gives some of them back much later."""

    def __init__(self, generator, share=0.3):
        self._generator, self._share, self._seen = generator, share, []

    def __call__(self, data):
        generator = self._generator
        self._seen.append(data)
        if generator.random() > self._share:
            return [data]
        old, false = generator.choice(self._seen), damaged(data, generator)
        return generator.choice(([], [], [false], [false, data], [data, false], [old], [data, data, old]))

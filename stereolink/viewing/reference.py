"""The source images on their way to the scorer, past the link."""

import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace

from common import codings
from common.errors import InputError
from common.sources import Images, SourceOptions, open_source
from common.sources.rendered import SCENE
from common.video.image import Image
from common.wire.description import Description


class Reference:
    """Holds each source image until it has been taken. In `run`, the sender's own reading fills it."""

    def __init__(self) -> None:
        self._images: dict[tuple[int, str], Image | None] = {}

    def put(self, instant: int, images: Images) -> None:
        self._images.update(((instant, view), image) for view, image in images.items())

    def put_nothing(self, instant: int, views: Iterable[str]) -> None:
        """A camera missed the instant. Scored against an older image, a frozen picture would look perfect."""
        self._images.update(((instant, view), None) for view in views)

    def tap(self, instants: Iterable[Images]) -> Iterator[Images]:
        for instant, images in enumerate(instants):
            self.put(instant, images)
            yield images

    def take(self, instant: int, view: str) -> Image | None:
        return self._images.pop((instant, view))

    def spare(self, instant: int, view: str) -> Image | None:
        """An image that was not sent, if the source has it. Another of its instant must have been taken."""
        return self._images.pop((instant, view), None)


class OwnReference(Reference):
    """For a receiver on its own, which reads the source again, lined up as the description says."""

    def __init__(self, options: SourceOptions, description: Description, first_instant: int) -> None:
        super().__init__()
        self._name = options.path
        options = replace(
            options,
            start=description.start,
            frames=description.instants,
            loop=description.loop,
            fps=description.fps,
            size=(description.width, description.height),
            depth=replace(options.depth, format=description.depth) if options.depth.path else options.depth,
        )
        source = open_source(options)
        if source.info.views != description.views:
            raise InputError(
                f"--reference has the views {', '.join(source.info.views)}, but the session has "
                f"{', '.join(description.views)}; give the sender's --right, --layout or --depth"
            )
        if (source.info.instants or math.inf) < (description.instants or 0):
            raise InputError(
                f"--reference {self._name} has {source.info.instants} instants to score against, but the "
                f"session has {description.instants}; give the sender's source"
            )
        self.spare_right = source.info.spare_right
        self.notes = []
        if fingerprint(next(source.read())) != description.fingerprint:
            self.notes.append(
                "The reference does not begin with the very images that were sent, so the scores may be wrong; "
                "give the sender's own source."
            )
        self._instants = enumerate(_read_from(options, first_instant), first_instant)

    def take(self, instant: int, view: str) -> Image | None:
        while (instant, view) not in self._images:
            read = next(self._instants, None)
            if read is None:
                raise InputError(
                    f"--reference {self._name} ends before instant {instant}; give the sender's source"
                )
            self.put(*read)
        return super().take(instant, view)


def fingerprint(images: Images) -> int:
    """Of the first instant, by which a lone receiver tells a wrong reference."""
    sent = (codings.COLOR, codings.DEPTH) if codings.DEPTH in images else sorted(images)
    return zlib.crc32(b"".join(images[view].y.tobytes() for view in sent))


def _read_from(options: SourceOptions, first_instant: int) -> Iterator[Images]:
    """It opens nothing until asked: a receiver that joins at the very end has nothing left to read."""
    if not options.loop or options.path == SCENE:
        yield from open_source(replace(options, start=options.start + first_instant)).read()
        return
    once = replace(options, loop=False, frames=None)
    length = open_source(once).info.instants
    assert length is not None
    rest = open_source(replace(once, start=options.start + first_instant % length))
    yield from rest.read()
    yield from open_source(options).read()

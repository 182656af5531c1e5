"""Works through a clip's GOPs on threads, as the codecs release the GIL."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from threading import Event
from typing import TypeVar

from common import metrics
from common.sources import Source
from sender.coder import CodingSettings
from stereolink.observer import Observer
from stereolink.plans.gop import Gop
from stereolink.sweeps.pools import cores

T = TypeVar("T")


def map_gops(
    source: Source, settings: CodingSettings, work: Callable[[int, Gop], T], observer: Observer
) -> Iterator[T]:
    """`work` gets each GOP with its number. Only the GOPs being worked on are held in memory."""
    assert source.info.instants is not None
    metrics.warm_up()
    total, done, cancelled = math.ceil(source.info.instants / settings.gop), 0, Event()
    running: deque[Future[T]] = deque()
    gops = _gops_of(source, settings, cancelled)
    with ThreadPoolExecutor(cores()) as threads:
        try:
            while True:
                while len(running) < cores() and (gop := next(gops, None)) is not None:
                    running.append(threads.submit(work, done + len(running), gop))
                observer.count(done, total, "GOPs")
                if not running:
                    return
                yield running.popleft().result()
                done += 1
        finally:  # Or Ctrl-C, and a GOP that is refused, would wait for the others.
            cancelled.set()


def _gops_of(source: Source, settings: CodingSettings, cancelled: Event) -> Iterator[Gop]:
    instants, before = source.read(), None
    while images := list(islice(instants, settings.gop)):
        yield Gop(source.info, settings, images, before, cancelled)
        before = images[-1]

"""Where runs are played. A pool has slots, each of which plays one run at a time and keeps its encoding."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Hashable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from typing import Protocol

from stereolink.config import Config
from stereolink.sweeps import worker
from stereolink.sweeps.worker import Outcome


class Pool(Protocol):
    def slots(self) -> Sequence[Hashable]: ...

    def submit(self, slot: Hashable, config: Config) -> "Future[Outcome]": ...

    def close(self) -> None: ...


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalPool:
    """One process for each slot, so that a process that dies takes only its own run with it."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._executors: dict[Hashable, ProcessPoolExecutor] = {}
        self._context = multiprocessing.get_context("spawn")
        self._lifeline, self._held_end = self._context.Pipe(duplex=False)

    def slots(self) -> Sequence[Hashable]:
        return range(self._workers)

    def submit(self, slot: Hashable, config: Config) -> "Future[Outcome]":
        try:
            return self._executors[slot].submit(worker.play, config)
        except (KeyError, BrokenProcessPool):
            self._executors[slot] = ProcessPoolExecutor(1, self._context, _serve, (self._lifeline, slot == 0))
        # The sweep takes Ctrl-C for its workers. They inherit this mask, so it holds while they start too.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return self._executors[slot].submit(worker.play, config)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def close(self) -> None:
        self._held_end.close()
        for executor in self._executors.values():
            executor.shutdown()
        self._executors.clear()
        self._lifeline.close()


def _serve(lifeline: Connection, first: bool) -> None:
    """A worker ends when the sweep lets go of the lifeline, even by being killed."""
    logging.getLogger("stereolink.kernels").disabled = not first  # One says for all that they are compiling.

    def end_with_the_sweep() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=end_with_the_sweep, daemon=True).start()

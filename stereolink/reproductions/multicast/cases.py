"""Multicasts of one instant in the paper's settings, at the paper's packets a block and bits a pixel."""

import math
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from threading import Event
from time import thread_time
from typing import Any

import numpy as np

from common.wire.multicast import SYMBOL_BYTES
from stereolink.clocks.stop import Stop
from stereolink.config import Config
from stereolink.multiview import classes
from stereolink.multiview.delivery import deliver
from stereolink.multiview.figures import Quality
from stereolink.multiview.planning import Planner
from stereolink.multiview.popularity import popularity, viewpoints
from stereolink.multiview.scoring import InstantScorer
from stereolink.observer import Observer
from stereolink.reproductions.experiment import Experiment
from stereolink.sessions.multicast import open_cameras

_PAPER_PIXELS = 8 * 1024 * 768
_PAPER_PACKET_BPS = 8 * SYMBOL_BYTES * 15
_LEAST_SYMBOL_BYTES = 64
_FULL_PACKETS = 100
"""With more in a block, over all classes, fewer blocks are delivered."""


@dataclass(frozen=True, slots=True)
class Case:
    rates_mbps: tuple[float, ...]
    """The paper's, for its eight cameras of 1024x768."""
    loss: float
    scheme: str = "embedded"
    popularity: str = "uniform"
    assume_popularity: str | None = None
    mix: tuple[float, ...] | None = None
    assume_mix: tuple[float, ...] | None = None
    schedule: str = "random"
    search: str = "full"
    model: str = "exact"
    delivered: bool = False
    """Sent as real packets, where the paper simulates. Otherwise it is worked out, as the paper's is."""


@dataclass(frozen=True, slots=True)
class Outcome:
    psnr_y: float
    predicted_psnr_y: float
    classes: Sequence[dict[str, Any]]


def mbps_of(packets: float) -> float:
    return packets * _PAPER_PACKET_BPS / 1e6


class Cases:
    """Each is worked out once, however many studies ask for it."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        source = open_cameras(experiment.clip.changed(frames=1))
        self._rig, self._shots = source.rig, next(source.read())
        self.viewpoints = viewpoints(source.rig.cameras)
        share = source.rig.cameras * source.rig.width * source.rig.height / _PAPER_PIXELS
        self.symbol_bytes = min(SYMBOL_BYTES, max(_LEAST_SYMBOL_BYTES, round(share * SYMBOL_BYTES)))
        self.density = self.symbol_bytes / (share * SYMBOL_BYTES)
        self._blocks = 200 if experiment.quick else 1000
        self.outcomes: dict[Case, Outcome] = {}
        self.cancelled = Event()
        self._planner = Planner(self._rig, self._shots, Observer())
        self._scorer = InstantScorer(self._rig, self._shots, self.viewpoints)

    def __getitem__(self, case: Case) -> Outcome:
        if self.cancelled.is_set():
            raise CancelledError
        if case not in self.outcomes:
            self.outcomes[case] = self._work_out(case)
        return self.outcomes[case]

    def search_s(self, case: Case) -> float:
        """How long the search for windows takes, for one bitstream."""
        config = self._config(case)
        plan = self._planner.plan(config, classes.client_classes(config))
        start_s = thread_time()
        plan.fitting.allocate(plan.scheme.cuts)
        return thread_time() - start_s

    def _config(self, case: Case) -> Config:
        options = {name: getattr(case, name) for name in case.__slots__ if name in Config.model_fields}
        config = Config(
            **options, symbol_bytes=self.symbol_bytes, seed=self._experiment.clip.seed, clock="virtual"
        )
        packet_bps = 8 * classes.packet_bytes(config) * classes.fps_of(config)
        counts = [math.floor(round(rate / mbps_of(1), 6)) for rate in case.rates_mbps]
        return config.changed(
            classes=[f"rate {count * packet_bps}bit loss {100 * case.loss:g}%" for count in counts]
        )

    def _work_out(self, case: Case) -> Outcome:
        config = self._config(case)
        clients = classes.client_classes(config)
        plan = self._planner.plan(config, clients)
        block, windows = plan.block(self._shots), plan.allocation.windows
        expected = plan.level_weights() @ self._scorer.levels(block, windows.sizes)
        quality = Quality(
            popularity(case.popularity, self._rig.cameras), [each.audience.share for each in clients]
        )
        if case.delivered:
            blocks = min(
                self._blocks, self._blocks * _FULL_PACKETS // sum(each.audience.packets for each in clients)
            )
            _, deliveries = deliver(config, clients, windows, [block] * blocks, Stop())
            for instant in range(blocks):
                quality.add(
                    np.array([self._scorer.errors(each.recovered(instant).prefix) for each in deliveries]),
                    expected,
                )
        else:
            quality.add(expected, expected)
        overall = quality.overall()
        return Outcome(
            overall["psnr_y"], overall["predicted_psnr_y"], [*map(quality.of_class, range(len(clients)))]
        )

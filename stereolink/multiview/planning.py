"""Chooses a multicast's source coding and its windows, on one instant."""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from common.errors import InputError
from common.metrics import psnr_db
from common.multiview.block import pack_head
from common.multiview.rig import Rig
from common.multiview.shot import Shots
from sender.multicast.chances import Floats
from sender.multicast.fitting import Fitting
from sender.multicast.judge import Judge
from sender.multicast.layered import plan_layered
from sender.multicast.popular import Growth, grains
from sender.multicast.prefixes import level_weights
from sender.multicast.scheme import Brief, Scheme
from sender.multicast.search import Allocation
from sender.multicast.separate import plan_separate
from stereolink.config import Config
from stereolink.multiview import classes
from stereolink.multiview.classes import ClientClass
from stereolink.multiview.popularity import popularity
from stereolink.observer import Observer

_BASELINES = {"layered": plan_layered, "separate": plan_separate}


@dataclass(frozen=True, slots=True)
class MulticastPlan:
    head: bytes
    scheme: Scheme
    fitting: Fitting
    allocation: Allocation

    def block(self, shots: Shots) -> bytes:
        """Padded to its last window."""
        sizes, fitting = self.allocation.windows.sizes, self.fitting
        size_bytes = sizes[-1] * fitting.symbol_bytes
        bitstream = self.scheme.code(shots, [*map(fitting.room_bytes, sizes)])
        return (self.head + bitstream).ljust(size_bytes, b"\0")[:size_bytes]

    def level_weights(self) -> Floats:
        """A row for each class, and a column for each number of windows."""
        windows, mse = self.allocation.windows, self.fitting.curve(self.scheme.cuts)
        return np.array([level_weights(windows, audience, mse) for audience in self.fitting.in_field])

    def systematic_gain_db(self) -> float | None:
        """Over random choice, each with its best windows for this bitstream, by the planner's own measure."""
        fitting = self.fitting
        if fitting.least_packets > min(audience.packets for audience in fitting.audiences):
            return None
        random, systematic = (
            self.allocation
            if name == fitting.schedule
            else replace(fitting, schedule=name).allocate(self.scheme.cuts)
            for name in ("random", "systematic")
        )
        return psnr_db(systematic.mse) - psnr_db(random.mse)


class Planner:
    """The layers that it has chosen for one plan serve the next. Threads may share it."""

    def __init__(self, rig: Rig, shots: Shots, observer: Observer) -> None:
        self._rig, self._shots, self._observer = rig, shots, observer
        self._growths: dict[str, list[Growth]] = {}
        self._growing = threading.Lock()

    def plan(self, config: Config, clients: Sequence[ClientClass]) -> MulticastPlan:
        name, head = config.assume_popularity or config.popularity, pack_head(config.scheme, self._rig)
        fitting = fitting_for(config, clients, len(head))
        if config.scheme in _BASELINES:
            brief = Brief(self._shots, self._judge(name), fitting, fitting.most_bytes, fitting.symbol_bytes)
            schemes = [_BASELINES[config.scheme](brief)]
        else:
            with self._growing:
                schemes = [*self._embedded(name, fitting)]
        # Full search for random windows may take seconds, and is not needed to tell the bitstreams apart.
        ranking = replace(fitting, method="local") if fitting.schedule == "random" else fitting
        best = (
            schemes[0]
            if len(schemes) == 1
            else min(schemes, key=lambda each: ranking.allocate(each.cuts).mse)
        )
        return MulticastPlan(head, best, fitting, fitting.allocate(best.cuts))

    def _judge(self, name: str) -> Judge:
        return Judge(self._rig, self._shots, popularity(name, self._rig.cameras))

    def _embedded(self, name: str, fitting: Fitting) -> Iterator[Scheme]:
        if name not in self._growths:
            judge = self._judge(name)
            self._growths[name] = [
                Growth(self._rig, self._shots, judge, grain) for grain in grains(self._rig)
            ]
        sizes = sorted({*map(fitting.room_bytes, range(fitting.most_symbols + 1))})
        for done, growth in enumerate(self._growths[name]):
            self._observer.count(done, len(self._growths[name]), "plans")
            yield growth.scheme(sizes)


def fitting_for(config: Config, clients: Sequence[ClientClass], head_bytes: int) -> Fitting:
    mix = classes.shares(config.assume_mix or config.mix, config, "--assume-mix")
    audiences = [replace(each.audience, share=share) for each, share in zip(clients, mix, strict=True)]
    least = 0 if config.min_rate is None else math.ceil(classes.packets_at(config.min_rate, config))
    counts = [audience.packets for audience in audiences]
    if least > (min if config.schedule == "systematic" else max)(counts):
        whose = "slowest" if config.schedule == "systematic" else "fastest"
        raise InputError(f"--min-rate {config.min_rate} is more than the {whose} class gets; lower it")
    if max(counts) * config.symbol_bytes <= head_bytes:
        raise InputError("no class gets more than the head of a block; raise a rate, or lower --fps")
    return Fitting(
        audiences, head_bytes, config.symbol_bytes, config.search, config.schedule, config.model, least
    )

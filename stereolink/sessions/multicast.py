"""`multicast`: plan, code every instant, deliver to each class, and score what each got."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from common import metrics
from common.errors import InputError
from common.sources.multiview import MultiviewSource, open_multiview
from stereolink.clocks.stop import Stop, stop_on_signals
from stereolink.config import Config
from stereolink.multiview import classes
from stereolink.multiview.classes import ClientClass
from stereolink.multiview.delivery import Delivery, deliver
from stereolink.multiview.figures import Quality
from stereolink.multiview.planning import MulticastPlan, Planner, fitting_for
from stereolink.multiview.popularity import Weights, popularity
from stereolink.multiview.rows import FILES, BlockRow, ViewpointRow
from stereolink.multiview.scoring import InstantScorer
from stereolink.report import report_at_end
from stereolink.result import Observer, Result
from stereolink.runfolder import claim, folder
from stereolink.runfolder.journal import Ending, versions
from stereolink.runfolder.rows import since
from stereolink.runfolder.worst import png
from stereolink.sessions.claiming import claimed
from stereolink.values import parse_size

_STILL_INSTANTS = 150
_MAX_CODED_BYTES = 2 << 30
_SAVE_INTERVAL_S = 1.0


@dataclass(frozen=True, slots=True)
class _Multicast:
    config: Config
    source: MultiviewSource
    clients: Sequence[ClientClass]
    weights: Weights
    plan: MulticastPlan
    blocks: Sequence[bytes]


def open_cameras(config: Config) -> MultiviewSource:
    size = None if config.size is None else parse_size(config.size)
    return open_multiview(
        config.source,
        start=config.start,
        frames=None if config.loop else config.frames,
        size=size,
        fps=classes.fps_of(config),
    )


def multicast(config: Config, observer: Observer) -> Result:
    claim.check_free(
        config.out, config.force, [*config.inputs, config.popularity, config.assume_popularity or ""]
    )
    clients = classes.client_classes(config)
    block_bytes = fitting_for(config, clients, 0).most_bytes  # Refuses before anything slow.
    source = open_cameras(config)
    notes = [*source.notes, *classes.class_notes(config, clients)]
    for note in notes:
        observer.say(note)
    prepared = _prepare(config, source, clients, block_bytes, observer)
    summary = _opening(prepared, notes)
    quality = Quality(prepared.weights, [each.audience.share for each in clients])
    with stop_on_signals() as stop, claimed(config, "multicast", lambda: not quality.instants) as path:
        folder.write_summary(path, summary)
        with closing(folder.Tables(path, FILES)) as tables:
            total = len(prepared.blocks)
            sent, deliveries = deliver(
                *(config, clients, prepared.plan.allocation.windows, prepared.blocks, stop, tables.write),
                lambda done: observer.count(done, total, "instants sent"),
            )
            save_s = monotonic()
            for _ in _score(prepared, sent, deliveries, quality, tables, path, stop):
                observer.count(quality.instants, sent, "instants scored")
                if monotonic() >= save_s:  # So that a run which is killed has figures for its report.
                    folder.write_summary(path, summary | _closing(prepared, sent, deliveries, quality, None))
                    save_s = monotonic() + _SAVE_INTERVAL_S
        ending = Ending.FINISHED if quality.instants == total and not stop.insisted else Ending.INTERRUPTED
        summary |= _closing(prepared, sent, deliveries, quality, ending)
        folder.write_summary(path, summary)
    if config.report:
        report_at_end(path, observer, save_figures=False)
    return Result(path, summary)


def _prepare(
    config: Config,
    source: MultiviewSource,
    clients: Sequence[ClientClass],
    block_bytes: int,
    observer: Observer,
) -> _Multicast:
    weights = popularity(config.popularity, source.rig.cameras)
    instants = config.frames or _STILL_INSTANTS if source.still or config.loop else source.instants
    if instants * block_bytes > _MAX_CODED_BYTES:
        raise InputError(
            "a multicast is coded ahead of time, and this one would pass 2 GB; give fewer --frames"
        )
    plan = Planner(source.rig, next(source.read()), observer).plan(config, clients)
    blocks = []
    for shots in islice(source.read(), instants):
        blocks.append(plan.block(shots))
        observer.count(len(blocks), min(instants, source.instants), "instants coded")
    return _Multicast(config, source, clients, weights, plan, [*islice(cycle(blocks), instants)])


def _score(
    prepared: _Multicast,
    instants: int,
    deliveries: Sequence[Delivery],
    quality: Quality,
    tables: folder.Tables,
    path: Path,
    stop: Stop,
) -> Iterator[None]:
    """After an interrupted delivery all that was sent is scored, unless the user interrupts that too."""
    source, weights, windows = prepared.source, prepared.weights, prepared.plan.allocation.windows
    level_weights, requests = prepared.plan.level_weights(), stop.requests
    for instant, scorer in _scorers(source, weights, instants):
        recovered = [delivery.recovered(instant) for delivery in deliveries]
        errors = np.array([scorer.errors(each.prefix) for each in recovered])
        quality.add(errors, level_weights @ scorer.levels(prepared.blocks[instant], windows.sizes))
        for number, (each, row) in enumerate(zip(recovered, errors.tolist(), strict=True), 1):
            symbols = len(each.prefix) // prepared.config.symbol_bytes
            levels = bisect_right(windows.sizes, symbols)
            tables.write(
                BlockRow(instant, number, each.packets, symbols, levels, since(each.complete_s, 0.0))
            )
            for viewpoint, mse in zip(weights, row, strict=True):
                tables.write(ViewpointRow(instant, number, viewpoint, mse, metrics.psnr_db(mse)))
            if instant == 0:
                (view,) = scorer.views(each.prefix, [favourite(weights)])
                (path / claim.SHOWN.format(number)).write_bytes(png(view))
        tables.flush()
        yield
        if stop.requests > requests:
            return


def _scorers(source: MultiviewSource, weights: Weights, instants: int) -> Iterator[tuple[int, InstantScorer]]:
    """A looped instant is scored together with its repeats, so that one scorer is held at a time."""
    for first, shots in enumerate(islice(source.read(), instants)):
        scorer = InstantScorer(source.rig, shots, weights)
        yield from ((instant, scorer) for instant in range(first, instants, source.instants))


def favourite(weights: Weights) -> float:
    """The most popular viewpoint; of several, the one in the middle."""
    best = [viewpoint for viewpoint, weight in weights.items() if weight == max(weights.values())]
    return best[len(best) // 2]


def _opening(prepared: _Multicast, notes: list[str]) -> dict[str, Any]:
    config, rig, plan = prepared.config, prepared.source.rig, prepared.plan
    windows, fps = plan.allocation.windows, classes.fps_of(config)
    deadline = f"{round(1000 * classes.deadline_s(config, prepared.clients), 3):g}ms"
    return {
        "format": folder.FORMAT,
        "kind": "multicast",
        "complete": False,
        "ending": None,
        "roles": ["sender", "link", "receiver"],
        "config": config.in_effect("multicast") | {"fps": str(fps), "deadline": deadline},
        "versions": versions(),
        "cameras": rig.cameras,
        "width": rig.width,
        "height": rig.height,
        "fps": float(fps),
        "popularity": {f"{viewpoint:g}": weight for viewpoint, weight in prepared.weights.items()},
        "shown_viewpoint": favourite(prepared.weights),
        "plan": {
            "window_symbols": list(windows.sizes),
            "window_probabilities": list(windows.probabilities),
            "systematic_gain_db": plan.systematic_gain_db(),
            **plan.scheme.describe(),
        },
        "notes": notes,
    }


def _closing(
    prepared: _Multicast, sent: int, deliveries: Sequence[Delivery], quality: Quality, ending: Ending | None
) -> dict[str, Any]:
    duration_s = float(sent / classes.fps_of(prepared.config))
    return {
        "complete": ending is Ending.FINISHED,
        "ending": ending and ending.value,
        "instants": quality.instants,
        "duration_s": duration_s,
        **quality.overall(),
        "classes": [
            {
                "link": client.text,
                "share": client.audience.share,
                "rate_bps": client.rate_bps,
                "wire_bps": 8 * delivery.wire_bytes / duration_s if sent else None,
                "block_packets": client.audience.packets,
                "packets": delivery.packets(),
                **quality.of_class(index),
            }
            for index, (client, delivery) in enumerate(zip(prepared.clients, deliveries, strict=True))
        ],
    }

"""A multicast's summary: what is known once it is planned, and what came of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from common.sources.multiview import MultiviewSource
from stereolink.config import Config
from stereolink.multiview import classes
from stereolink.multiview.classes import ClientClass
from stereolink.multiview.delivery import Delivery
from stereolink.multiview.figures import Quality
from stereolink.multiview.planning import MulticastPlan
from stereolink.multiview.popularity import Weights, most_popular
from stereolink.runfolder.heading import Ending, Role, heading


@dataclass(frozen=True, slots=True)
class Prepared:
    """A multicast that is planned and coded, and ready to be sent."""

    config: Config
    source: MultiviewSource
    clients: Sequence[ClientClass]
    weights: Weights
    plan: MulticastPlan
    blocks: Sequence[bytes]


def opening_facts(prepared: Prepared, notes: list[str]) -> dict[str, Any]:
    config, rig, plan = prepared.config, prepared.source.rig, prepared.plan
    windows, fps = plan.allocation.windows, classes.fps_of(config)
    deadline = f"{round(1000 * classes.deadline_s(config, prepared.clients), 3):g}ms"
    return {
        **heading(Role.ALL, config.in_effect("multicast") | {"fps": str(fps), "deadline": deadline}, None),
        "kind": "multicast",
        "cameras": rig.cameras,
        "width": rig.width,
        "height": rig.height,
        "fps": float(fps),
        "popularity": {f"{viewpoint:g}": weight for viewpoint, weight in prepared.weights.items()},
        "shown_viewpoint": most_popular(prepared.weights),
        "plan": {
            "window_symbols": list(windows.sizes),
            "window_probabilities": list(windows.probabilities),
            "systematic_gain_db": plan.systematic_gain_db(),
            **plan.scheme.describe(),
        },
        "notes": notes,
    }


def closing_figures(
    prepared: Prepared, sent: int, deliveries: Sequence[Delivery], quality: Quality, ending: Ending | None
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

"""A multicast's summary in words, for the terminal and the report."""

from collections.abc import Iterator
from typing import Any

from common.units import format_rate

CLASS_COLUMNS = ("Class", "Share", "On the wire", "Lost", "PSNR-Y", "Predicted")


def class_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    def quality(figures: dict[str, Any]) -> tuple[str, str]:
        return f"{figures['psnr_y']:.2f} dB", f"{figures['predicted_psnr_y']:.2f} dB"

    rows: list[tuple[str, ...]] = [
        (
            *(each["link"], f"{each['share']:.0%}", format_rate(each["wire_bps"])),
            *(f"{each['packets']['lost'] / each['packets']['sent']:.1%}", *quality(each)),
        )
        for each in summary["classes"]
    ]
    return [*rows, ("all", "", "", "", *quality(summary))] if len(rows) > 1 else rows


def plan_facts(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    config, plan = summary["config"], summary["plan"]
    size = f"{summary['cameras']} cameras of {summary['width']}x{summary['height']}"
    instants = f"{summary['instants']} instants, " if "instants" in summary else ""
    yield "Session", f"{instants}{size}, {config['scheme']} coding, popularity {config['popularity']}"
    if not summary["complete"]:
        yield "Ended", f"early: {summary['ending'] or 'killed'}"
    sizes, shares = (
        ", ".join(f"{round(each, 3):g}" for each in plan[name])
        for name in ("window_symbols", "window_probabilities")
    )
    yield "Windows", f"{sizes} symbols, with {shares} of the packets"
    if (gain_db := plan["systematic_gain_db"]) is not None:
        verb = "gains" if config["schedule"] == "systematic" else "would gain"
        yield "Schedule", f"{config['schedule']}; by the plan, systematic {verb} {gain_db:.2f} dB over random"
    for name, cause in (("late", "missed the deadline"), ("host_dropped", "were dropped by this machine")):
        if count := sum(each["packets"][name] for each in summary.get("classes", ())):
            yield "Packets", f"{count} {cause}, which the prediction leaves out"

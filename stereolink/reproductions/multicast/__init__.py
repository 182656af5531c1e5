"""View-popularity-driven multicast: sections V-C and V-D, Figures 4 to 23."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from typing import Any

import numpy as np

from common.errors import InputError
from common.sources import SourceInfo
from stereolink.config import Config
from stereolink.fields import flag
from stereolink.multiview import classes
from stereolink.multiview.popularity import SHAPES
from stereolink.reports.figures import Series, curves
from stereolink.reports.page import Plot, Table, Text
from stereolink.reproductions.experiment import Experiment
from stereolink.reproductions.multicast.cases import Case, Cases, mbps_of
from stereolink.sessions.multicast import open_cameras
from stereolink.sweeps.pools import cores

TITLE = "Multi-view multicast, driven by view popularity"

SCHEMES = {"embedded": "embedded", "layered": "layered H.264", "separate": "separate H.264"}
TWO, THREE, FOUR = (4.9, 9.5), (1.25, 2.45, 9.8), (1.5, 2.0, 3.0, 4.0)
_PSNR, _RATE, _LOSS = "PSNR-Y (dB)", "The paper's rate (Mbit/s)", "Packet loss (%)"
_PAPER_FULL_SEARCH_S = 38 * 60


def survey(clip: Config) -> SourceInfo:
    if foreign := sorted(clip.model_fields_set - {"source", "start", "size", "seed"}):
        raise InputError(
            f"{flag(foreign[0])} has no part in this experiment, which codes one instant; leave it out"
        )
    source = open_cameras(clip.changed(frames=1))
    views = tuple(str(camera + 1) for camera in range(source.rig.cameras))
    return SourceInfo(views, source.rig.width, source.rig.height, classes.DEFAULT_FPS, 1, tuple(source.notes))


def reproduce(experiment: Experiment) -> None:
    if experiment.sweep_options.get("scheduler"):
        raise InputError("this experiment runs on one machine; leave out --scheduler")
    cases = Cases(experiment)
    losses = (0.05,) if experiment.quick else (0.01, 0.05, 0.1, 0.15, 0.2)
    scale = (
        f"A block has as many packets as the paper's at the same rate, and a symbol has {cases.symbol_bytes} bytes "
        f"in place of its 1024, which gives {cases.density:.2f} times its bits for each pixel. Rates are labelled "
        "as in the paper, and each is that of a class."
    )
    experiment.show("Setting", Text(scale))
    parts = [replace(experiment, claims=[], sections=[]) for _ in _STUDIES]
    with ThreadPoolExecutor(max(1, experiment.sweep_options.get("workers") or cores())) as threads:
        try:
            # The last takes longest.
            running = [
                threads.submit(study, part, cases, losses)
                for study, part in [*zip(_STUDIES, parts, strict=True)][::-1]
            ]
            for done, future in enumerate(as_completed(running), 1):
                future.result()
                experiment.observer.count(done, len(running), "studies")
        finally:
            cases.cancelled.set()
    for part in parts:
        experiment.claims += part.claims
        experiment.sections += part.sections
    delivered = [outcome for case, outcome in cases.outcomes.items() if case.delivered]
    error_db = max(abs(outcome.psnr_y - outcome.predicted_psnr_y) for outcome in delivered)
    text = f"Each of {len(delivered)} deliveries of real packets is within 0.3 dB of its prediction"
    experiment.claim(text, None, error_db, "dB", error_db <= 0.3)


def _plot(
    name: str, x: Sequence[float], lines: Mapping[str, Sequence[float]], x_label: str, title: str = ""
) -> Plot:
    x = [100 * each for each in x] if x_label == _LOSS else x
    return Plot(name, curves([Series(label, x, y) for label, y in lines.items()], x_label, _PSNR, title))


def _by_class(cases: Cases, case: Case) -> list[float]:
    return [each["psnr_y"] for each in cases[case].classes]


def _by_viewpoint(cases: Cases, case: Case, index: int) -> list[float]:
    return [*cases[case].classes[index]["psnr_y_by_viewpoint"].values()]


def _source_coding(experiment: Experiment, cases: Cases, _: Sequence[float]) -> None:
    """One bitstream of each kind serves all the rates, as a scalable one must."""
    rates = (1.0, 3.0, 9.0) if experiment.quick else (1.0, 2.0, 4.0, 6.0, 9.0, 12.0)
    base = Case(rates, 0.0, schedule="systematic")
    lines = {name: _by_class(cases, replace(base, popularity=name)) for name in SHAPES}
    gains = {
        name: np.subtract(
            lines[name], _by_class(cases, replace(base, popularity=name, assume_popularity="uniform"))
        )
        for name in SHAPES
        if SHAPES[name]
    }
    lines |= {SCHEMES[name]: _by_class(cases, replace(base, scheme=name)) for name in ("layered", "separate")}
    rows = [(name, *(f"{gain:+.2f}" for gain in row)) for name, row in gains.items()]
    table = Table(
        ("Mbit/s", *(f"{rate:g}" for rate in rates)), rows, "dB gained by knowing the popularity.", half=True
    )
    experiment.show(
        "Figures 4 and 5: source coding, without loss", _plot("source", rates, lines, _RATE), table
    )
    gain_db = gains["sharp"][0]
    text = "At the lowest rate, knowing a sharp popularity gains 1 dB or more over assuming a uniform one"
    experiment.claim(text, 1, gain_db, "dB", gain_db >= 1)
    for name, paper in (("layered", 2), ("separate", None)):
        gain_db = float(np.subtract(lines["uniform"], lines[SCHEMES[name]]).mean())
        text = f"Without loss, the mean gain over {SCHEMES[name]} is above {paper or 0} dB"
        experiment.claim(text, paper, gain_db, "dB", gain_db > (paper or 0))


def _transmission_rate(experiment: Experiment, cases: Cases, _: Sequence[float]) -> None:
    rates = (3.0, 12.0) if experiment.quick else (2.0, 4.0, 6.0, 9.5, 12.0, 14.0)

    def line(**options: Any) -> list[float]:
        return [cases[Case((rate / 2, rate), 0.05, **options)].psnr_y for rate in rates]

    ours, layered, systematic = line(), line(scheme="layered"), line(schedule="systematic")
    lines = {"embedded": ours, SCHEMES["layered"]: layered, "embedded, systematic schedule": systematic}
    lines["embedded, by the paper's probability"] = line(model="paper")
    experiment.show(
        "Figures 6 and 7: two classes at 5% loss",
        _plot("rate", rates, lines, _RATE, "The slow class has half"),
    )
    gain_db = ours[0] - layered[0]
    experiment.claim(
        "With two classes, it is ahead of layered H.264 at the lowest rate", None, gain_db, "dB", gain_db > 0
    )
    gain_db = ours[-1] - layered[-1]
    experiment.claim("At the highest rate, layered H.264 is ahead", None, -gain_db, "dB", gain_db < 0)
    gain_db = float(np.subtract(systematic, ours).mean())
    text = "Beyond the paper: a systematic schedule is ahead of random windows, on average"
    experiment.claim(text, None, gain_db, "dB", gain_db > 0)


def _mix(experiment: Experiment, cases: Cases, losses: Sequence[float]) -> None:
    def line(share: float, scheme: str = "embedded", assumed: float | None = None) -> list[float]:
        assume_mix = None if assumed is None else (assumed, 1 - assumed)
        return [
            cases[Case(TWO, loss, scheme, mix=(share, 1 - share), assume_mix=assume_mix)].psnr_y
            for loss in losses
        ]

    shares = (0.5,) if experiment.quick else (0.1, 0.5, 0.9)
    lines = {
        f"{SCHEMES[scheme]}, γ1 = {share}": line(share, scheme)
        for scheme in ("embedded", "layered")
        for share in shares
    }
    gain_db = float(np.mean([np.subtract(line(share), line(share, "layered")) for share in shares]))
    experiment.claim(
        "Over losses and mixes, it is ahead of layered H.264 on average", None, gain_db, "dB", gain_db > 0
    )
    wrong = {f"planned for γ1 = {assumed}": line(0.5, assumed=assumed) for assumed in (0.5, 0.1, 0.9)}
    cost_db = float((np.array(line(0.5)) - [*wrong.values()]).max())
    experiment.claim("A wrong mix of classes costs at most 1 dB", 1, cost_db, "dB", cost_db <= 1)
    experiment.show(
        "Figures 8 to 11: loss, and the mix of two classes",
        _plot("mix", losses, lines, _LOSS),
        _plot("mismatch", losses, wrong, _LOSS, "The true γ1 is 0.5"),
    )


def _popularity(experiment: Experiment, cases: Cases, _: Sequence[float]) -> None:
    shapes = {name: Case(FOUR, 0.1, popularity=name, delivered=True) for name in SHAPES}
    plots = [
        _plot(
            f"popularity-class-{index + 1}",
            cases.viewpoints,
            {name: _by_viewpoint(cases, case, index) for name, case in shapes.items()},
            "Viewpoint",
            f"Class {index + 1}",
        )
        for index in (0, 3)
    ]
    experiment.show("Figures 12 to 15: popularity, with four classes at 10% loss", *plots)


def _three_classes(experiment: Experiment, cases: Cases, losses: Sequence[float]) -> None:
    lines = {
        f"{SCHEMES[scheme]}, class {index + 1}": [
            _by_class(cases, Case(THREE, loss, scheme))[index] for loss in losses
        ]
        for scheme in ("embedded", "layered")
        for index in range(3)
    }
    note = Text("The paper fixes λ at 0.3, 0.6 and 0.1 here. These windows are searched.", "note")
    experiment.show("Figures 16 and 17: three classes", note, _plot("three-classes", losses, lines, _LOSS))


def _searches(experiment: Experiment, cases: Cases, losses: Sequence[float]) -> None:
    plots, gaps_db = [], dict.fromkeys(("local", "paper"), 0.0)
    for rates in (TWO, THREE):
        lines = {
            name: [cases[Case(rates, loss, search=name)].psnr_y for loss in losses]
            for name in ("full", *gaps_db)
        }
        gaps_db = {name: max(gap, *np.subtract(lines["full"], lines[name])) for name, gap in gaps_db.items()}
        plots.append(_plot(f"search-{len(rates)}", losses, lines, _LOSS, f"{len(rates)} classes"))
    experiment.show("Figures 18 and 19: local and full search", *plots)
    for name, words in (("paper", "Algorithm 2 as printed"), ("local", "Local search")):
        experiment.claim(
            f"{words} is within 0.4 dB of full search", 0.4, gaps_db[name], "dB", gaps_db[name] <= 0.4
        )
    time_s = cases.search_s(Case(THREE, 0.05))
    text = "Full search for three classes takes under a minute"
    experiment.claim(text, _PAPER_FULL_SEARCH_S, time_s, "s", time_s < 60)


def _fixed_layers(experiment: Experiment, cases: Cases, losses: Sequence[float]) -> None:
    schemes = "embedded", "separate"
    steps = np.linspace((40, 60, 80, 100), (80, 120, 160, 220), 2 if experiment.quick else 4).round()
    rates = [tuple(map(mbps_of, packets)) for packets in steps.tolist()]
    erasures = (0.05,) if experiment.quick else (0.01, 0.05, 0.1)
    played = {
        (scheme, loss): [Case(each, loss, scheme, delivered=True) for each in rates]
        for scheme in schemes
        for loss in erasures
    }
    lines = {key: [cases[case].psnr_y for case in row] for key, row in played.items()}
    fastest = [each[-1] for each in rates]
    rows = [
        (SCHEMES[scheme], f"{case.rates_mbps[-1]:.1f}", *(f"{psnr:.2f}" for psnr in _by_class(cases, case)))
        for scheme in schemes
        for case in played[scheme, 0.05]
    ]
    shapes = ("uniform", "sharp") if experiment.quick else SHAPES
    by_viewpoint = [
        _plot(
            f"viewpoints-{scheme}",
            cases.viewpoints,
            {
                name: _by_viewpoint(cases, Case((2, 2.45, 3.4, 4.45), 0.05, scheme, name), 0)
                for name in shapes
            },
            "Viewpoint",
            f"{SCHEMES[scheme]}, class 1",
        )
        for scheme in schemes
    ]
    by_count = {
        f"{SCHEMES[scheme]}, {len(each)} classes": [cases[Case(each, loss, scheme)].psnr_y for loss in losses]
        for scheme in schemes
        for each in ((2.35, 2.6, 3.45), (1.0, 1.5, 2.45, 3.45))
    }
    experiment.show(
        "Figures 20 to 23: against cameras coded separately, in fixed layers",
        _plot(
            "fixed-layers",
            fastest,
            {f"{SCHEMES[name]}, {loss:.0%}": y for (name, loss), y in lines.items()},
            _RATE,
            "By the fastest class",
        ),
        Table(
            ("Coding", "Mbit/s", *(f"Class {n}" for n in range(1, 5))),
            rows,
            "PSNR-Y in dB, at 5% loss.",
            half=True,
        ),
        *by_viewpoint,
        _plot("class-count", losses, by_count, _LOSS),
    )
    gain_db = min(lines["embedded", loss][0] - lines["separate", loss][0] for loss in erasures)
    text = "With four classes at the lowest rate, it is ahead of separate H.264 at every loss"
    experiment.claim(text, None, gain_db, "dB", gain_db > 0)


_STUDIES = (_source_coding, _transmission_rate, _mix, _popularity, _three_classes, _searches, _fixed_layers)

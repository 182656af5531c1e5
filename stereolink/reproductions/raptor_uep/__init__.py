"""Raptor-coded layers with optimal source and parity rates: Figures 4 to 14 and 18 to 25, and Tables 3 and 4."""

from collections.abc import Sequence

from common.errors import InputError
from common.fec import raptor
from stereolink.plans.raptor.clip import plan_clip
from stereolink.plans.raptor.layers import LayeredGop
from stereolink.plans.raptor.problem import Problem
from stereolink.reproductions.experiment import Experiment
from stereolink.reproductions.raptor_uep import model
from stereolink.reproductions.raptor_uep.played import PAPER, Case, Played, cases

TITLE = "Raptor-coded layers with optimal source and parity rates"

INSTANTS = 30
_RATES_KBPS, _SEEDS = (500, 1000, 1500, 2000, 2500), 100
_QUICK_RATES_KBPS, _QUICK_SEEDS = (500, 1000), 4
_PAPER_PIXELS_PER_S = 640 * 480 * 30


def reproduce(experiment: Experiment) -> None:
    experiment.need_stereo()
    if lack := raptor.lack():
        raise InputError(f"raptor-uep: {lack}")
    experiment.shorten(INSTANTS)
    experiment.need_instants(INSTANTS)
    info = experiment.info
    # The paper's bandwidths suit pictures of its size.
    scale = max(1, round(info.width * info.height * info.fps / _PAPER_PIXELS_PER_S))
    rates_kbps = [scale * rate for rate in (_QUICK_RATES_KBPS if experiment.quick else _RATES_KBPS)]
    requests = list(dict.fromkeys(case.request for case in cases(rates_kbps)))
    fitted = Case(PAPER, 10, rates_kbps[len(rates_kbps) // 2]).request
    fits = []

    def study(gop: LayeredGop, problems: Sequence[Problem]) -> None:
        fits.append(model.held_out(gop, problems[requests.index(fitted)]))

    experiment.observer.say(f"Making {len(requests)} plans.")
    plans = dict(zip(requests, plan_clip(experiment.clip, requests, experiment.observer, study), strict=True))
    results = Played(experiment, rates_kbps, plans, _QUICK_SEEDS if experiment.quick else _SEEDS)
    model.show_fits(experiment, fits[0], fitted.bitrate)
    model.show_code(experiment)
    model.show_tables(experiment)
    results.show()

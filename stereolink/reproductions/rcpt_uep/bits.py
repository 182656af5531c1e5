"""Figures 7 to 11 of `rcpt-uep`: the bits that each scheme needs, and what one saves against another."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stereolink.reports.figures import Series, curves
from stereolink.reports.page import Plot, Table
from stereolink.reproductions.experiment import Experiment
from stereolink.reproductions.rcpt_uep.cases import (
    ASYMMETRIC_EEP,
    ASYMMETRIC_UEP,
    CODINGS,
    EEP,
    UEP,
    Case,
    Radio,
    Scheme,
    Setting,
    scalable,
)
from stereolink.reproductions.rcpt_uep.study import Study

_MEASURES = {"coded_bits": "source and parity bits", "wire_bytes": "wire bytes"}


class Comparison(NamedTuple):
    ours: Scheme
    against: Scheme
    fading: bool
    paper_percent: float | None
    """On Ballroom where the paper has that, and otherwise the less of its two clips."""
    least_percent: float

    @property
    def label(self) -> str:
        return f"{self.ours.label} against {self.against.label}, {'fading' if self.fading else 'AWGN'}"


COMPARISONS = {
    7: (Comparison(UEP, EEP, True, 11.5, 11), Comparison(UEP, EEP, False, 11.6, 11)),
    8: (
        Comparison(scalable(UEP), scalable(EEP), True, 17.5, 17),
        Comparison(scalable(ASYMMETRIC_UEP), scalable(ASYMMETRIC_EEP), True, None, 11),
    ),
    9: (Comparison(ASYMMETRIC_UEP, ASYMMETRIC_EEP, True, None, 11),),
    10: (
        Comparison(ASYMMETRIC_UEP, UEP, True, 36.4, 36),
        Comparison(ASYMMETRIC_UEP, EEP, True, 45.6, 40),
        Comparison(ASYMMETRIC_UEP, UEP, False, 36.1, 36),
        Comparison(ASYMMETRIC_UEP, EEP, False, 45.0, 40),
    ),
    11: (Comparison(UEP, scalable(UEP), True, None, 0),),
}
_HEADINGS = {
    7: "unequal against equal protection",
    8: "the same, with scalable coding",
    9: "the same, with asymmetric targets",
    10: "asymmetric against symmetric targets",
    11: "the cost of scalability",
}


def show_savings(experiment: Experiment, setting: Setting, study: Study) -> None:
    cases = [case for coding in CODINGS for case in setting.cases(coding)]
    bits = _Bits(setting, {case: study.plan(case).prediction for case in cases})
    rows = []
    for comparison in (each for group in COMPARISONS.values() for each in group):
        coded, wire = (bits.mean_saving(comparison, measure) for measure in _MEASURES)
        paper, least = comparison.paper_percent, comparison.least_percent
        rows.append(
            (comparison.label, "" if paper is None else f"{paper:.1f}%", f"{coded:.1f}%", f"{wire:.1f}%")
        )
        text = f"{comparison.label}: saves at least {least:g}% of source and parity bits ({wire:.1f}% of wire bytes)"
        experiment.claim(text, paper, coded, "%", coded >= least)
    gap = max(study.plan(case).prediction["optimality_gap"] for case in cases)
    caption = (
        f"Equation (12), as a mean over the channels. All code rates are within {gap:.3%} of the optimum."
    )
    experiment.show(
        "Savings", Table(("Scheme", "Paper", "Source and parity bits", "Wire bytes"), rows, caption)
    )
    _claim_trends(experiment, setting, bits)
    for number, comparisons in COMPARISONS.items():
        plots = []
        for letter, comparison in zip("abcd", comparisons, strict=False):
            name = f"figure-{number}{letter}"
            if number < 10:
                plots.append(bits.totals(f"{name}-bits", comparison))
            plots.append(bits.savings(f"{name}-saving", comparison))
        experiment.show(f"Figure {number}: {_HEADINGS[number]}", *plots)


class _Bits:
    def __init__(self, setting: Setting, predictions: Mapping[Case, Mapping[str, float]]) -> None:
        self._setting, self._predictions = setting, predictions

    def saving(self, comparison: Comparison, radio: Radio, measure: str = "coded_bits") -> float:
        """Equation (12)."""
        ours, theirs = (self._predictions[Case(scheme, radio)][measure] for scheme in comparison[:2])
        return 100 * (theirs - ours) / theirs

    def mean_saving(self, comparison: Comparison, measure: str) -> float:
        return float(np.mean([self.saving(comparison, radio, measure) for radio in self._radios(comparison)]))

    def totals(self, name: str, comparison: Comparison) -> Plot:
        def megabits(scheme: Scheme, radio: Radio) -> float:
            return self._predictions[Case(scheme, radio)]["coded_bits"] / 1e6

        schemes = {"EEP": comparison.against, "UEP": comparison.ours}
        lines = self._lines(comparison, list(schemes), lambda label, radio: megabits(schemes[label], radio))
        return Plot(name, curves(lines, "SNR (dB)", "Source and parity (Mbit)"), f"{comparison.label}.")

    def savings(self, name: str, comparison: Comparison) -> Plot:
        measures = {"bits": "coded_bits", "wire": "wire_bytes"}
        lines = self._lines(
            comparison, list(measures), lambda label, radio: self.saving(comparison, radio, measures[label])
        )
        caption = f"{comparison.label}: in {' and in '.join(_MEASURES.values())}."
        return Plot(name, curves(lines, "SNR (dB)", "Saving (%)"), caption)

    def _radios(self, comparison: Comparison) -> Sequence[Radio]:
        return self._setting.fading if comparison.fading else self._setting.awgn

    def _lines(
        self, comparison: Comparison, labels: Sequence[str], value: Callable[[str, Radio], float]
    ) -> list[Series]:
        lines = []
        for label in labels:
            for coherence in dict.fromkeys(radio.coherence for radio in self._radios(comparison)):
                radios = [radio for radio in self._radios(comparison) if radio.coherence == coherence]
                name = label if coherence is None else f"{label}, coherence {coherence}"
                x, y = [radio.snr_db for radio in radios], [value(label, radio) for radio in radios]
                lines.append(Series(name, x, y))
        return lines


def _claim_trends(experiment: Experiment, setting: Setting, bits: _Bits) -> None:
    savings = {radio: bits.saving(COMPARISONS[7][0], radio) for radio in setting.fading}
    least = min(savings.values())
    experiment.claim("UEP needs fewer bits than EEP on every fading channel", None, least, "%", least > 0)
    for field, text, sign in (
        ("snr_db", "Its saving is larger at the lowest SNR than at the highest", -1),
        ("coherence", "Its saving is larger at the longer coherence time", 1),
    ):
        values = sorted({getattr(radio, field) for radio in savings})
        if len(values) > 1:
            low, high = (
                float(
                    np.mean([saving for radio, saving in savings.items() if getattr(radio, field) == value])
                )
                for value in (values[0], values[-1])
            )
            experiment.claim(text, None, sign * (high - low), "points", sign * (high - low) > 0)

"""The channels and scenarios of `reproduce rcpt-uep`."""

from itertools import product
from typing import NamedTuple

from stereolink.plans.rcpt.clip import Request

CODINGS = ("joint", "scalable")
VIEWS = ("left", "right")
HIGH_DB, LOW_DB = 40, 33


class Radio(NamedTuple):
    snr_db: int
    coherence: int | None
    """None for AWGN."""

    @property
    def link(self) -> str:
        if self.coherence is None:
            return f"awgn {self.snr_db}db"
        return f"rayleigh {self.snr_db}db coherence {self.coherence}"


class Scheme(NamedTuple):
    coding: str
    right_db: int
    equal: bool

    @property
    def label(self) -> str:
        return f"{self.coding} {HIGH_DB}/{self.right_db} {'EEP' if self.equal else 'UEP'}"

    @property
    def targets_db(self) -> dict[str, float]:
        return dict(zip(VIEWS, (HIGH_DB, self.right_db), strict=True))


class Case(NamedTuple):
    scheme: Scheme
    radio: Radio

    @property
    def name(self) -> str:
        return f"{self.scheme.label} {self.radio.link}".lower().replace("/", "-").replace(" ", "_")

    @property
    def request(self) -> Request:
        return Request(self.radio.link, self.scheme.targets_db, self.scheme.equal)


UEP, EEP = Scheme("joint", HIGH_DB, False), Scheme("joint", HIGH_DB, True)
ASYMMETRIC_UEP, ASYMMETRIC_EEP = UEP._replace(right_db=LOW_DB), EEP._replace(right_db=LOW_DB)


def scalable(scheme: Scheme) -> Scheme:
    return scheme._replace(coding="scalable")


class Setting(NamedTuple):
    instants: int
    fading: tuple[Radio, ...]
    awgn: tuple[Radio, ...]
    seeds: int
    """Realisations of the channel, for each plan that is played."""
    patterns: int
    """Of random losses, for each GOP and loss rate. Each kind of pair gets as many."""

    def cases(self, coding: str) -> list[Case]:
        """The first is the one whose model and code rates are shown. The paper has no scalable AWGN results."""
        radios = (*self.fading, *(self.awgn if coding == "joint" else ()))
        schemes = (each._replace(coding=coding) for each in (UEP, EEP, ASYMMETRIC_UEP, ASYMMETRIC_EEP))
        return [Case(scheme, radio) for scheme, radio in product(schemes, radios)]


FULL = Setting(
    instants=100,
    fading=tuple(Radio(snr_db, coherence) for coherence in (2000, 4000) for snr_db in (10, 8, 12)),
    awgn=(Radio(1, None), Radio(-1, None), Radio(3, None)),
    seeds=10,
    patterns=20,
)
QUICK = Setting(instants=8, fading=FULL.fading[:2], awgn=FULL.awgn[:1], seeds=4, patterns=20)

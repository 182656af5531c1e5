"""Opens a report without drawing it."""

import pytest

import stereolink
from stereolink.reports import build
from stereolink.reports.page import Facts, Plot, Text

CAMERA = {
    **{"sent": 51, "dropped": 1200, "missed": 3, "unpaired": 0, "timed_by": "arrival", "behind_ms": 31.0},
    "age_ms": {"p50": 4.0, "p95": 6.5, "p99": 7.0, "max": 9.3},
    "offset_ms": {"p50": -1.2, "p95": 0.0, "p99": 0.5, "max": 0.6},
    "skew_ms": dict.fromkeys(("p50", "p95", "p99", "max")),
}
"""A summary's section for one live camera."""


class Page:
    """A page's parts, before they are drawn."""

    def __init__(self, *folders):
        self.parts = []
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(build, "write_page", self._keep)
            stereolink.report(*folders, out=folders[0] / "unwritten.html")

    def _keep(self, path, title, sections, figures_in):
        self.parts = [part for section in sections for part in section.parts]

    def of(self, kind):
        return [part for part in self.parts if isinstance(part, kind)]

    def axes(self, name):
        return next(plot for plot in self.of(Plot) if plot.name == name).figure.axes

    def texts(self, kind):
        return [text.text for text in self.of(Text) if text.kind == kind]

    @property
    def facts(self):
        return {fact.name: fact.value for fact in self.of(Facts)[0].facts}

"""What became of a live source's frames in a session: `camera` in the summary, and its notes."""

from typing import Any

import av

from common.sources.live.pairing import Shot
from common.sources.live.source import LiveSource
from stereolink.runfolder.heading import Ending
from stereolink.runfolder.statistics import Distribution
from stereolink.sessions.conduct import Conduct

_NOTABLE_OFFSET_MS = 2.0
_NOTABLE_BEHIND_MS = 20.0


class CameraTally:
    def __init__(self, source: LiveSource) -> None:
        self.source = source
        self.missed = 0
        """Instants for which the camera had nothing."""
        self.stale = 0
        """Shots that had an instant, but that the encoder came to too late."""
        self.ended = False
        """The source gave out while the session still wanted instants."""
        self._sent = 0
        self._ages, self._offsets, self._skews = Distribution(), Distribution(), Distribution()

    def sent(self, shot: Shot[av.VideoFrame], instant_s: float, encoding_s: float) -> None:
        self._sent += 1
        self._ages.add(_ms(encoding_s - shot.captured_s))
        self._offsets.add(_ms(instant_s - shot.captured_s))
        self._skews.add(None if shot.skew_s is None else _ms(abs(shot.skew_s)))

    def figures(self) -> dict[str, Any]:
        source = self.source
        return {
            "sent": self._sent,
            "dropped": source.inbox.dropped + self.stale,
            "missed": self.missed,
            "unpaired": source.inbox.unpaired,
            "timed_by": source.timed_by,
            "age_ms": self._ages.percentiles(),
            "offset_ms": self._offsets.percentiles(),
            "skew_ms": self._skews.percentiles(),
            "behind_ms": _ms(source.behind_s),
        }

    def report(self, session: Conduct) -> None:
        figures = session.journal.facts["camera"] = self.figures()
        offset_ms = figures["offset_ms"]["p50"] or 0
        notes = {
            f"The camera had no frame in time for {self.missed} instants, which were skipped and have no "
            "score. If it is slower than the session, lower --fps; if it is late, raise --deadline.": self.missed,
            f"Frames were captured {abs(offset_ms):.1f} ms {'before' if offset_ms > 0 else 'after'} their "
            f"instants at the median, so the true delay is that much {'more' if offset_ms > 0 else 'less'}.": (
                abs(offset_ms) > _NOTABLE_OFFSET_MS
            ),
            f"Frames queued for up to {figures['behind_ms']:.0f} ms before they arrived, which delay leaves out.": (
                figures["timed_by"] == "arrival" and figures["behind_ms"] > _NOTABLE_BEHIND_MS
            ),
        }
        session.tell(*(note for note, applies in notes.items() if applies))
        if self.ended:
            inbox = self.source.inbox
            session.tell(f"The session ended because {inbox.ended}.")
            if inbox.failed or self.source.info.instants is not None:
                session.ending = Ending.SOURCE_LOST


def _ms(time_s: float) -> float:
    return round(1000 * time_s, 3)

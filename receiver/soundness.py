"""How far a stream is free of damage, once late data has been decoded."""

from common.wire.media import PictureLabel


class Soundness:
    def __init__(self, tracks: int, patience: int) -> None:
        """`patience` is the most pictures that decoding again takes to catch up."""
        self.instant = -1
        """The latest that is whole, with all that it is predicted from."""
        self._tracks, self._patience = tracks, patience
        self._contradictions = 0
        self._whole: dict[int, list[PictureLabel]] = {}
        self._following: dict[int, int] = {}
        """Whole instants, by the one that each is predicted from."""
        self._forgotten = self._key = -1

    def add(self, label: PictureLabel) -> None:
        """A picture that has become whole."""
        labels = self._whole.setdefault(label.instant, [])
        labels.append(label)
        if len(labels) < self._tracks:
            return
        del self._whole[label.instant]
        if label.key:
            self.instant, self._key = max(self.instant, label.instant), max(self._key, label.instant)
        elif (earlier := label.instant - label.step) > self._forgotten or earlier == self.instant:
            self._following[earlier] = label.instant
        while self.instant in self._following:
            self.instant = self._following.pop(self.instant)

    def note_shown(self, instant: int, damaged: bool) -> None:
        """A whole picture may yet fail to decode. With no GOP that damage would last, so nothing is sound."""
        if not damaged:
            self._contradictions = 0
        elif self._key <= instant <= self.instant:
            self._contradictions += 1
            if self._contradictions > self._patience:
                self.instant, self._contradictions = -1, 0

    def forget(self, instant: int) -> None:
        self._forgotten = instant
        self._whole.pop(instant, None)
        self._following.pop(instant, None)

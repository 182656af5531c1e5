"""How far a stream is free of damage, once late data has been decoded."""

from common.wire.media import PictureLabel


class Soundness:
    def __init__(self, views: int) -> None:
        self.instant = -1
        """The latest that is whole, with all that it is predicted from."""
        self._views = views
        self._whole: dict[int, list[PictureLabel]] = {}
        self._following: dict[int, int] = {}
        """Whole instants, by the one that each is predicted from."""

    def add(self, label: PictureLabel) -> None:
        """A picture that has become whole."""
        labels = self._whole.setdefault(label.instant, [])
        labels.append(label)
        if len(labels) < self._views:
            return
        del self._whole[label.instant]
        if label.key:
            self.instant = max(self.instant, label.instant)
        else:
            self._following[label.instant - label.step] = label.instant
        while self.instant in self._following:
            self.instant = self._following.pop(self.instant)

    def forget(self, instant: int) -> None:
        self._whole.pop(instant, None)
        self._following.pop(instant, None)

"""The quality figures of a multicast, from the MSE at each instant, class and viewpoint."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from common.metrics import psnr_db
from stereolink.multiview.popularity import Weights
from stereolink.multiview.scoring import Errors

_NAMES = ("psnr_y", "predicted_psnr_y", "psnr_y_mean_db")


class Quality:
    def __init__(self, weights: Weights, mix: Sequence[float]) -> None:
        self.instants = 0
        self._viewpoints, self._weights, self._mix = [*weights], np.array([*weights.values()]), np.array(mix)
        self._sums = np.zeros((len(_NAMES), len(mix), len(weights)))

    def add(self, delivered: Errors, expected: Errors) -> None:
        """One instant. Each has a row for each class."""
        self._sums += delivered, expected, np.vectorize(psnr_db)(delivered)
        self.instants += 1

    def overall(self) -> dict[str, Any]:
        return self._figures(self._sums @ self._weights @ self._mix)

    def of_class(self, index: int) -> dict[str, Any]:
        sums = self._sums[:, index]
        by_viewpoint = [self._figures(each) for each in sums.T]
        return self._figures(sums @ self._weights) | {
            f"{name}_by_viewpoint": {
                f"{viewpoint:g}": each[name]
                for viewpoint, each in zip(self._viewpoints, by_viewpoint, strict=True)
            }
            for name in _NAMES[:2]
        }

    def _figures(self, sums: Errors) -> dict[str, Any]:
        if not self.instants:
            return dict.fromkeys(_NAMES)
        delivered, expected, decibels = (sums / self.instants).tolist()
        return dict(zip(_NAMES, (psnr_db(delivered), psnr_db(expected), decibels), strict=True))

"""The policies that know nothing of distortion. They differ in which pictures go loss-free."""

import random
from abc import abstractmethod
from collections.abc import Sequence
from itertools import takewhile

from common.codings import view_of
from sender.policies.balance import Balance
from sender.policies.forecast import Forecast
from sender.policies.policy import Budget, Option, Picture, Policy

_MEMORY_INSTANTS = 72


class _Baseline(Policy):
    """Gives every best-effort picture of the protected views the same repair for each of its bytes."""

    needs = "nothing"
    needs_residual_loss = False
    _horizon_instants = 24

    def __init__(self, budget: Budget) -> None:
        super().__init__(budget)
        self._forecast = Forecast(budget, _MEMORY_INSTANTS)
        self._balance = Balance(budget)
        self._protected = len(budget.views)
        self._fraction_bytes = 0.0

    @abstractmethod
    def _goes_loss_free(self, picture: Picture, allowed_bytes: float, coming_bytes: float) -> bool:
        """`allowed_bytes` of the `coming_bytes` up to the horizon may, this picture's among them."""

    def choose(self, picture: Picture, menu: Sequence[Option]) -> Option:
        self._forecast.remember(picture)
        option = menu[0]
        if self.budget.views.index(picture.view) < self._protected:
            coming = self._forecast.weights(picture, self._horizon_instants) * self._forecast.size_bytes
            all_bytes = float(coming.sum())
            protected_bytes = float(coming[self._forecast.views < self._protected].sum())
            allowed_bytes = max(0.0, self._balance.loss_free_bytes(all_bytes))
            if self.budget.loss_free == 1 or self._goes_loss_free(picture, allowed_bytes, protected_bytes):
                option = menu[-1]
            elif self.budget.code_rate is not None and self._protected == len(self.budget.views):
                option = next(each for each in menu if each.code_rates[0] == self.budget.code_rate)
            elif self.budget.code_rate is not None:
                # The other views still need the weakest rate, which costs about the same for each byte.
                reserved_bytes = (all_bytes - protected_bytes) * menu[0].repair_bytes / picture.size_bytes
                share = picture.size_bytes / max(protected_bytes - allowed_bytes, picture.size_bytes)
                due_bytes = share * (self._balance.repair_bytes(all_bytes) - reserved_bytes)
                option = min(menu[:-1], key=lambda each: abs(each.repair_bytes - due_bytes))
            elif len(menu) > 2:
                best_effort_bytes = max(protected_bytes - allowed_bytes, picture.size_bytes)
                ratio = (self._balance.repair_bytes(all_bytes) - self._fraction_bytes) / best_effort_bytes
                option = self._repair(menu, ratio * picture.size_bytes)
        self._balance.book(picture, option)
        return option

    def _repair(self, menu: Sequence[Option], due_bytes: float) -> Option:
        """Whole packets are sent, and the fraction of one is carried to the next picture."""
        packets, self._fraction_bytes = divmod(
            max(0.0, due_bytes) + self._fraction_bytes, menu[1].repair_bytes
        )
        return menu[min(int(packets), len(menu) - 2)]


class Equal(_Baseline):
    """Loss-free pictures at even intervals in each view."""

    def __init__(self, budget: Budget) -> None:
        super().__init__(budget)
        self._phases = dict.fromkeys(budget.views, 0.5)

    def _goes_loss_free(self, picture: Picture, allowed_bytes: float, coming_bytes: float) -> bool:
        phase = self._phases[picture.view] + min(1.0, allowed_bytes / coming_bytes)
        self._phases[picture.view] = phase % 1
        return phase >= 1


class LeftOnly(Equal):
    """As `Equal`, for the first view alone. A share larger than that view is left unspent."""

    def __init__(self, budget: Budget) -> None:
        super().__init__(budget)
        views = list(map(view_of, budget.views))  # Under `mdc`, the first view is four tracks.
        self._protected = len(list(takewhile(lambda view: view == views[0], views)))


class Random(_Baseline):
    """Loss-free pictures drawn at random."""

    def __init__(self, budget: Budget) -> None:
        super().__init__(budget)
        self._generator = random.Random(f"random policy {budget.seed}")

    def _goes_loss_free(self, picture: Picture, allowed_bytes: float, coming_bytes: float) -> bool:
        return self._generator.random() * coming_bytes < allowed_bytes


class AprioriForecast(_Baseline):
    """The first pictures of each GOP, whose losses reach furthest, until the GOP's share is used up.

    The GOP's size is what has been coded of it plus the forecast for the rest, which the paper does not have.
    """

    _horizon_instants = 1

    def __init__(self, budget: Budget) -> None:
        super().__init__(budget)
        self._exhausted_gop = -1

    def _goes_loss_free(self, picture: Picture, allowed_bytes: float, coming_bytes: float) -> bool:
        gop = picture.instant // self.budget.gop
        if picture.size_bytes > allowed_bytes:
            self._exhausted_gop = gop
        return gop != self._exhausted_gop


class Apriori(AprioriForecast):
    """As in the paper, a GOP is taken to be as large as the one before it. The first has only the forecast."""

    def __init__(self, budget: Budget) -> None:
        super().__init__(budget)
        self._gop = 0
        self._gop_bytes = 0
        self._allowed_bytes: float | None = None

    def _goes_loss_free(self, picture: Picture, allowed_bytes: float, coming_bytes: float) -> bool:
        if picture.instant // self.budget.gop != self._gop:
            expected_bytes = self._gop_bytes * (picture.remaining + 1) / self.budget.gop
            self._gop, self._gop_bytes = picture.instant // self.budget.gop, 0
            self._allowed_bytes = self._balance.loss_free_bytes(expected_bytes)
        self._gop_bytes += picture.size_bytes
        if self._allowed_bytes is not None:
            allowed_bytes = self._allowed_bytes
            self._allowed_bytes -= picture.size_bytes
        return super()._goes_loss_free(picture, allowed_bytes, coming_bytes)

"""What a policy has earned and not yet spent. Any over- or underspend is carried forward."""

from sender.policies.policy import Budget, Option, Picture


class Balance:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._loss_free_bytes = 0.0
        self._repair_bytes = 0.0
        self._overhead = budget.overhead
        self._earned_bytes = self._source_bytes = 0.0

    def book(self, picture: Picture, option: Option) -> None:
        self._loss_free_bytes += self._budget.loss_free * picture.size_bytes - option.loss_free_bytes
        if picture.earned_bytes is None:
            self._repair_bytes += self._overhead * picture.size_bytes - option.repair_bytes
            return
        self._repair_bytes += picture.earned_bytes - option.repair_bytes
        self._earned_bytes += picture.earned_bytes
        self._source_bytes += picture.size_bytes
        self._overhead = self._earned_bytes / self._source_bytes

    def loss_free_bytes(self, coming_bytes: float) -> float:
        """What may go loss-free among so many source bytes still to come."""
        return self._loss_free_bytes + self._budget.loss_free * coming_bytes

    def repair_bytes(self, coming_bytes: float) -> float:
        return self._repair_bytes + self._overhead * coming_bytes

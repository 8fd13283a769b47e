"""A node of the branch-and-cut tree."""

from dataclasses import dataclass, field, replace

from decomp.benders.approximate_master import Iterate
from decomp.benders.branching import Limits

SLOW_PROGRESS = 0.04


@dataclass(order=True)
class Node:
    """The schedules that keep to `limits`. `history` has the node's own bound after each round.

    Nodes sort by `priority`: the highest bound first, and then the deepest.
    """

    priority: tuple[float, int]
    limits: Limits = field(compare=False)
    is_exact: bool = field(compare=False)
    iterate: Iterate | None = field(compare=False, default=None)
    history: tuple[float, ...] = field(compare=False, default=())

    @property
    def bound(self) -> float:
        return -self.priority[0]

    def after_round(self, bound: float) -> "Node":
        return replace(
            self, priority=(-min(self.bound, bound), self.priority[1]), history=(*self.history, bound)
        )

    def stalls(self, patience: int, objective: float) -> bool:
        """Whether the last `patience` rounds closed only a small part of the node's gap."""
        if len(self.history) <= patience:
            return False
        earlier = min(self.history[:-patience])
        return earlier - min(self.history) < SLOW_PROGRESS * (earlier - objective)

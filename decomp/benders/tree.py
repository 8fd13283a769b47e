"""A best-first search tree. It holds the open nodes, and knows nothing of how a node is bounded."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from decomp.runtime.checkpoint import State

# A node's branching decisions: an upper limit for each key that `Branching` knows.
Limits = dict[int, float]
WarmStart = TypeVar("WarmStart")

# Tailing off: rounds that close less of a node's gap than this are better spent on its children.
SLOW_PROGRESS = 0.04


@dataclass(eq=False)
class Node(Generic[WarmStart]):
    """The schedules that keep to `limits`. `history` has the node's own bound after each round."""

    bound: float
    limits: Limits
    is_exact: bool
    warm_start: WarmStart | None = None
    history: tuple[float, ...] = field(default=())

    def after_round(self, bound: float) -> "Node[WarmStart]":
        return replace(self, bound=min(self.bound, bound), history=(*self.history, bound))

    def children(self, branches: Iterable[Limits]) -> "list[Node[WarmStart]]":
        return [replace(self, limits=limits, history=()) for limits in branches]

    def stalls(self, patience: int, objective: float) -> bool:
        """Whether the last `patience` rounds closed only a small part of the node's gap."""
        if len(self.history) <= patience:
            return False
        earlier = min(self.history[:-patience])
        return earlier - min(self.history) < SLOW_PROGRESS * (earlier - objective)


class Tree(Generic[WarmStart]):
    """Every schedule that is worth finding lies in an open node, or in one that was given up.

    A node stays open while it is worked on, so the tree's bound holds whenever the work is cut short.
    """

    def __init__(self, nodes: Iterable[Node[WarmStart]], is_promising: Callable[[float], bool]) -> None:
        self._is_promising = is_promising
        self.open = _best_first(nodes)
        self.given_up = -math.inf  # the bound of the nodes that could be neither closed nor split

    @property
    def bound(self) -> float:
        return max([self.given_up, *(node.bound for node in self.open[:1])])

    def best(self, count: int) -> list[Node[WarmStart]]:
        """The open nodes with the highest bounds, or none if no node is promising."""
        return self.open[:count] if self.open and self._is_promising(self.open[0].bound) else []

    def replace(self, taken: list[Node[WarmStart]], successors: list[Node[WarmStart]]) -> None:
        others = [node for node in self.open if node not in taken]
        self.open = _best_first(node for node in successors + others if self._is_promising(node.bound))

    def give_up(self, node: Node[WarmStart]) -> None:
        self.given_up = max(self.given_up, node.bound)

    def state(self) -> State:
        limits = [(index, *limit) for index, node in enumerate(self.open) for limit in node.limits.items()]
        return {
            "bounds": np.array([self.given_up, *(node.bound for node in self.open)]),
            "is_exact": np.array([node.is_exact for node in self.open], np.int8),
            "limits": np.array(limits, float).reshape(-1, 3),
        }

    def restore(self, saved: State) -> None:
        self.given_up, *bounds = saved["bounds"].tolist()
        limits: list[Limits] = [{} for _ in bounds]
        for index, key, limit in saved["limits"].tolist():
            limits[int(index)][int(key)] = limit
        self.open = _best_first(map(Node, bounds, limits, map(bool, saved["is_exact"])))


def _best_first(nodes: Iterable[Node[WarmStart]]) -> list[Node[WarmStart]]:
    """Among equal bounds the deepest comes first, so that the search dives to whole schedules."""
    return sorted(nodes, key=lambda node: (-node.bound, -len(node.limits)))

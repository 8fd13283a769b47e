"""A best-first search tree. It holds the open nodes, and knows nothing of how a node is bounded."""

import math
from bisect import bisect_left, insort
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from decomp.benders.tuning import TUNING
from decomp.parallel.team import Team
from decomp.runtime.state import State, collected, slices
from models.relaxations.window_lp import Iterate

# A node's branching decisions: an upper limit for each key of `BranchingSets`.
Limits = dict[int, float]


@dataclass(eq=False, slots=True)
class Node:
    """The schedules that keep to `limits`. `history` has the node's own bound after each round."""

    bound: float
    limits: Limits
    warm_start: Iterate | None = None
    history: tuple[float, ...] = ()
    branch: tuple[Any, int] | None = None  # the split and its side, until what they gained is known

    def after_round(self, bound: float) -> "Node":
        return replace(self, bound=min(self.bound, bound), history=(*self.history, bound))


def tails_off(history: Sequence[float], patience: int, objective: float) -> bool:
    """Whether the last `patience` of these bounds closed only a small part of the gap."""
    if len(history) <= patience:
        return False
    earlier = min(history[:-patience])
    return earlier - min(history) < TUNING.slow_progress * (earlier - objective)


class Tree:
    """Every schedule that is worth finding lies in an open node, or in one that was given up.

    A node stays open while it is worked on, so the tree's bound holds whenever the work is cut short.
    """

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        self.open = sorted(nodes, key=_priority)  # the best comes last
        self.given_up = -math.inf  # the bound of the nodes that could be neither closed nor split

    @property
    def open_bound(self) -> float:
        return self.open[-1].bound if self.open else -math.inf

    @property
    def bound(self) -> float:
        return max(self.given_up, self.open_bound)

    def best(self, count: int) -> list[Node]:
        return self.open[: -count - 1 : -1]

    def replace(self, taken: Iterable[Node], successors: Iterable[Node]) -> None:
        for node in taken:
            del self.open[self.open.index(node, bisect_left(self.open, _priority(node), key=_priority))]
        for node in successors:
            insort(self.open, node, key=_priority)

    def prune(self, is_promising: Callable[[float], bool]) -> None:
        del self.open[: bisect_left(self.open, True, key=lambda node: is_promising(node.bound))]

    def trim(self, kept_iterates: float, kept_nodes: float) -> None:
        """Keep these shares. The worst nodes give up their iterates, and will start from their root's.
        Beyond that they give way to one node without limits, whose bound covers them all."""
        warm = [node for node in self.open if node.warm_start is not None]
        for node in warm[: round((1 - kept_iterates) * len(warm))]:
            node.warm_start = None
            node.history = ()
        if dropped := self.open[: round((1 - kept_nodes) * len(self.open))]:
            self.open[: len(dropped)] = []
            self.replace([], [Node(dropped[-1].bound, {})])

    def give_up(self, node: Node) -> None:
        self.given_up = max(self.given_up, node.bound)


def _priority(node: Node) -> tuple[float, int]:
    """Among equal bounds the deepest goes first, so that the search dives to whole schedules."""
    return node.bound, len(node.limits)


def tree_state(team: Team, own: Sequence[Node], given_up: float) -> Iterator[State]:
    """One tree of all ranks' nodes, in rank order: `bounds`, after that of the nodes given up, and
    `limits` as rows of (node, key, limit). A collective call."""
    first = sum(team.allgather(len(own))[: team.rank])
    owners = np.repeat(first + np.arange(len(own)), [len(node.limits) for node in own])
    keys = np.fromiter(chain.from_iterable(node.limits for node in own), float)
    limits = np.fromiter(chain.from_iterable(node.limits.values() for node in own), float)
    bounds = np.array([node.bound for node in own], float)
    yield {"bounds": np.array([given_up])}
    yield from collected(
        team, {team.rank: {"bounds": bounds, "limits": np.column_stack([owners, keys, limits])}}
    )


def saved_nodes(team: Team, saved: State, chosen: np.ndarray) -> list[Node]:
    """The nodes of a `tree_state` with the numbers that this rank has `chosen`. A collective call."""
    nodes = {number: Node(float(saved["bounds"][1 + number]), {}) for number in chosen.tolist()}
    for _, rows in slices(team, saved["limits"]):
        for number, key, limit in rows[np.isin(rows[:, 0], chosen)].tolist():
            nodes[int(number)].limits[int(key)] = limit
    return list(nodes.values())

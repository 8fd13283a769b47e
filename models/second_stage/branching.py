"""Branch-and-price on the loader's LP, for a day whose rounded LP misses the bound.

    until a rounded LP meets the highest bound of the open nodes:
        solve the LP of the node with that bound
        if it goes against one of the node's decisions, press that harder
        else if it serves a parcel in part, open one node that serves the parcel and one that refuses it
        else nudge the parcels that it splits towards one of their ways

A node does not force its decisions. It *shifts* the worth of those parcels, so every basis stays feasible,
and the primal simplex goes on from any other node's. The bound holds for any shifts: they add the sum of the
upward ones to the value of each loading in the node, and no loading has more than the priced bound.
"""

import heapq
import math
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from instances.arrays import Floats, Ints
from models.clock import Clock
from models.formulation.demand import COUNT, Day
from models.second_stage.basis import REFUSAL
from models.second_stage.loading import OPTIMAL, PAUSED, Workspace, load_day, meets
from models.second_stage.timetable import Timetable

WHOLE = 0.01  # an amount this close to a whole number is one


@dataclass(frozen=True)
class Tuning:
    """Shifts and nudges are in parts of the mean value."""

    first_shift: float = 0.05  # a larger one throws the prices further than it must, which costs pivots
    shift_growth: float = 4.0  # while the LP goes against the decision
    nudge: float = 1e-4  # it should only break ties
    most_nudges: int = 30  # at one node
    # Past these, the solver's cuts and its sparse basis are the better hope.
    most_nodes: int = 2_000
    rows_per_pause: int = 20  # a pause comes after about a tenth of a second


TUNING = Tuning()


@dataclass(order=True)
class _Node:
    """`shifts` is by row: upward for a parcel that is served, and downward for one that is refused."""

    priority: tuple[float, int]
    shifts: dict[int, float] = field(compare=False)

    @property
    def bound(self) -> float:
        return -self.priority[0]


def _grown(shifts: dict[int, float], served: Floats) -> dict[int, float]:
    """Larger shifts for the decisions that the LP goes against."""
    defied = (row for row, shift in shifts.items() if abs(served[row] - (shift > 0)) > WHOLE)
    return {row: TUNING.shift_growth * shifts[row] for row in defied}


class LoadingTree:
    """For a day whose LP is in the workspace."""

    def __init__(self, table: Timetable, day: Day, work: Workspace, clock: Clock) -> None:
        self._table = table
        self._day = day
        self._work = work
        self._basis = work.basis
        self._clock = clock
        self._keys = len(work.basis.inverse) + 1 + np.arange(len(day.rows))
        self._unit = float(day.values.mean())
        self._open: list[_Node] = []
        self._numbers = count()
        self._pauses_left = 1 + len(day.rows) // TUNING.rows_per_pause
        self._random = np.random.default_rng(0)

    def search(self, bound: float) -> bool:
        """Whether the workspace ends up with a loading that is proven best."""
        self._add(bound, {})
        for _ in range(TUNING.most_nodes):
            node = heapq.heappop(self._open)
            self._shift(node.shifts)
            bound = self._solve(math.fsum(shift for shift in node.shifts.values() if shift > 0))
            if bound == np.inf:
                return False
            bound = min(bound, node.bound)
            rival = self._open[0].bound if self._open else 0.0
            if self._has_loaded(max(bound, rival)):
                return True
            if bound == node.bound and self._nudge_to(bound, 1):  # branching may wander on a plateau
                return True
            served = self._served()
            if grown := _grown(node.shifts, served):
                self._add(bound, node.shifts | grown)
            elif (row := self._branching_row(served)) is not None:
                shift = TUNING.first_shift * self._unit * (1 if served[row] > 0.5 else -1)
                self._add(bound, node.shifts | {row: -shift})
                self._add(bound, node.shifts | {row: shift})
            elif not meets(bound, rival):
                self._add(bound, node.shifts)
            else:
                return self._nudge_to(bound, TUNING.most_nudges)
        return False

    def _add(self, bound: float, shifts: dict[int, float]) -> None:
        # Among equal bounds the newest node comes first, so that the search dives.
        heapq.heappush(self._open, _Node((-bound, -next(self._numbers)), shifts))

    def _columns(self) -> Ints:
        return np.concatenate([np.arange(self._basis.size[0]), self._keys])

    def _shift(self, shifts: dict[int, float]) -> None:
        basis, worth, columns = self._basis, self._work.worth, self._columns()
        worth[: len(self._keys)] = self._day.values
        for row, shift in shifts.items():
            worth[row] += shift
        basis.values[columns] = worth[basis.rows[columns]] * (basis.lengths[columns] != REFUSAL)

    def _solve(self, added: float = 0.0) -> float:
        """Solve the LP and round it. Returns its bound less `added`, or inf if the simplex gives up."""
        while self._pauses_left:
            self._clock.check()
            _, bound, status = load_day(self._table, self._day.rows, np.inf, added, self._work)
            if status != PAUSED:
                return bound if status == OPTIMAL else np.inf
            self._pauses_left -= 1
        return np.inf

    def _has_loaded(self, value: float) -> bool:
        day = self._day
        return meets(float(day.values @ (day.rows[:, COUNT] - self._work.refused[: len(day.rows)])), value)

    def _served(self) -> Floats:
        """By row, in the LP."""
        basis, columns = self._basis, self._columns()
        on_ways = basis.amounts[columns] * (basis.lengths[columns] != REFUSAL)
        return np.bincount(basis.rows[columns], on_ways).astype(float)

    def _branching_row(self, served: Floats) -> int | None:
        """Of the single parcels that are served in part, the one whose worth moves the prices least. Its
        shift goes furthest before another column takes over, so the bound falls most (dual steepest edge)."""
        basis = self._basis
        rows = np.flatnonzero((self._day.rows[:, COUNT] == 1) & (served > WHOLE) & (served < 1 - WHOLE))
        if not len(rows):
            return None
        size = basis.size[0]
        is_way = (basis.lengths != REFUSAL).astype(float)
        above_key = is_way[:size] - is_way[self._keys[basis.rows[:size]]]
        price_changes = basis.inverse[:size, :size] @ ((basis.rows[:size, None] == rows) * above_key[:, None])
        return int(rows[np.argmax(served[rows] * (1 - served[rows]) / (price_changes**2).sum(axis=0))])

    def _nudge_to(self, bound: float, rounds: int) -> bool:
        """Look for a whole loading among the LP's equally good ones. In each round, each split row draws one
        of its columns, which is then worth a little more."""
        basis = self._basis
        for _ in range(rounds):
            columns = self._columns()
            columns = columns[np.abs(basis.amounts[columns] - basis.amounts[columns].round()) > WHOLE]
            if not len(columns):
                break
            drawn = columns[np.argsort(self._random.exponential(1 / (basis.amounts[columns] % 1)))]
            drawn = drawn[np.unique(basis.rows[drawn], return_index=True)[1]]
            basis.values[drawn] += TUNING.nudge * self._unit * self._random.uniform(0.5, 1, len(drawn))
            self._solve()
            if self._has_loaded(bound):
                return True
        return False

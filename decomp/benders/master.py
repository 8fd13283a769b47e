"""The master problem: the fleet's flow, what it connects, and what each scenario loses to capacities."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from decomp.checkpoint import State
from instances.instance import Floats, Ints
from models.clock import Clock, Stopped
from models.demand import COUNT, PINNED
from models.problem import Problem
from models.solvers import Backend, Program, Solution

VIOLATION = 1e-6
ROUNDS_TO_RETIRE = 3


@dataclass(frozen=True)
class Rows:
    """Cuts, as `matrix @ columns <= rhs`."""

    matrix: csr_array
    rhs: Floats

    def __len__(self) -> int:
        return len(self.rhs)

    def __getitem__(self, chosen: np.ndarray) -> "Rows":
        return Rows(self.matrix[chosen], self.rhs[chosen])


class Columns:
    """The master's variables, in this order:

    x[a]          vehicles on arc a
    connected[k]  1 if the schedule takes parcels of kind k to their destination in time
    lost[s]       connected parcels that scenario s cannot serve; its value is the connected less these
    levels        binaries for integer cuts: `level(a, k)` can be 1 only if x[a] >= k, for k >= 2
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, demand = problem, problem.demand
        self.connected = len(problem.network)
        self.lost = self.connected + len(demand.kinds)
        self.levels = self.lost + demand.days
        self.count = self.levels + (problem.network.vehicles - 1) * self.connected

    def level(self, arcs: Ints, vehicles: Ints) -> Ints:
        return self.levels + (vehicles - 2) * self.connected + arcs

    def rows(self, cuts: Sequence[tuple[Ints, Floats, float]]) -> Rows:
        """From (columns, coefficients, right-hand side) for each cut."""
        starts = np.cumsum([0, *(len(columns) for columns, _, _ in cuts)])
        columns, coefficients = (np.concatenate([[], *(cut[part] for cut in cuts)]) for part in (0, 1))
        matrix = csr_array((coefficients, columns.astype(int), starts), shape=(len(cuts), self.count))
        matrix.eliminate_zeros()
        return Rows(matrix, np.array([rhs for _, _, rhs in cuts], float))

    def join(self, parts: Sequence[Rows]) -> Rows:
        parts = [part for part in parts if len(part)] or [self.rows([])]
        return Rows(
            vstack([part.matrix for part in parts], format="csr"), np.concatenate([p.rhs for p in parts])
        )


class Point:
    """Values for the master's columns. Levels that the master does not have yet are 0."""

    def __init__(self, columns: Columns, values: Floats) -> None:
        self._problem = columns.problem
        self.values = np.r_[values, np.zeros(columns.count - len(values))].clip(min=0)
        self.flow, self.connected, self.lost, self.levels = np.split(
            self.values, [columns.connected, columns.lost, columns.levels]
        )

    @cached_property
    def is_integral(self) -> bool:
        return all(
            np.abs(values - values.round()).max(initial=0) < 1e-5 for values in (self.flow, self.levels)
        )

    @cached_property
    def claimed(self) -> Floats:
        """The parcels that the master takes each scenario to serve."""
        demand = self._problem.demand
        return demand.per_day(demand.rows[:, COUNT] * self.connected[demand.row_kind]) - self.lost

    def violated(self, rows: Rows) -> Rows:
        return rows[rows.matrix @ self.values > rows.rhs + VIOLATION]


class Master:
    """The master in a solver, on the root. Cuts that stay slack retire to keep its LP small."""

    def __init__(self, columns: Columns, backend: Backend) -> None:
        self._columns, problem = columns, columns.problem
        network, demand = problem.network, problem.demand
        flow_rows, supply = network.flow_rows
        wanted = problem.servable * (demand.weights > 0)
        self._lower = np.r_[np.zeros(len(network)), wanted * demand.kinds[:, PINNED], np.zeros(demand.days)]
        self._upper = np.r_[
            np.full(len(network), network.vehicles), wanted, demand.per_day(demand.rows[:, COUNT])
        ]
        self.model = backend.load(
            Program(
                objective=np.r_[np.zeros(len(network)), demand.weights, -demand.probabilities],
                lower=self._lower,
                upper=self._upper,
                integer=np.zeros(columns.levels, bool),
                matrix=self._widened(flow_rows, columns.levels),
                rhs=supply,
                equality=np.ones(len(supply), bool),
            )
        )
        self._fixed_rows = len(supply)
        self.cuts, self._slack_rounds = columns.rows([]), np.zeros(0)
        self._restricted: set[int] = set()
        self._retired_at = np.inf

    @property
    def width(self) -> int:
        return len(self._lower)

    def add(self, rows: Rows, *, for_good: bool = False) -> None:
        if not len(rows):
            return
        if rows.matrix.indices.max(initial=0) >= self.width:
            self.add_levels()
        self.model.add_rows(self._widened(rows.matrix, self.width), rows.rhs)
        self.cuts = self._columns.join([self.cuts, rows])
        self._slack_rounds = np.r_[self._slack_rounds, np.full(len(rows), -np.inf if for_good else 0)]

    def add_levels(self) -> None:
        columns, extra = self._columns, self._columns.count - self.width
        if extra:
            self.model.add_columns(extra)
            self._lower, self._upper = np.r_[self._lower, np.zeros(extra)], np.r_[self._upper, np.ones(extra)]
            links = [
                (
                    np.array([columns.levels + index, index % columns.connected]),
                    np.array([2.0 + index // columns.connected, -1.0]),
                    0.0,
                )
                for index in range(extra)
            ]
            self.add(columns.rows(links), for_good=True)

    def solve(self, restrictions: dict[int, tuple[float, float]], clock: Clock) -> Solution:
        """The LP, with the ranges of some columns narrowed."""
        changed = sorted(self._restricted | restrictions.keys())
        if changed:
            lower, upper = np.array([restrictions.get(column, (0, np.inf)) for column in changed], float).T
            if (lower > self._upper[changed]).any():
                return Solution(True, -np.inf)
            self.model.set_bounds(np.array(changed), lower, np.minimum(upper, self._upper[changed]))
        self._restricted = set(restrictions)
        solution = self.model.solve_lp(clock)
        if not solution.finished:
            raise Stopped
        return solution

    def close_arcs(self, arcs: Ints) -> None:
        self._upper[arcs] = 0
        self.model.set_bounds(arcs, np.zeros(len(arcs)), np.zeros(len(arcs)))

    def retire_slack_cuts(self, point: Point, bound: float) -> None:
        is_slack = self.cuts.matrix @ point.values < self.cuts.rhs - 1e-5
        self._slack_rounds = np.where(is_slack, self._slack_rounds + 1, np.minimum(self._slack_rounds, 0))
        retiring = self._slack_rounds >= ROUNDS_TO_RETIRE
        # Only after the bound has moved: else the same cuts could come and go for ever.
        if retiring.any() and abs(bound - self._retired_at) > 1e-6:
            self.model.delete_rows(self._fixed_rows + np.flatnonzero(retiring))
            self.cuts, self._slack_rounds, self._retired_at = (
                self.cuts[~retiring],
                self._slack_rounds[~retiring],
                bound,
            )

    def state(self) -> State:
        cuts = self.cuts[np.isfinite(self._slack_rounds)]
        return {
            "coefficients": cuts.matrix.data,
            "columns": cuts.matrix.indices,
            "starts": cuts.matrix.indptr,
            "rhs": cuts.rhs,
        }

    def restore(self, saved: State) -> None:
        entries = (saved["coefficients"], saved["columns"], saved["starts"])
        self.add(Rows(csr_array(entries, shape=(len(saved["rhs"]), self._columns.count)), saved["rhs"]))

    @staticmethod
    def _widened(matrix: csr_array, width: int) -> csr_array:
        return csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))

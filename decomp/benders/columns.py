"""The master's variables: the fleet's flow, what it connects, and what each scenario loses to capacities."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from decomp.benders.tuning import TUNING
from decomp.runtime.state import State
from instances.arrays import Floats, Ints
from models.formulation.problem import Problem

VIOLATION = 1e-6  # ten times the solvers' feasibility tolerance, so that a cut in the LP is not found again
INTEGRALITY = 1e-5  # as Gurobi's default
_SAVED_PARTS = ("coefficients", "columns", "starts", "rhs")


@dataclass(frozen=True)
class Rows:
    """Cuts, as `matrix @ columns <= rhs`."""

    matrix: csr_array
    rhs: Floats

    def __len__(self) -> int:
        return len(self.rhs)

    def __getitem__(self, chosen: np.ndarray) -> "Rows":
        return Rows(self.matrix[chosen], self.rhs[chosen])

    def state(self, name: str) -> State:
        arrays = (self.matrix.data, self.matrix.indices, self.matrix.indptr, self.rhs)
        return {f"{name}_{part}": array for part, array in zip(_SAVED_PARTS, arrays, strict=True)}

    @classmethod
    def restored(cls, saved: State, name: str, width: int) -> "Rows":
        *entries, rhs = (saved[f"{name}_{part}"] for part in _SAVED_PARTS)
        return cls(csr_array(tuple(entries), shape=(len(rhs), width)), rhs)


class Columns:
    """The master's variables, in this order:

    x[a]          vehicles on arc a
    connected[k]  1 if the schedule takes parcels of kind k to their destination in time
    lost[s]       the connected value that scenario s cannot serve; its own is the connected value less this
    levels        binaries for integer cuts: `level(a, k)` can be 1 only if x[a] >= k, for k >= 2
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        demand = problem.demand
        self.connected = len(problem.network)
        self.lost = self.connected + len(demand.kinds)
        self.levels = self.lost + demand.days
        self.count = self.levels + (int(problem.network.type_counts.max()) - 1) * self.connected

    def level(self, arcs: Ints, vehicles: Ints) -> Ints:
        return self.levels + (vehicles - 2) * self.connected + arcs

    def rows(self, cuts: Sequence[tuple[Ints, Floats, float]]) -> Rows:
        """From (columns, coefficients, right-hand side) for each cut."""
        starts = np.cumsum([0, *(len(columns) for columns, _, _ in cuts)])
        columns, coefficients = (np.concatenate([[], *(cut[part] for cut in cuts)]) for part in (0, 1))
        matrix = csr_array((coefficients, columns.astype(int), starts), shape=(len(cuts), self.count))
        matrix.sum_duplicates()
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
            np.abs(values - values.round()).max(initial=0) < INTEGRALITY
            for values in (self.flow, self.levels)
        )

    @cached_property
    def claimed(self) -> Floats:
        """The value that the master takes each scenario to serve."""
        return self._problem.demand.connected_values(self.connected) - self.lost

    def violated(self, rows: Rows) -> Rows:
        return rows[rows.matrix @ self.values > rows.rhs + VIOLATION]


def master_size(problem: Problem) -> int:
    """Kinds x arcs, with which the entries of the cut-set cuts grow."""
    return int(np.count_nonzero(problem.demand.weights)) * len(problem.network)


def has_small_master(problem: Problem) -> bool:
    return master_size(problem) <= TUNING.small_master


def widened(matrix: csr_array, width: int) -> csr_array:
    """The same entries with another number of columns."""
    return csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))

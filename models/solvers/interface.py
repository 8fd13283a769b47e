"""What a back end must offer. Every program is a maximisation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from instances.arrays import Floats, Ints
from models.clock import Clock

WAY_OUT = "use --solver highs, or point GRB_LICENSE_FILE at a full licence"


class NoLicence(Exception):
    """A solver would not start. The message is its own."""


@dataclass(frozen=True)
class Program:
    """Maximise objective @ x with lower <= x <= upper and matrix @ x <= rhs (== in `equality` rows)."""

    objective: Floats
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    matrix: csr_array
    rhs: Floats
    equality: NDArray[np.bool_]


@dataclass(frozen=True)
class Solution:
    """`bound` is proven: -inf if infeasible, and inf if nothing is known. Only an LP has duals."""

    finished: bool
    bound: float
    values: Floats | None = None
    duals: Floats | None = None
    reduced_costs: Floats | None = None
    iterations: int = 0

    @classmethod
    def without_values(cls, is_infeasible: bool, iterations: int) -> "Solution":
        return cls(is_infeasible, -np.inf if is_infeasible else np.inf, iterations=iterations)


# Told of a MIP's progress: its bound, and the values of a new best solution if there is one.
Progress = Callable[[float, Floats | None], None]
# Given a MIP's integer solution and bound, returns the rows `matrix @ x <= rhs` that reject it.
LazyRows = Callable[[Floats, float], tuple[csr_array, Floats]]


class Model(Protocol):
    """A program inside a solver. It keeps its basis, so that a solve after a change starts warm."""

    nodes: int  # of the last MIP, or of one that is being solved with `progress`

    def add_rows(self, matrix: csr_array, rhs: Floats) -> None: ...

    def delete_rows(self, rows: Ints) -> None: ...

    def add_columns(self, count: int) -> None:
        """Append continuous columns from 0 to 1 that are in no row and not in the objective."""

    def make_integer(self, columns: Ints) -> None: ...

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_rhs(self, rows: Ints, rhs: Floats) -> None:
        """Change the right-hand side of inequality rows."""

    def set_objective(self, columns: Ints, coefficients: Floats) -> None: ...

    def solve_lp(self, clock: Clock, *, pivots: int | None = None) -> Solution:
        """Solve by simplex, in at most so many pivots."""

    def solve_mip(
        self,
        clock: Clock,
        *,
        start: Floats | None = None,
        gap: float = 0.0,
        nodes: int | None = None,
        progress: Progress | None = None,
        lazy: LazyRows | None = None,
    ) -> Solution: ...

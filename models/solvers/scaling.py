"""Solvers take a cost below about 1e-7 for none, and would overlook a rare day. So objectives are scaled."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from instances.arrays import Floats, Ints
from models.clock import Clock
from models.solvers.interface import LazyRows, Model, Progress, Solution

LEAST_COST, MOST_COST = 1e-4, 1e8  # the range that is aimed for; its upper end comes first


def objective_scale(objective: Floats) -> float:
    """A power of two, by which no digit is lost."""
    costs = np.abs(objective[objective != 0])
    if not costs.size or costs.min() >= LEAST_COST:
        return 1.0
    return 2.0 ** math.ceil(math.log2(min(LEAST_COST / max(costs.min(), 1e-300), MOST_COST / costs.max())))


class ScaledModel:
    """Speaks in true units for a model whose objective was multiplied by `scale`."""

    def __init__(self, model: Model, scale: float) -> None:
        self._model, self._scale = model, scale

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def set_objective(self, columns: Ints, coefficients: Floats) -> None:
        self._model.set_objective(columns, coefficients * self._scale)

    def solve_lp(self, clock: Clock, **limits: Any) -> Solution:
        return self._unscaled(self._model.solve_lp(clock, **limits))

    def solve_mip(
        self, clock: Clock, *, progress: Progress | None = None, lazy: LazyRows | None = None, **rest: Any
    ) -> Solution:
        if progress is not None:
            rest["progress"] = lambda bound, values: progress(bound / self._scale, values)
        if lazy is not None:
            rest["lazy"] = lambda values, bound: lazy(values, bound / self._scale)
        return self._unscaled(self._model.solve_mip(clock, **rest))

    def _unscaled(self, solution: Solution) -> Solution:
        scaled = {name: getattr(solution, name) for name in ("bound", "duals", "reduced_costs")}
        return replace(
            solution, **{name: value / self._scale for name, value in scaled.items() if value is not None}
        )

"""A bundle's own MIP: the tours and the parcels of its days, with true capacities."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from decomp.hedging.fixing import ArcFixing
from decomp.runtime.run import Run
from instances.arrays import Floats
from models.clock import Clock
from models.formulation.demand import Demand
from models.formulation.joint_model import compact_program
from models.solvers import Model


class ScenarioMip:
    """Each solve starts from the last one's solution, unless that would put a bound in doubt. A solver takes
    nothing else from one MIP to the next, so the model is built anew, and a rank holds only one at a time."""

    def __init__(self, run: Run, demand: Demand) -> None:
        self._run = run
        self._demand = demand
        self.most_value = float(demand.probabilities @ demand.connected_values(run.problem.servable))
        self._last: dict[bool, csr_array] = {}  # with fixings, and without

    def solve(
        self,
        prices: Floats,
        clock: Clock,
        *,
        curvature: float = 0.0,
        fixing: ArcFixing | None = None,
        nodes: int | None = None,
    ) -> tuple[Floats | None, float, float]:
        """Maximise the objective, plus `prices` @ x, less `curvature` x (x - 1) / 2 on each arc.
        Returns x if there was time to find one, an objective that it reaches, and a bound, which is
        proven unless there is a `fixing`."""
        run = self._run
        arcs = len(prices)
        is_fixed = fixing is not None
        program = compact_program(run.problem, self._demand, run.clock)
        lower = program.lower.copy()
        upper = program.upper.copy()
        if fixing is not None:
            fixed = np.flatnonzero(fixing.is_fixed)
            lower[fixed] = upper[fixed] = fixing.vehicles[fixed]
        objective = program.objective + np.r_[prices, np.zeros(len(upper) - arcs)]
        model = run.backend.load(replace(program, objective=objective, lower=lower, upper=upper))
        last = self._last.get(is_fixed, self._last.get(False))
        may_start = is_fixed or run.backend.proves_from_a_start
        start = last.toarray()[0] if last is not None and may_start else None
        if curvature and (extra := int(run.problem.network.type_counts.max()) - 1):
            _add_curvature(model, len(objective), arcs, extra, curvature)
            if start is not None:
                start = np.r_[start, (start[:arcs] > np.arange(1, extra + 1)[:, None]).ravel()]
        run.clock.check()
        solution = model.solve_mip(clock, start=start, gap=run.options.subproblem_gap, nodes=nodes)
        run.clock.check()
        run.ledger.counts["scenario_mips"] += 1
        if solution.values is None:
            return None, 0.0, solution.bound
        values = solution.values[: len(objective)].round()
        self._last[is_fixed] = csr_array(values[None])
        return values[:arcs], float(program.objective @ values), solution.bound


def _add_curvature(model: Model, columns: int, arcs: int, extra: int, curvature: float) -> None:
    """A column for each further vehicle on an arc. The k-th costs k x `curvature`, so they fill in order."""
    model.add_columns(extra * arcs)
    model.set_objective(
        columns + np.arange(extra * arcs), -curvature * np.arange(1.0, extra + 1).repeat(arcs)
    )
    model.add_rows(
        hstack([eye_array(arcs, columns), *[-eye_array(arcs)] * extra], format="csr"), np.ones(arcs)
    )

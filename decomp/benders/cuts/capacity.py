"""Classical Benders cuts, from the duals of each scenario's second-stage LP."""

from typing import NamedTuple

import numpy as np

from decomp.benders.columns import VIOLATION, Columns, Point, Rows
from decomp.runtime.run import Run
from instances.arrays import Floats
from models.clock import Clock, Stopped
from models.formulation.day_flows import DayFlows
from models.formulation.joint_model import commodity_variables
from models.formulation.network import Network
from models.solvers import Backend
from models.work import WORK

MOST_COLUMNS_PER_RANK = 1_000_000  # several hundred MB in the solver
MOST_COLUMNS_PER_SCENARIO = 200_000  # a larger LP takes seconds for one cut


class ValueBound(NamedTuple):
    """No schedule serves more than the constant, plus `per_arc @ x`, plus `per_row` for each row of the day
    that it connects."""

    constant: float
    per_arc: Floats
    per_row: Floats


class ScenarioLp:
    """One scenario's LP on all rides. It stays in the solver, and only its bounds change."""

    def __init__(self, network: Network, flows: DayFlows, backend: Backend) -> None:
        self._network = network
        self._flows = flows
        self._program = flows.second_stage()
        self._model = backend.load(self._program)
        self._upper = self._program.upper
        self.work = 0.0  # of the last bound

    def bound_at(self, flow: Floats, connected: Floats, clock: Clock) -> ValueBound:
        """A bound that is tight at this x, with so much of each of the day's rows connected.

        By weak duality, any row prices of the right sign give one: each row's price times its right-hand
        side, plus each column's positive reduced cost times its upper bound. Both are linear in x.
        """
        flows, program, network = self._flows, self._program, self._network
        prices = self._prices_at(flow, connected, clock)
        seat_rows, y = len(flows.loaded_rides), len(flows.rows)
        worth = (program.objective - prices @ program.matrix).clip(min=0) * flows.upper
        per_vehicle = np.bincount(flows.riding_ride, worth[flows.riding_columns], len(flows.rides))
        per_seat = np.bincount(flows.loaded_rides, prices[:seat_rows], len(flows.rides))
        waiting_worth = worth[y:].sum() - worth[flows.riding_columns].sum()
        return ValueBound(
            constant=float(prices[seat_rows:] @ program.rhs[seat_rows:] + waiting_worth),
            per_arc=per_vehicle @ network.on_ride + network.seats * (per_seat @ network.on_ride),
            per_row=np.bincount(flows.day_row, worth[:y], len(connected)).astype(float),
        )

    def _prices_at(self, flow: Floats, connected: Floats, clock: Clock) -> Floats:
        flows, network = self._flows, self._network
        upper = flows.upper.copy()
        upper[: len(flows.rows)] *= connected[flows.day_row]
        upper[flows.riding_columns] *= (network.on_ride @ flow)[flows.riding_ride]
        changed = np.flatnonzero(upper != self._upper)
        self._model.set_bounds(changed, np.zeros(len(changed)), upper[changed])
        self._upper = upper
        seats = network.on_ride @ (network.seats * flow)
        self._model.set_rhs(np.arange(len(flows.loaded_rides)), seats[flows.loaded_rides])
        solution = self._model.solve_lp(clock)
        if solution.duals is None:
            raise Stopped
        self.work = WORK.scenario_lp(len(flows), solution.iterations)
        return np.where(self._program.equality, solution.duals, solution.duals.clip(min=0))


class CapacityCuts:
    """Holds the LPs of this rank's scenarios, each built when it is first needed, within a budget.
    Beyond that a scenario gets no cuts or, if it `must_cut`, an LP that is not kept."""

    def __init__(self, must_cut: bool) -> None:
        self._must_cut = must_cut
        self._lps: dict[int, ScenarioLp | None] = {}
        self._columns = 0
        self.work = 0.0

    def __call__(self, run: Run, columns: Columns, point: Point) -> Rows:
        network, demand = run.problem.network, run.problem.demand
        days = run.evaluator.own_days
        if point.is_integral:
            # The exact value is quick, and shows which scenarios the master has right already.
            served = run.evaluator.own_served(network.schedule(point.flow))
            days = days[point.claimed[days] > served.values + VIOLATION]
        cuts = []
        for day in days[point.claimed[days] > VIOLATION]:
            run.clock.check()
            if (lp := self._lp(run, day)) is None:
                continue
            kinds = demand.row_kind[demand.span(day)]
            values = demand.row_values[demand.span(day)]
            bound = lp.bound_at(point.flow, point.connected[kinds], run.clock)
            self.work += lp.work
            run.ledger.counts["scenario_lps"] += 1
            # Coefficient tightening: no ride can add more than the scenario is worth.
            arcs = np.flatnonzero(bound.per_arc >= 1e-9)
            per_arc = bound.per_arc[arcs].clip(max=values.sum())
            entries = np.r_[columns.connected + kinds, columns.lost + day, arcs]
            cuts.append((entries, np.r_[values - bound.per_row, -1.0, -per_arc], bound.constant))
        return columns.rows(cuts)

    def _lp(self, run: Run, day: int) -> ScenarioLp | None:
        if day in self._lps:
            return self._lps[day]
        problem = run.problem
        table = run.problem.demand.day(day)
        has_room = self._columns <= MOST_COLUMNS_PER_RANK
        is_affordable = has_room and commodity_variables(problem, table.rows) <= MOST_COLUMNS_PER_SCENARIO
        if not is_affordable and not self._must_cut:
            self._lps[day] = None
            return None
        flows = DayFlows(problem, problem.network.rides, table, clock=run.clock)
        lp = ScenarioLp(problem.network, flows, run.backend)
        if has_room:
            self._lps[day] = lp
            self._columns += len(flows)
        return lp

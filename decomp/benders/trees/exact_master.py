"""The master in an LP solver."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from decomp.benders.columns import VIOLATION, Columns, Point, Rows, widened
from decomp.benders.trees.branching_sets import BranchingSets
from decomp.benders.trees.tree import Limits
from decomp.benders.tuning import TUNING
from models.clock import Clock
from models.formulation.demand import PINNED
from models.solvers import Backend, Program, Solution
from models.work import WORK

SLACK = 1e-5  # well above the solvers' tolerances
CUT, LEVEL_LINK = -1, -2  # what a row is, if it is no branching limit


class ExactMaster:
    """Cuts that stay slack retire, to keep the LP small. A branching limit stays, and is switched off.
    With `connects_all`, whatever a scenario does not serve counts as lost."""

    def __init__(self, columns: Columns, backend: Backend, *, connects_all: bool = False) -> None:
        self._columns = columns
        network, demand = columns.problem.network, columns.problem.demand
        flow_rows, supply = network.flow_rows
        wanted = columns.problem.servable * (demand.weights > 0)
        always_connected = wanted * (connects_all | demand.kinds[:, PINNED])
        self.model = backend.load(
            Program(
                objective=np.r_[0.0 - network.costs, demand.weights, -demand.probabilities],
                lower=np.r_[np.zeros(len(network)), always_connected, np.zeros(demand.days)],
                upper=np.r_[network.most_vehicles, wanted, demand.per_day(demand.row_values)],
                integer=np.zeros(columns.levels, bool),
                matrix=widened(flow_rows, columns.levels),
                rhs=supply,
                equality=np.ones(len(supply), bool),
            )
        )
        self._flow_rows = len(supply)
        self._width = columns.levels
        # The further rows, and for each what it is, how long it has been slack, and whether it has no price.
        self._rows = columns.rows([])
        self._keys = np.zeros(0, int)
        self._slack_rounds = np.zeros(0, int)
        self._is_unpriced = np.zeros(0, bool)
        self._retired_at = np.inf
        self._step_seconds = TUNING.simplex_seconds
        self.arc_prices = np.zeros(len(network))
        self.work = 0.0
        self.has_fixed_arcs = False

    def cuts(self) -> Rows:
        return self._rows[self._keys == CUT]

    def add(self, rows: Rows, keys: int | list[int] = CUT) -> None:
        if not len(rows):
            return
        if rows.matrix.indices.max(initial=0) >= self._width:
            self.add_levels()
        self.model.add_rows(widened(rows.matrix, self._width), rows.rhs)
        self._rows = self._columns.join([self._rows, rows])
        self._keys = np.r_[self._keys, np.broadcast_to(keys, len(rows))]
        self._slack_rounds = np.r_[self._slack_rounds, np.zeros(len(rows), int)]
        self._is_unpriced = np.r_[self._is_unpriced, np.zeros(len(rows), bool)]

    def add_levels(self) -> None:
        """Few instances need them, so the levels come only with the first row that does."""
        columns = self._columns
        extra = self._columns.count - self._width
        if extra:
            self.model.add_columns(extra)
            self._width = columns.count
            above_two, arcs = np.divmod(np.arange(extra), columns.connected)
            entries = np.column_stack([above_two + 2.0, np.full(extra, -1.0)]).ravel()
            linked = np.column_stack([columns.level(arcs, above_two + 2), arcs]).ravel()
            links = csr_array((entries, linked, 2 * np.arange(extra + 1)), shape=(extra, columns.count))
            self.add(Rows(links, np.zeros(extra)), LEVEL_LINK)

    def set_limits(self, limits: Limits, sets: BranchingSets) -> None:
        """Switch these branching rows on, and all others off."""
        new = {key: limit for key, limit in limits.items() if key not in self._keys}
        self.add(sets.rows(new), list(new))
        branching_rows = np.flatnonzero(self._keys >= 0)
        rhs = np.array([limits.get(key, sets.no_limit) for key in self._keys[branching_rows]])
        self.model.set_rhs(self._flow_rows + branching_rows, rhs)

    def solve(self, clock: Clock) -> Solution:
        """A long LP comes back unfinished, and the next call goes on."""
        per_pivot = WORK.master_row * (self._flow_rows + len(self._rows))
        solution = self.model.solve_lp(clock, pivots=round(self._step_seconds / per_pivot) + 1)
        # Each resumption costs, so the pauses grow rarer.
        self._step_seconds = TUNING.simplex_seconds if solution.finished else 1.5 * self._step_seconds
        clock.check()
        self.work = 3 * WORK.call + per_pivot * solution.iterations
        if solution.duals is not None:
            cut_prices = solution.duals[self._flow_rows :] * (self._keys == CUT)
            self._is_unpriced = cut_prices == 0
            self.arc_prices = -(cut_prices @ self._rows.matrix)[: self._columns.connected]
        return replace(solution, duals=None)

    def fix_by_reduced_cost(self, root: Solution, can_beat: Callable[[float], bool]) -> None:
        """One vehicle on an unused arc lowers the root's bound by at least the arc's reduced cost."""
        assert root.values is not None and root.reduced_costs is not None
        unused = np.flatnonzero(root.values[: self._columns.connected] < 1e-9)
        arcs = unused[
            np.array([not can_beat(root.bound + cost + SLACK) for cost in root.reduced_costs[unused]], bool)
        ]
        self.model.set_bounds(arcs, np.zeros(len(arcs)), np.zeros(len(arcs)))
        self.has_fixed_arcs = True

    def retire_slack_cuts(self, point: Point, bound: float) -> None:
        is_slack = self._rows.matrix @ point.values < self._rows.rhs - SLACK
        if len(self._rows) > max(TUNING.small_lp, TUNING.crowded_lp * self._width):
            is_slack |= self._is_unpriced
        is_slack &= self._keys == CUT
        self._slack_rounds = (self._slack_rounds + 1) * is_slack
        stays = self._slack_rounds < TUNING.rounds_to_retire * max(
            1, TUNING.small_lp // max(1, len(is_slack))
        )
        # Only after the bound has moved: else the same cuts could come and go for ever.
        if not stays.all() and abs(bound - self._retired_at) > VIOLATION:
            self.model.delete_rows(self._flow_rows + np.flatnonzero(~stays))
            self._rows = self._rows[stays]
            self._keys = self._keys[stays]
            self._slack_rounds = self._slack_rounds[stays]
            self._is_unpriced = self._is_unpriced[stays]
            self._retired_at = bound

"""A large master's LP by a first-order method: many times faster than simplex, and its bound as safe."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from decomp.benders.columns import Columns, Point, Rows, widened
from decomp.benders.structural_cuts import cut_sets_of
from decomp.runtime.run import Run
from instances.instance import Floats
from models.formulation.demand import PINNED
from models.formulation.paths import heaviest_path
from models.relaxations import first_order
from models.relaxations.crowds import Crowds

STEPS = 100  # between two searches for cuts, which cost about as much
DUAL_SCALE = 3.0  # times the mean weight of a kind
FLOW_ROW_SCALE = 5.0  # the prices of these rows must travel further than those of the cuts
LEAST_VIOLATION = 3e-3  # about the error of the method's points
SECONDS_PER_ROUND, SECONDS_PER_ENTRY, ARCS_SEARCHED_PER_ENTRY = 0.002, 5e-7, 40  # nominal


@dataclass(frozen=True)
class Iterate:
    """Where the method stands: the cuts in use, the columns' values, and the prices of all rows."""

    cuts: csr_array
    values: Floats
    cut_prices: Floats
    flow_prices: Floats
    limit_prices: dict[int, float]
    arc_prices: Floats


class ApproximateMaster:
    """Knows the cut-set cuts, and the crowd relaxation. It runs on any rank and keeps no node's state."""

    def __init__(self, run: Run, columns: Columns) -> None:
        self._run, self._columns, problem = run, columns, run.problem
        network, (balance, supply) = problem.network, problem.network.flow_rows
        # "All vehicles are somewhere during each step" follows from the rest, but speeds convergence a lot.
        self._flow_rows = FLOW_ROW_SCALE * widened(
            vstack([balance, network.under_way], format="csr"), columns.lost
        )
        self._supply = FLOW_ROW_SCALE * np.r_[supply, np.full(network.horizon, network.vehicles)]
        wanted = problem.servable * (problem.demand.weights > 0)
        self._upper = np.r_[np.full(len(network), network.vehicles), wanted]
        self._moving = wanted * (problem.demand.kinds[:, PINNED] == 0)
        self._scale = (
            DUAL_SCALE * float(problem.demand.weights @ self._moving + 1e-9) / max(1, self._moving.sum())
        )
        self._has_crowds = "crowd" in run.options.cuts and problem.crowd_relaxation[1] > 0

    def first_iterate(self) -> Iterate:
        arcs, no_cuts = np.zeros(self._columns.connected), csr_array((0, self._columns.lost))
        values = np.r_[arcs, self._upper[len(arcs) :]]
        return Iterate(no_cuts, values, np.zeros(0), np.zeros(len(self._supply)), {}, arcs)

    def improve(self, iterate: Iterate, keys: list[int], limits: Rows) -> tuple[Iterate, float, float]:
        """One round of cuts and steps under a node's `limits`. Returns an iterate, a bound and the work.

        The bound is Lagrangian, so it holds however rough the prices are: they are >= 0 on inequalities,
        and with the rows priced out each vehicle takes the heaviest path and each kind its best end.
        """
        problem, arcs = self._run.problem, self._columns.connected
        cuts, cut_prices = self._renewed_cuts(iterate)
        weights, constant = problem.demand.weights, 0.0
        if self._has_crowds:
            weights, constant = Crowds.among(
                problem.network, problem.demand, iterate.values[arcs:]
            ).relaxation()
        objective = np.r_[np.zeros(arcs), weights]
        limit_rows = FLOW_ROW_SCALE * widened(limits.matrix, self._columns.lost)
        matrix = vstack([self._flow_rows, limit_rows, cuts], format="csr")
        rhs = np.r_[self._supply, FLOW_ROW_SCALE * limits.rhs, np.zeros(len(cut_prices))]
        prices = np.r_[iterate.flow_prices, [iterate.limit_prices.get(key, 0.0) for key in keys], cut_prices]
        values, prices = first_order.take_steps(
            matrix, rhs, len(self._supply), objective, self._upper, iterate.values, prices, self._scale, STEPS
        )
        reduced = objective - prices @ matrix
        path = heaviest_path(problem.network.arcs, problem.network.nodes, reduced[:arcs])
        fleet = problem.network.vehicles * reduced[path].sum()
        bound = constant + prices @ rhs + fleet + reduced[arcs:].clip(min=0) @ self._upper[arcs:]
        flow_prices, limit_prices, cut_prices = np.split(prices, np.cumsum([len(self._supply), len(keys)]))
        by_key = dict(zip(keys, limit_prices.tolist(), strict=True))
        moved = Iterate(cuts, values, cut_prices, flow_prices, by_key, -(cut_prices @ cuts)[:arcs])
        work = SECONDS_PER_ROUND + SECONDS_PER_ENTRY * (
            matrix.nnz + self._moving.sum() * arcs / ARCS_SEARCHED_PER_ENTRY
        )
        return moved, float(bound) if np.isfinite(bound) else np.inf, work

    def _renewed_cuts(self, iterate: Iterate) -> tuple[csr_array, Floats]:
        point = Point(self._columns, iterate.values)
        claims = (point.connected - LEAST_VIOLATION) * self._moving
        new = cut_sets_of(self._run, self._columns, point.flow, claims, np.flatnonzero(claims > 0))
        kept = (iterate.cut_prices > 0) | (iterate.cuts @ iterate.values > 0)
        cuts = vstack(
            [iterate.cuts[kept], widened(new.matrix, self._columns.lost)], format="csr", dtype=np.float32
        )
        return cuts, np.r_[iterate.cut_prices[kept], np.zeros(len(new))]

"""The cut-set LP of a block of the day, or of the whole day, by the first-order method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from instances.arrays import Floats, Ints
from models.clock import Clock
from models.formulation.demand import DEADLINE, RELEASE
from models.lanes import LANES
from models.relaxations.first_order import Matrix, Singles, Sparse, priced_columns, stacked, take_steps
from models.relaxations.threshold_cuts import LEAST_VIOLATION, cut_matrix, find_cuts, merged_cuts, rides_in
from models.relaxations.window import Window
from models.work import WORK


@dataclass(frozen=True)
class Tuning:
    steps: int = 100  # between two searches for cuts; half as many lose far more than half of a node's gain
    # How far the variables move: see `take_steps`. An arc's scale is its flow plus the first, and a cut's
    # is a multiple of its kind's weight plus its price. The other rows' are multiples of the mean weight.
    # They were fitted together, for the most gain in 64 branchings on blocks of two real cities.
    idle_arc_scale: float = 0.085
    kind_scale: float = 0.37
    cut_scale: float = 0.21
    fleet_scale: float = 0.57
    limit_scale: float = 2.4
    least_weight: float = 0.01  # of the mean, in a cut's scale, so that rare kinds' prices move too


TUNING = Tuning()
MOST_CUT_ENTRIES = 10_000_000  # twenty times what a city needs; fewer cuts only weaken the bound
BATCH_ENTRIES = 2_000_000  # of the cuts that are written out at once

# A limit on a sum of arcs: the arcs, by their numbers in the window, and +1 or -1 for the sum's sign.
Sum = tuple[Ints, float]
Cuts = tuple[Ints, np.ndarray]  # their owners and thresholds


@dataclass(frozen=True, slots=True)
class Iterate:
    """Where the method stands, in small types since every open node keeps one.

    `values` has the arcs' flow, and then how much of each kind is not connected. `prices` has those of
    the flow rows, of the node's limits, and of the cuts that `owners` and `thresholds` describe.
    """

    values: NDArray[np.float16]
    prices: Singles
    owners: np.ndarray
    thresholds: np.ndarray

    @property
    def prices_before_cuts(self) -> Singles:
        return self.prices[: len(self.prices) - len(self.owners)]

    @property
    def cut_prices(self) -> Singles:
        return self.prices[len(self.prices) - len(self.owners) :]

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + self.prices.nbytes + self.owners.nbytes + self.thresholds.nbytes


@dataclass(frozen=True)
class Start:
    """An iterate with new cuts, from which any number of solves can start. `work` is that of finding them."""

    iterate: Iterate
    cuts: Matrix
    work: float


@dataclass(frozen=True)
class Lanes:
    """A solve's outcome, with a column for each lane. `bounds` are proven."""

    bounds: Floats
    work: float
    values: Singles
    prices: Singles
    slacks: Singles
    owners: Ints
    thresholds: np.ndarray

    def iterate(self, lane: int, rows: Ints | None = None) -> Iterate:
        """With the given `rows` before the cuts, or all, and the cuts that bind."""
        first = len(self.prices) - len(self.owners)
        prices = self.prices[:, lane]
        binding = np.flatnonzero((prices[first:] > 0) | (self.slacks[first:, lane] < LEAST_VIOLATION))
        kept = np.concatenate([np.arange(first) if rows is None else rows, first + binding])
        owners = self.owners[binding]
        thresholds = self.thresholds[binding]
        return Iterate(
            self.values[:, lane].astype(np.float16), prices[kept], _narrowed(owners), _narrowed(thresholds)
        )


class WindowLp:
    """Maximise the `weights` of the `kinds` that x connects, less the `arc_prices` of x, within a window."""

    def __init__(
        self, window: Window, kinds: Ints, weights: Floats, arc_prices: Floats, clock: Clock
    ) -> None:
        clock.check()
        self._flow_matrix, self._supply = window.flow_rows
        clock.check()
        self.window = window
        self.weights = weights
        self.arc_prices = arc_prices
        self.clock = clock
        self.flow_rows = len(self._supply)
        self._new_cuts = 0
        self._rides = rides_in(window, kinds)
        self._by_release = np.lexsort(kinds[:, [DEADLINE, RELEASE]].T)
        self._pairs = np.nonzero(window.ride_arcs[0].max(axis=2) >= 0)
        spans = kinds[:, DEADLINE] - kinds[:, RELEASE]
        self._longest_span = int(spans.max(initial=1))
        self._searched_arcs = window.network.nodes**2 * int(spans.sum())
        self._upper = np.r_[window.network.most_vehicles[window.arcs], np.ones(len(kinds))]
        self._mean_weight = float(weights.sum() + 1e-9) / max(1, len(weights))
        self._flow_scales = np.where(self._supply == 0, 1.0, TUNING.fleet_scale) * self._mean_weight

    def first_iterate(self) -> Iterate:
        no_cuts = np.zeros((0, self.window.network.nodes), np.uint8)
        return Iterate(
            np.zeros(len(self._upper), np.float16),
            np.zeros(self.flow_rows, np.float32),
            no_cuts[:, 0],
            no_cuts,
        )

    def with_new_cuts(self, iterate: Iterate, shares: Sequence[Cuts] = ()) -> Start:
        """`shares` has all parts of `violated_cuts`, if several ranks have looked for them."""
        shares = shares or [self.violated_cuts(iterate)]
        renewed = self._renewed_cuts(iterate, shares)
        cut_pairs = self.window.network.nodes**2 * len(renewed.owners)
        work = WORK.cut_search(cut_pairs, self._searched_arcs // len(shares))
        return Start(renewed, self._cut_matrix(renewed, as_differences=True), work)

    def solve(
        self,
        start: Start,
        sums: Sequence[Sum],
        limits: Floats,
        dual_step: float = 1.0,
        steps: int = TUNING.steps,
    ) -> Lanes:
        """One round of steps, with `sums[i] <= limits[i, lane]` in each lane. `start` has prices for the
        first few sums. `dual_step` scales the steps of the prices."""
        iterate = start.iterate
        values = iterate.values.astype(np.float32)
        owners = iterate.owners
        cut_prices = iterate.cut_prices
        matrix = stacked(self._head(sums), start.cuts)

        first_cut = self.flow_rows + len(sums)
        known = iterate.prices_before_cuts
        prices = np.zeros(first_cut + len(owners), np.float32)
        prices[: len(known)] = known
        prices[first_cut:] = cut_prices
        rhs = np.full((len(prices), LANES), -1, np.float32)
        rhs[: self.flow_rows] = self._supply[:, None]
        rhs[self.flow_rows : first_cut] = limits

        scales = self._column_scales(values), dual_step * self._row_scales(len(sums), owners, cut_prices)
        objective = -np.concatenate([self.arc_prices, self.weights])
        found = take_steps(
            matrix, rhs, self.flow_rows, objective, self._upper, (values, prices), scales, steps, self.clock
        )
        work = WORK.first_order_steps(steps * int(matrix.rows.starts[-1]))
        return Lanes(self._bounds(matrix, rhs, found[1]), work, *found, owners, iterate.thresholds)

    def _column_scales(self, values: Singles) -> Floats:
        arcs = len(self.window)
        scales = np.full(len(values), TUNING.kind_scale)
        scales[:arcs] = TUNING.idle_arc_scale + np.minimum(values[:arcs], 1)
        return scales

    def _row_scales(self, sums: int, owners: Ints, cut_prices: Singles) -> Floats:
        cuts = TUNING.cut_scale * (
            self.weights[owners] + TUNING.least_weight * self._mean_weight + cut_prices
        )
        return np.concatenate(
            [self._flow_scales, np.full(sums, TUNING.limit_scale * self._mean_weight), cuts]
        )

    def violated_cuts(self, iterate: Iterate, part: int = 0, parts: int = 1) -> Cuts:
        """For one of so many parts of the kinds."""
        values = iterate.values.astype(np.float32)
        flow = values[: len(self.window)]
        claims = 1 - values[len(self.window) :]
        claiming = self._by_release[claims[self._by_release] > LEAST_VIOLATION]
        claiming = claiming[part * len(claiming) // parts : (part + 1) * len(claiming) // parts]
        found: list[Cuts] = [(iterate.owners[:0], iterate.thresholds[:0])]
        size = WORK.batch(WORK.arc * self.window.network.nodes**2 * self._longest_span)
        for first in range(0, len(claiming), size):
            self.clock.check()
            found.append(find_cuts(self._rides, flow, claims, claiming[first : first + size]))
        return _joined(found)

    def _renewed_cuts(self, start: Iterate, found: Sequence[Cuts]) -> Iterate:
        """The iterate with its cuts and new ones, sorted by their owners."""
        owners, thresholds = _joined([(start.owners, start.thresholds), *found])
        prices = np.concatenate([start.cut_prices, np.zeros(len(owners) - len(start.owners), np.float32)])
        kept = merged_cuts(owners, thresholds, np.argsort(owners, kind="stable"))
        kept = kept[self._affordable(thresholds[kept], prices[kept], self.weights[owners[kept]])]
        self._new_cuts += int(np.count_nonzero(kept >= len(start.owners)))
        all_prices = np.concatenate([start.prices_before_cuts, prices[kept]])
        return Iterate(start.values, all_prices, owners[kept], thresholds[kept])

    def take_cut_count(self) -> int:
        """The cuts that were added since the last call."""
        count = self._new_cuts
        self._new_cuts = 0
        return count

    def _affordable(self, thresholds: np.ndarray, prices: Singles, weights: Floats) -> Ints | slice:
        """The cuts that fit into memory: the dearest first, then those with most weight for their size."""
        tails, heads = self._pairs
        travel = self._rides.least_travel
        most_rides = MOST_CUT_ENTRIES / len(self._rides.arcs)
        if len(prices) * len(tails) * self._longest_span <= most_rides:
            return slice(None)
        sizes = np.ones(len(prices))
        for tail in np.unique(tails):
            self.clock.check()
            own = heads[tails == tail]
            sizes += (thresholds[:, own] - travel[tail, own] - thresholds[:, [tail]]).clip(min=0).sum(axis=1)
        order = np.lexsort((-weights / sizes, -prices))
        return np.sort(order[sizes[order].cumsum() <= most_rides])

    def _bounds(self, matrix: Matrix, rhs: Singles, prices: Singles) -> Floats:
        """Lagrangian, so they hold however rough the prices are. Limits and cuts are relaxed at prices
        >= 0. Then each vehicle takes the path that earns most, and each kind its better end."""
        relaxed = prices.astype(float)
        arcs = len(self.window)
        relaxed[: self.flow_rows] = 0
        costs = priced_columns(matrix, relaxed, len(self._upper))
        unconnected = np.maximum(-self.weights[:, None] - costs[arcs:], 0).sum(axis=0)
        fleet = self.window.most_earned(-self.arc_prices[:, None] - costs[:arcs])
        bounds = self.weights.sum() + np.einsum("rl,rl->l", relaxed, rhs) + unconnected + fleet
        return np.where(np.isfinite(bounds), bounds, np.inf)

    def solve_alone(
        self, start: Iterate, dual_step: float = 1.0, steps: int = TUNING.steps, shares: Sequence[Cuts] = ()
    ) -> Lanes:
        """One round of cuts and steps, without limits."""
        renewed = self.with_new_cuts(start, shares)
        lanes = self.solve(renewed, [], np.zeros((0, LANES)), dual_step, steps)
        return replace(lanes, work=renewed.work + lanes.work)

    def cut_rides(self, iterate: Iterate) -> csr_array:
        """A row for each of an iterate's cuts, with a 1 for each arc that leaves it."""
        starts, indices, entries = self._cut_matrix(iterate, as_differences=False).rows
        parts = (-entries[: starts[-1]].astype(float), indices[: starts[-1]].astype(int), starts.astype(int))
        return csr_array(parts, shape=(len(iterate.owners), len(self._upper)))[:, : len(self.window)]

    def arc_earnings(self, iterate: Iterate) -> Floats:
        """For each arc, the prices of the cuts that it leaves."""
        prices = np.zeros((len(iterate.owners), LANES))
        prices[:, 0] = iterate.cut_prices
        costs = priced_columns(self._cut_matrix(iterate, as_differences=True), prices, len(self._upper))
        return -costs[: len(self.window), 0]

    def _cut_matrix(self, iterate: Iterate, as_differences: bool) -> Matrix:
        own = (iterate.owners.astype(np.int64), iterate.thresholds.astype(np.int16))
        return cut_matrix(self._rides, len(self.window), *own, as_differences)

    def kind_prices(self, iterate: Iterate) -> csr_array:
        """A row for each kind, with the prices of its cuts on the arcs that leave them."""
        prices = csr_array((len(self.weights), len(self.window)), dtype=np.float32)
        priced = np.flatnonzero(iterate.cut_prices > 0)
        most_entries = self.window.network.nodes**2 * self._longest_span  # of a cut
        for cuts in np.array_split(priced, 1 + len(priced) * most_entries // BATCH_ENTRIES):
            own = replace(iterate, owners=iterate.owners[cuts], thresholds=iterate.thresholds[cuts])
            by_kind = (iterate.cut_prices[cuts], (own.owners.astype(np.int64), np.arange(len(cuts))))
            owned = csr_array(by_kind, shape=(len(self.weights), len(cuts)))
            prices += owned @ self.cut_rides(own).astype(np.float32)
        return prices

    def _head(self, sums: Sequence[Sum]) -> Sparse:
        flow = self._flow_matrix
        sizes = [len(arcs) for arcs, _ in sums]
        return Sparse(
            np.concatenate([flow.indptr, flow.nnz + np.cumsum(sizes)]).astype(np.uint32),
            np.concatenate([flow.indices, *(arcs for arcs, _ in sums)]).astype(np.uint32),
            np.concatenate([flow.data, np.repeat([sign for _, sign in sums], sizes)]).astype(np.float32),
        )


def _joined(cuts: Sequence[Cuts]) -> Cuts:
    owners, thresholds = zip(*cuts, strict=True)
    return np.concatenate(owners, dtype=np.int64), np.concatenate(thresholds, dtype=np.int16)


def _narrowed(numbers: np.ndarray) -> np.ndarray:
    return numbers.astype(np.min_scalar_type(numbers.max(initial=0)))

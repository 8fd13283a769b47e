"""Lagrangian decomposition in time: the root LP's prices, shared out among blocks of the day."""

from dataclasses import dataclass

import numpy as np

from decomp.runtime.state import State
from instances.arrays import Floats, Ints
from models.clock import Clock
from models.formulation.demand import DEADLINE, RELEASE
from models.formulation.places import ARRIVAL, DEPARTURE
from models.formulation.problem import Problem
from models.relaxations.root_lp import RootLp
from models.relaxations.window import Window
from models.relaxations.window_lp import Iterate, WindowLp


@dataclass(frozen=True)
class BlockPrices:
    """Block b has the kinds released from `edges[b]` until before `edges[b + 1]`, which are due by
    `ends[b]`. It pays `prices[b]` for the arcs of its window, and nothing for others.

    Let f_b(x) be the weight of block b's kinds that x connects, q_b its prices and c the arcs' costs. For
    any schedule x,

        sum_b f_b(x) - c x  =  (sum_b q_b - c) x  +  sum_b (f_b(x) - q_b x).

    The first term is at most what the fleet earns on longest paths. Each other term depends only on
    the part of x in the block's window, since its kinds ride nowhere else, and that part is a flow
    through the `Window`. So any bound on its maximum there will do. This holds for any prices, fleet,
    travel times and weights. Good prices only make it tight: these start it at the root LP's value.
    """

    edges: Ints
    ends: Ints
    prices: list[Floats]

    @classmethod
    def shared_out(cls, problem: Problem, root: RootLp, count: int, clock: Clock) -> "BlockPrices":
        """Each block pays its own cuts' prices, and a share of the arcs' reduced costs. A block's share of
        an arc is the mean over its steps, so that staying at the depot is free in no block."""
        network = problem.network
        kinds = problem.demand.kinds[root.kinds]
        releases = kinds[:, RELEASE]
        edges = np.unique(np.linspace(releases.min(), releases.max() + 1, count + 1).round().astype(int))
        blocks = np.searchsorted(edges, releases, "right") - 1
        ends = edges[1:].copy()
        np.maximum.at(ends, blocks, kinds[:, DEADLINE])

        rides = root.lp.cut_rides(root.iterate)
        cut_prices = root.iterate.cut_prices
        departures, arrivals = network.arcs[:, DEPARTURE], network.arcs[:, ARRIVAL]
        per_step = root.lp.window.reduced_costs(cut_prices @ rides - network.costs) / (arrivals - departures)
        prices = []
        for block, shares in enumerate(_step_shares(kinds, edges, network.horizon)):
            clock.check()
            cuts = blocks[root.iterate.owners] == block
            so_far = np.r_[0, shares.cumsum()]
            own = cut_prices[cuts] @ rides[cuts] + per_step * (so_far[arrivals] - so_far[departures])
            prices.append(own[Window(network, edges[block], ends[block]).arcs])
        return cls(edges, ends, prices)

    def window(self, problem: Problem, block: int) -> Window:
        return Window(problem.network, int(self.edges[block]), int(self.ends[block]))

    def constant(self, problem: Problem, root: RootLp) -> float:
        """What the blocks' bounds are added to."""
        total = -problem.network.costs
        for block, prices in enumerate(self.prices):
            total[self.window(problem, block).arcs] += prices
        return root.constant + float(root.lp.window.most_earned(total[:, None])[0])

    def state(self) -> State:
        sizes = np.array(list(map(len, self.prices)))
        return {"edges": self.edges, "ends": self.ends, "prices": np.concatenate(self.prices), "arcs": sizes}

    @classmethod
    def restored(cls, problem: Problem, saved: State) -> "BlockPrices":
        """In an older checkpoint, a window ends one promise after its block's last release."""
        older_ends = np.minimum(saved["edges"][1:] - 1 + problem.demand.longest_span, problem.network.horizon)
        prices = np.split(saved["prices"], saved["arcs"].cumsum()[:-1])
        return cls(saved["edges"], saved.get("ends", older_ends), prices)

    def block_lp(self, problem: Problem, root: RootLp, block: int) -> tuple[WindowLp, Iterate]:
        """A block's LP, and the part of the root's iterate that it starts from."""
        window = self.window(problem, block)
        whole = root.iterate
        kinds = problem.demand.kinds[root.kinds]
        is_own = (self.edges[block] <= kinds[:, RELEASE]) & (kinds[:, RELEASE] < self.edges[block + 1])
        own = np.flatnonzero(is_own)
        cuts = is_own[whole.owners]
        lp = WindowLp(window, kinds[own], root.lp.weights[own], self.prices[block], root.lp.clock)
        values = whole.values[np.r_[window.arcs, len(problem.network) + own]]
        prices = np.r_[np.zeros(lp.flow_rows, np.float32), whole.cut_prices[cuts]]
        return lp, Iterate(values, prices, np.searchsorted(own, whole.owners[cuts]), whole.thresholds[cuts])


def _step_shares(kinds: Ints, edges: Ints, horizon: int) -> Floats:
    """`[block, step]`: the larger, the nearer the step lies to the middle of the block's kinds' windows."""
    releases, deadlines = np.unique(kinds[:, [RELEASE, DEADLINE]], axis=0).T
    steps = np.arange(horizon) + 0.5
    nearness = np.zeros((len(edges) - 1, horizon))
    for block, release, deadline in zip(
        np.searchsorted(edges, releases, "right") - 1, releases, deadlines, strict=True
    ):
        nearness[block] += np.minimum(steps - release, deadline - steps).clip(min=0)
    return nearness / (nearness.sum(axis=0) + 1e-12)

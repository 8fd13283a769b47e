"""Lagrangian decomposition in time: the root LP's prices, shared out among blocks of the day."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from decomp.runtime.state import State
from instances.instance import Floats, Ints
from models.clock import Clock
from models.formulation.demand import RELEASE
from models.formulation.network import ARRIVAL, DEPARTURE
from models.problem import Problem
from models.relaxations.window import Window
from models.relaxations.window_lp import Iterate, WindowLp
from models.root_lp import RootLp


@dataclass(frozen=True)
class BlockPrices:
    """Block b has the kinds released from `edges[b]` until before `edges[b + 1]`, and pays `prices[b]`
    for the arcs of its window, and nothing for others.

    Let f_b(x) be the weight of block b's kinds that x connects, and q_b its prices. For any schedule x,

        sum_b f_b(x)  =  (sum_b q_b) x  +  sum_b (f_b(x) - q_b x).

    The first term is at most what the fleet earns on a longest path. Each other term depends only on
    the part of x in the block's window, since its kinds ride nowhere else, and that part is a flow
    through the `Window`. So any bound on its maximum there will do. This holds for any prices, fleet,
    travel times and weights. Good prices only make it tight: these start it at the root LP's value.
    """

    edges: Ints
    prices: list[Floats]

    @classmethod
    def from_root(cls, problem: Problem, root: RootLp, count: int, clock: Clock) -> "BlockPrices":
        """Each block pays its own cuts' prices, and a share of the arcs' reduced costs. A block's share of
        a step is the larger, the nearer that lies to the middle of its kinds' windows. That of an arc is the
        mean over its steps, so that staying at the depot is free in no block."""
        network, releases = problem.network, problem.demand.kinds[root.kinds, RELEASE]
        edges = np.unique(np.linspace(releases.min(), releases.max() + 1, count + 1).round().astype(int))
        steps, all_releases = np.arange(network.horizon) + 0.5, np.arange(edges[0], edges[-1])[:, None]
        nearness = np.minimum(steps - all_releases, problem.instance.deadline(all_releases) - steps).clip(
            min=0
        )
        shares = np.add.reduceat(nearness, edges[:-1] - edges[0]) / (nearness.sum(axis=0) + 1e-12)
        rides, cut_prices, prices = root.lp.cut_rides(root.iterate), root.iterate.cut_prices, []
        per_step = root.lp.window.reduced_costs(cut_prices @ rides) / (
            network.arcs[:, ARRIVAL] - network.arcs[:, DEPARTURE]
        )
        cut_releases = releases[root.iterate.owners]
        for (first, end), own_shares in zip(pairwise(edges.tolist()), shares, strict=True):
            clock.check()
            cuts = (first <= cut_releases) & (cut_releases < end)
            so_far = np.r_[0, own_shares.cumsum()]
            spanned = so_far[network.arcs[:, ARRIVAL]] - so_far[network.arcs[:, DEPARTURE]]
            own = cut_prices[cuts] @ rides[cuts] + per_step * spanned
            prices.append(own[_window(problem, first, end).arcs])
        return cls(edges, prices)

    def constant(self, problem: Problem, root: RootLp) -> float:
        """What the blocks' bounds are added to."""
        total = np.zeros(len(problem.network))
        for (first, end), prices in zip(pairwise(self.edges.tolist()), self.prices, strict=True):
            total[_window(problem, first, end).arcs] += prices
        return root.constant + float(root.lp.window.most_earned(total[:, None])[0])

    def state(self) -> State:
        return {
            "edges": self.edges,
            "prices": np.concatenate(self.prices),
            "arcs": np.array(list(map(len, self.prices))),
        }

    @classmethod
    def restored(cls, saved: State) -> "BlockPrices":
        return cls(saved["edges"], np.split(saved["prices"], saved["arcs"].cumsum()[:-1]))

    def block_lp(self, problem: Problem, root: RootLp, block: int) -> tuple[WindowLp, Iterate]:
        """A block's LP, and the part of the root's iterate that it starts from."""
        first, end = self.edges[block : block + 2].tolist()
        window = _window(problem, first, end)
        kinds, whole = problem.demand.kinds[root.kinds], root.iterate
        is_own = (first <= kinds[:, RELEASE]) & (kinds[:, RELEASE] < end)
        own, cuts = np.flatnonzero(is_own), is_own[whole.owners]
        lp = WindowLp(window, kinds[own], root.lp.weights[own], self.prices[block], root.lp.clock)
        values = whole.values[np.r_[window.arcs, len(problem.network) + own]]
        prices = np.r_[np.zeros(lp.flow_rows, np.float32), whole.cut_prices[cuts]]
        return lp, Iterate(values, prices, np.searchsorted(own, whole.owners[cuts]), whole.thresholds[cuts])


def _window(problem: Problem, first_release: int, end_release: int) -> Window:
    return Window(problem.network, first_release, int(problem.instance.deadline(end_release - 1)))

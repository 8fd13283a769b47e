"""Lagrangian decomposition in time: the root LP's prices, shared out among blocks of the day."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from instances.instance import Floats, Ints
from models.formulation.demand import RELEASE
from models.formulation.network import ARRIVAL, DEPARTURE
from models.problem import Problem
from models.relaxations.window import Window
from models.relaxations.window_lp import Iterate, WindowLp
from models.root_lp import RootLp

LEAST_SHARE = 1e-3  # so that a reduced cost at the edge of all windows still goes to some block


@dataclass(frozen=True)
class BlockPrices:
    """Block b has the kinds released from `edges[b]` until before `edges[b + 1]`, and pays `prices[b]`
    for the arcs. These are 0 outside its window.

    Let f_b(x) be the weight of block b's kinds that x connects, and q_b its prices. For any schedule x,

        sum_b f_b(x)  =  (sum_b q_b) x  +  sum_b (f_b(x) - q_b x).

    The first term is at most what the fleet earns on a longest path. Each other term depends only on
    the part of x in the block's window, since its kinds ride nowhere else, and that part is a flow
    through the `Window`. So any bound on its maximum there will do. This holds for any prices, fleet,
    travel times and weights. Good prices only make it tight: these start it at the root LP's value.
    """

    edges: Ints
    prices: Floats

    @classmethod
    def from_root(cls, problem: Problem, root: RootLp, count: int) -> "BlockPrices":
        """Each block pays its own cuts' prices, and a share of the arcs' reduced costs: the larger, the
        nearer an arc lies to the middle of its kinds' windows."""
        arcs, releases = problem.network.arcs, problem.demand.kinds[root.kinds, RELEASE]
        edges = np.unique(np.linspace(releases.min(), releases.max() + 1, count + 1).round().astype(int))
        rides, iterate = root.lp.cut_rides(root.iterate), root.iterate
        cut_blocks = np.searchsorted(edges, releases[iterate.owners], "right") - 1
        own = np.array(
            [(iterate.cut_prices * (cut_blocks == block)) @ rides for block in range(len(edges) - 1)]
        )
        shares, middles = np.zeros(own.shape), (arcs[:, DEPARTURE] + arcs[:, ARRIVAL]) / 2
        for block, (first, end) in enumerate(pairwise(edges)):
            for release in range(first, end):
                deadline = problem.instance.deadline(release)
                inside = (arcs[:, DEPARTURE] < deadline) & (arcs[:, ARRIVAL] > release)
                shares[block] += inside * (1 + np.minimum(middles - release, deadline - middles)).clip(
                    LEAST_SHARE
                )
        shares /= shares.sum(axis=0).clip(LEAST_SHARE)
        return cls(edges, own + shares * root.lp.window.reduced_costs(own.sum(axis=0)))

    def constant(self, root: RootLp) -> float:
        """What the blocks' bounds are added to."""
        return root.constant + float(root.lp.window.most_earned(self.prices.sum(axis=0)[:, None])[0])

    def block_lp(self, problem: Problem, root: RootLp, block: int) -> tuple[WindowLp, Iterate]:
        """A block's LP, and the part of the root's iterate that it starts from."""
        first, end = self.edges[block : block + 2].tolist()
        window = Window(problem.network, first, int(problem.instance.deadline(end - 1)))
        kinds, whole = problem.demand.kinds[root.kinds], root.iterate
        is_own = (first <= kinds[:, RELEASE]) & (kinds[:, RELEASE] < end)
        own, cuts = np.flatnonzero(is_own), is_own[whole.owners]
        lp = WindowLp(window, kinds[own], root.lp.weights[own], self.prices[block, window.arcs])
        values = whole.values[np.r_[window.arcs, len(problem.network) + own]]
        prices = np.r_[np.zeros(lp.flow_rows, np.float32), whole.cut_prices[cuts]]
        return lp, Iterate(values, prices, np.searchsorted(own, whole.owners[cuts]), whole.thresholds[cuts])

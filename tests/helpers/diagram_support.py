"""Decision diagrams at random prices."""

import numpy as np
from hypothesis import strategies as st
from scipy.sparse import csr_array

from models.diagrams.potentials import Potentials
from models.formulation.demand import PINNED

generators = st.integers(0, 2**32).map(np.random.default_rng)
BOUNDS_ONLY = {"method": "benders", "solver": "highs", "kernels": ["first-order"]}
BOUNDS_ONLY_FLAGS = ("--method=benders", "--solver=highs", "--kernels=first-order")


def potentials_at_any_prices(problem, random, allowed=None):
    """And the weight of the parcels that need no vehicle."""
    kinds, weights = problem.demand.kinds, problem.demand.weights
    moves = kinds[:, PINNED] == 0
    prices = random.normal(0, random.choice([0, 0.1, 1]), (moves.sum(), len(problem.network)))
    potentials = Potentials(problem.network, kinds[moves], weights[moves], csr_array(prices), allowed)
    return potentials, weights[~moves].sum()


def rounding(potentials, problem):
    """The most by which all weights together are rounded up."""
    weights = problem.demand.weights[problem.demand.kinds[:, PINNED] == 0]
    return float((np.ceil(weights / potentials.unit - 1e-9) * potentials.unit - weights).sum()) + 1e-7

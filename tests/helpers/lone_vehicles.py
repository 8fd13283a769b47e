"""Tiny instances with one vehicle, and their regrets."""

import brute_force
import numpy as np
from hypothesis import strategies as st
from scipy.sparse import csr_array
from tiny_conditions import with_conditions

from models.formulation.demand import PINNED
from models.relaxations.regrets import Regrets

generators = st.integers(0, 2**32).map(np.random.default_rng)
_short_days = brute_force.tiny_instances(vehicles=(1, 1))
instances = st.one_of(_short_days, with_conditions(_short_days), brute_force.long_tiny_instances()).filter(
    lambda instance: instance.vehicles == 1
)
BOUNDS_ONLY = {"method": "benders", "solver": "highs", "kernels": ["first-order"]}
BOUNDS_ONLY_FLAGS = ("--method=benders", "--solver=highs", "--kernels=first-order")


def regrets_at_any_prices(problem, random):
    """And the weight of the parcels that need no vehicle."""
    kinds, weights = problem.demand.kinds, problem.demand.weights
    moves = kinds[:, PINNED] == 0
    prices = random.normal(0, random.choice([0, 0.1, 1]), (moves.sum(), len(problem.network)))
    return Regrets(problem.network, kinds[moves], weights[moves], csr_array(prices)), weights[~moves].sum()

"""Annealing where a vehicle pays only once its route is good."""

from dataclasses import replace

import numpy as np

from decomp import Schedule, VehicleGroup, generate
from models.clock import Clock
from models.from_instance import compiled
from models.heuristics.local_search import LocalSearch

TOWN = generate("town", "clustered", 200, hubs=10, vehicles=2, scenarios=10, promise_minutes=90, seed=1)
AT_DEPOT = Schedule.at_depot(TOWN.vehicles)


def annealed_gain(instance):
    """Over staying at the depot."""
    problem = compiled(instance)
    search = LocalSearch(problem)
    weights = problem.demand.weights
    found = search.anneal(AT_DEPOT, weights, 30_000, np.random.default_rng(0), Clock())
    return search.estimate(found, weights) - search.estimate(AT_DEPOT, weights)


def test_vehicles_that_cost_most_of_what_they_earn_still_leave_the_depot():
    earned = annealed_gain(TOWN)
    dear = VehicleGroup(TOWN.vehicles, TOWN.vehicle_capacity, cost=0.7 * earned / TOWN.vehicles)
    assert annealed_gain(replace(TOWN, fleet=[dear])) > 0.25 * earned

"""What a single vehicle's tour loses to capacities within a *stretch* of the day.

A stretch's parcels are those that are released in it and due by its end. Its *loss* is the value of those
that the tour connects, less the most that it can serve of them alone. That depends only on the tour's rides
within the stretch. Other parcels can only take room away, so the losses of stretches that do not overlap
add up to at most the whole day's loss.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from instances.arrays import Floats, Ints
from instances.schedule import Schedule
from models.clock import Clock
from models.formulation.connections import connects, earliest_arrivals
from models.formulation.demand import Demand
from models.formulation.problem import Problem
from models.ranks import Ranks
from models.second_stage.exact import Served
from models.work import WORK

Loader = Callable[[Demand, Schedule], Served]  # the exact second stage


class Stretch:
    def __init__(self, problem: Problem, loader: Loader, start: int, end: int) -> None:
        self._problem = problem
        self._loader = loader
        self.start = start
        self.end = end
        self._demand = problem.demand.within(start, end)
        self.has_parcels = len(self._demand.rows) > 0
        self.work = WORK.call / 2 + WORK.row * len(self._demand.rows) / 3

    def loss_along(self, arcs: Ints) -> float:
        """For consecutive arcs of the network, among which are all of the tour's rides in the stretch."""
        network = self._problem.network
        rides = network.arcs[arcs[network.is_ride[arcs]]]
        stops = dict.fromkeys(map(tuple, rides.reshape(-1, 2).tolist()))
        return self.loss(Schedule([tuple(stops)]))

    def loss(self, schedule: Schedule) -> float:
        """In expectation."""
        places = self._problem.places
        demand = self._demand
        is_connected = connects(earliest_arrivals(schedule, places.nodes, places.horizon), demand.rows)
        lost = demand.per_day(demand.row_values * is_connected) - self._loader(demand, schedule).values
        return float(demand.probabilities @ lost)


def raise_hidden_losses(
    hidden: Floats, problem: Problem, loader: Loader, schedule: Schedule, ranks: Ranks, clock: Clock
) -> Iterator[float]:
    """Raise each step's entry to how much of the schedule's loss neither stretch shows, if the day is split
    at that step. Yields a rank's work as it goes. All ranks take part."""
    horizon = problem.places.horizon
    stretch = partial(Stretch, problem, loader)
    whole_day = stretch(0, horizon)
    loss = whole_day.loss(schedule)

    def hidden_at(step: int) -> float:
        clock.check()
        return loss - stretch(0, step).loss(schedule) - stretch(step, horizon).loss(schedule)

    for first in range(1, horizon, ranks.size):
        steps = range(first, min(first + ranks.size, horizon))
        hidden[steps] = np.maximum(hidden[steps], ranks.map(hidden_at, steps))
        yield whole_day.work

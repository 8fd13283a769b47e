"""Bounds from crowds: parcels that, if served, are all stored at one hub in one step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from models.clock import Clock
from models.formulation.demand import COUNT, DEADLINE, DESTINATION, PINNED, RELEASE, Demand
from models.formulation.problem import Problem
from models.work import WORK


class Relaxation(NamedTuple):
    """No schedule serves more, in expectation, than the constant plus the weights of the kinds that it
    connects."""

    weights: Floats
    constant: float


@dataclass(frozen=True)
class Crowds:
    """For each day and hub, the step whose crowd overfills the hub most, if any does.

    A served parcel is at its destination until it is collected, from the last step at which any vehicle
    can be there, or from its release if it never moves. So no more of a crowd are served than the hub has
    places. Each of these places gets a toll, the least value in the crowd: the crowd then serves at most
    the tolls of all places, plus what its connected parcels are worth above the toll.
    Crowds at different hubs share no parcel, so their losses add up.
    """

    demand: Demand
    tolls: Floats  # by row of the demand, for one parcel. 0 outside the crowds
    place_values: Floats  # by day: the tolls of all places at its crowded hubs

    @classmethod
    def none(cls, demand: Demand) -> "Crowds":
        return cls(demand, np.zeros(len(demand.rows)), np.zeros(demand.days))

    @classmethod
    def among(cls, problem: Problem, demand: Demand, present: Floats, clock: Clock | None = None) -> "Crowds":
        """Find the crowds, given how much of each kind is taken to be served, from 0 to 1."""
        crowds = cls.none(demand)
        nodes = problem.places.nodes
        for first, end in demand.batches(WORK.batch(WORK.row)):
            if clock is not None:
                clock.check()
            own = slice(demand.starts[first], demand.starts[end])
            rows = demand.rows[own]
            groups = (demand.row_day[own] - first) * nodes + rows[:, DESTINATION]
            parcels = rows[:, COUNT] * present[demand.row_kind[own]]
            is_member = _in_a_crowd(problem, rows, parcels, groups, (end - first) * nodes)
            tolls = np.full((end - first) * nodes, np.inf)
            np.minimum.at(tolls, groups[is_member], demand.values[own][is_member])
            tolls[np.isinf(tolls)] = 0.0
            crowds.tolls[own] = tolls[groups] * is_member
            crowds.place_values[first:end] = tolls.reshape(-1, nodes) @ problem.places.hub_capacity
        return crowds

    @property
    def row_values(self) -> Floats:
        """What the parcels of each row are worth above their tolls."""
        return self.demand.rows[:, COUNT] * (self.demand.values - self.tolls)

    def day_bounds(self, connected: Floats) -> Floats:
        """On the value of each day, if at most these kinds are connected."""
        return self.place_values + self.demand.per_day(self.row_values * connected[self.demand.row_kind])

    def relaxation(self) -> Relaxation:
        constant = float(self.demand.probabilities @ self.place_values)
        return Relaxation(self.demand.expected(self.row_values), constant)


def _in_a_crowd(problem: Problem, rows: Ints, parcels: Floats, group: Ints, groups: int) -> np.ndarray:
    """For each row. Its `group` is its day and destination."""
    places = problem.places
    hub = rows[:, DESTINATION]
    arrival = np.where(rows[:, PINNED], 0, problem.network.last[hub])
    start = np.minimum(np.maximum(rows[:, RELEASE], arrival), rows[:, DEADLINE])
    end = places.collected(rows[:, DEADLINE])
    busy = np.flatnonzero(
        np.bincount(group, parcels * (start < end), groups)[group] > places.hub_capacity[hub]
    )

    # Sweep each group's arrivals and departures in order of time, departures first.
    half_steps = 2 * places.horizon + 2
    keys = np.tile(group[busy], 2) * half_steps + np.r_[2 * start[busy] + 1, 2 * end[busy]]
    order = np.argsort(keys, kind="stable")
    load = np.cumsum(np.r_[parcels[busy], -parcels[busy]][order])
    over = np.flatnonzero(load > np.tile(places.hub_capacity[hub[busy]], 2)[order] + 1e-6)
    over = over[np.argsort(load[over].round(6), kind="stable")]
    crowded, times = np.divmod(keys[order[over]], half_steps)
    peak = np.full(groups, -1)
    peak[crowded] = times // 2  # the highest load is written last
    return (start <= peak[group]) & (peak[group] < end)

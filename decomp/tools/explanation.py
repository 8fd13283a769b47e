"""What a timetable does: why it refuses parcels, and where and when it is full."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray

from instances.instance import Floats, Instance, Ints
from instances.schedule import Schedule
from models.formulation.connections import connects, earliest_arrivals
from models.formulation.demand import COUNT
from models.formulation.places import DEPARTURE
from models.formulation.problem import Problem
from models.from_instance import compiled, orders_of
from models.second_stage.exact import Itinerary, SecondStage

Ride = tuple[int, int, int, int]
Plan = Sequence[Itinerary | None]

OUTCOMES = {
    "served": "served",
    "too_far": "too far for any timetable",
    "no_connection": "no connection in time",
    "no_room": "no room",
}
SERVED, TOO_FAR, NO_CONNECTION, NO_ROOM = range(4)
MOST_TRACED_PARCELS = 100_000


@dataclass(frozen=True)
class Full:
    """A hub or a ride that is full from step `first` until `last`. `chance` is that of its likeliest step."""

    nodes: tuple[int, ...]
    first: int
    last: int
    chance: float


@dataclass(frozen=True, kw_only=True)
class Loads:
    """Means over the days of one loading each. `parcels` is by outcome, origin and release, `stored` by hub
    and step, and `taken` is the share of each ride's places. Full places come likeliest first."""

    days: int
    parcels: Floats
    stored: Floats
    taken: dict[Ride, float]
    full_hubs: list[Full]
    full_rides: list[Full]


def served_without_vehicles(instance: Instance) -> float:
    """How many parcels a day the hubs serve alone, of those that start and end at one of them."""
    problem = compiled(instance)
    second_stage = SecondStage(problem, Schedule.at_depot(instance.vehicles))
    return instance.expectation(second_stage.served(problem.demand).parcels)


class Explainer:
    def __init__(self, instance: Instance, schedule: Schedule) -> None:
        self._problem = compiled(instance)
        self._arrivals = earliest_arrivals(schedule, instance.hubs + 1, instance.horizon_steps)
        self._soonest = _arrivals_by_any_ride(self._problem)
        self._seats = Counter[Ride]()
        for *ride, seats in self._problem.places.rides_of(schedule).tolist():
            self._seats[tuple(ride)] += seats

    def _if_refused(self, kinds: Ints) -> Ints:
        """The cause, should a parcel of each kind be refused."""
        unconnected = np.where(connects(self._soonest, kinds), NO_CONNECTION, TOO_FAR)
        return np.where(connects(self._arrivals, kinds), NO_ROOM, unconnected)

    def refused(self, served: float) -> dict[str, float]:
        """The parcels a day for each cause, given the expected number of parcels served."""
        demand = self._problem.demand
        ordered = demand.expected(demand.rows[:, COUNT])
        counts = np.bincount(self._if_refused(demand.kinds), ordered, len(OUTCOMES)).astype(float)
        counts[NO_ROOM] -= served
        return dict(zip(list(OUTCOMES)[1:], (counts[1:].round(9) + 0.0).tolist(), strict=True))

    def loads(self, days: Instance, plans: Sequence[Plan]) -> Loads:
        shape = (days.hubs + 1, days.horizon_steps)
        parcels = np.zeros((len(OUTCOMES), *shape))
        stored = np.zeros(shape)
        is_full = np.zeros(shape)
        taken = dict.fromkeys(self._seats, 0.0)
        full_rides = dict.fromkeys(self._seats, 0.0)
        for day, chance, plan in zip(days.scenarios, days.probabilities.tolist(), plans, strict=True):
            table, rows = orders_of(days, [day]).tabulated()
            outcomes = self._if_refused(table.rows)[rows] * np.array([stops is None for stops in plan], bool)
            np.add.at(parcels, (outcomes, day.parcels[:, 0], day.parcels[:, 2]), chance)
            at_hubs, on_board = _places_taken(days, plan)
            stored += chance * at_hubs
            is_full += chance * (at_hubs >= days.hub_capacities.clip(min=1)[:, None])
            for ride, load in on_board.items():
                taken[ride] += chance * load / self._seats[ride]
                full_rides[ride] += chance * (load == self._seats[ride])
        rides = [Full(ride[::2], *ride[1::2], chance) for ride, chance in full_rides.items() if chance]
        hubs = [span for hub in range(days.hubs + 1) for span in _full_spans(hub, is_full[hub])]
        return Loads(
            days=len(plans),
            parcels=parcels,
            stored=stored,
            taken=taken,
            full_hubs=sorted(hubs, key=lambda full: (-round(full.chance, 9), full.first)),
            full_rides=sorted(rides, key=lambda full: (-round(full.chance, 9), full.first)),
        )


def traced_days(instance: Instance) -> Instance:
    """The days whose every parcel is followed: all, or evenly drawn ones if that would take long."""
    total = sum(len(day.parcels) for day in instance.scenarios)
    if total <= MOST_TRACED_PARCELS:
        return instance
    count = max(2, len(instance.scenarios) * MOST_TRACED_PARCELS // total)
    shares = instance.probabilities.cumsum()
    drawn = np.searchsorted(shares, shares[-1] * (np.arange(count) + 0.5) / count)
    return instance.with_days([instance.scenarios[day] for day in drawn])


def _arrivals_by_any_ride(problem: Problem) -> NDArray[np.int16]:
    """Like `earliest_arrivals`, if every ride that some vehicle may drive were driven."""
    rides = problem.network.rides
    nodes = problem.roads.nodes
    horizon = problem.roads.horizon
    firsts = np.searchsorted(rides[:, DEPARTURE], np.arange(horizon + 1))
    arrivals = np.full((horizon + 1, nodes, nodes), horizon + 1, np.int16)
    for step in reversed(range(horizon)):
        arrivals[step] = arrivals[step + 1]
        np.fill_diagonal(arrivals[step], step)
        tails, _, heads, ends = rides[firsts[step] : firsts[step + 1]].T
        leaving, groups = np.unique(tails, return_index=True)
        by_ride = np.minimum.reduceat(arrivals[ends, heads], groups)
        arrivals[step, leaving] = np.minimum(arrivals[step, leaving], by_ride)
    return arrivals


def _places_taken(instance: Instance, plan: Plan) -> tuple[Ints, Counter[Ride]]:
    at_hubs = np.zeros((instance.hubs + 1, instance.horizon_steps), np.int64)
    on_board = Counter[Ride]()
    for (hub, deadline), count in Counter(stops[-1] for stops in plan if stops).items():
        at_hubs[hub, deadline : deadline + instance.collection_steps] += count
    legs = Counter((*start, *end) for stops in plan for start, end in pairwise(stops or ()))
    for (tail, departure, head, arrival), count in legs.items():
        if tail == head:
            at_hubs[tail, departure:arrival] += count
        else:
            on_board[tail, departure, head, arrival] = count
    return at_hubs, on_board


def _full_spans(hub: int, chances: Floats) -> list[Full]:
    """Stretches of steps in which the hub is full at least half as often as at its worst."""
    runs = groupby(range(len(chances)), key=lambda step: 0 < chances[step] >= chances.max() / 2 - 1e-9)
    spans = (list(steps) for is_full, steps in runs if is_full)
    return [Full((hub,), own[0], own[-1] + 1, float(chances[own].max())) for own in spans]

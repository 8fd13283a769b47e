"""What a timetable does: why it refuses parcels, and where and when it is full."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from instances.instance import Floats, Instance, Ints
from instances.schedule import Schedule
from models.formulation.connections import connects, earliest_arrivals
from models.formulation.demand import COUNT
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
    and step, and `carried` by ride, for each vehicle on it. Full places come likeliest first."""

    days: int
    parcels: Floats
    stored: Floats
    carried: dict[Ride, float]
    full_hubs: list[Full]
    full_rides: list[Full]


def served_without_vehicles(instance: Instance) -> float:
    """What the hubs serve alone, of the parcels that start and end at one of them."""
    problem = compiled(instance)
    second_stage = SecondStage(problem, Schedule.at_depot(instance.vehicles))
    return instance.expectation(second_stage.served(problem.demand).parcels)


class Explainer:
    def __init__(self, instance: Instance, schedule: Schedule) -> None:
        self._problem = compiled(instance)
        self._arrivals = earliest_arrivals(schedule, instance.hubs + 1, instance.horizon_steps)
        self._driven = Counter(schedule.rides())
        self._seats = Counter[Ride]()
        for *ride, seats in self._problem.places.rides_of(schedule).tolist():
            self._seats[tuple(ride)] += seats

    def _if_refused(self, kinds: Ints) -> Ints:
        """The cause, should a parcel of each kind be refused."""
        unconnected = np.where(self._problem.may_serve(kinds), NO_CONNECTION, TOO_FAR)
        return np.where(connects(self._arrivals, kinds), NO_ROOM, unconnected)

    def refused(self, served: float) -> dict[str, float]:
        """The parcels a day for each cause. No choice among equally good loadings changes these."""
        demand = self._problem.demand
        ordered = demand.expected(demand.rows[:, COUNT])
        counts = np.bincount(self._if_refused(demand.kinds), ordered, len(OUTCOMES)).astype(float)
        counts[NO_ROOM] -= served
        return dict(zip(list(OUTCOMES)[1:], (counts[1:].round(9) + 0.0).tolist(), strict=True))

    def loads(self, days: Instance, plans: Sequence[Plan]) -> Loads:
        nodes, steps = days.hubs + 1, days.horizon_steps
        parcels, (stored, is_full) = np.zeros((len(OUTCOMES), nodes, steps)), np.zeros((2, nodes, steps))
        carried, full_rides = dict.fromkeys(self._driven, 0.0), dict.fromkeys(self._driven, 0.0)
        for day, chance, plan in zip(days.scenarios, days.probabilities.tolist(), plans, strict=True):
            table, rows = orders_of(days, [day]).tabulated()
            outcomes = self._if_refused(table.rows)[rows] * np.array([stops is None for stops in plan], bool)
            np.add.at(parcels, (outcomes, day.parcels[:, 0], day.parcels[:, 2]), chance)
            at_hubs, on_board = _places_taken(plan, nodes, steps)
            stored += chance * at_hubs
            is_full += chance * (at_hubs >= days.hub_capacities.clip(min=1)[:, None])
            for ride, load in on_board.items():
                carried[ride] += chance * load / self._driven[ride]
                full_rides[ride] += chance * (load == self._seats[ride])
        rides = [Full(ride[::2], *ride[1::2], chance) for ride, chance in full_rides.items() if chance]
        hubs = [span for hub in range(nodes) for span in _full_spans(hub, is_full[hub])]
        return Loads(
            days=len(plans),
            parcels=parcels,
            stored=stored,
            carried=carried,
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


def _places_taken(plan: Plan, nodes: int, steps: int) -> tuple[Ints, Counter[Ride]]:
    at_hubs, on_board = np.zeros((nodes, steps), np.int64), Counter[Ride]()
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

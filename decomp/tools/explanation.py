"""What a timetable does: why it refuses parcels, where and when it is full, and how it is used."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from decomp.tools.workload import Workload
from instances.instance import Floats, Instance, Ints
from instances.schedule import Schedule
from models.formulation.connections import connects
from models.formulation.demand import COUNT, DEADLINE, DESTINATION, ORIGIN, RELEASE
from models.formulation.places import DEPARTURE
from models.formulation.problem import Problem
from models.from_instance import compiled, demand_of, orders_of
from models.second_stage.exact import Itinerary, SecondStage
from models.second_stage.prompt_loading import PromptLoading
from models.second_stage.ways import Ways

Ride = tuple[int, int, int, int]
Plan = Sequence[Itinerary | None]

OUTCOMES = {
    "served": "served",
    "too_far": "too far for any timetable",
    "too_late": "too close to closing time",
    "off_hours": "ready when no vehicle can take them",
    "no_connection": "no connection in time",
    "no_room": "no room",
}
SERVED, TOO_FAR, TOO_LATE, OFF_HOURS, NO_CONNECTION, NO_ROOM = range(len(OUTCOMES))
OUT_OF_REACH = slice(TOO_FAR, NO_CONNECTION)  # the causes that no timetable can mend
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
    and step, and `taken` is the share of each ride's places. Full places come likeliest first.
    `out_of_reach` has the parcels a day for each cause that no timetable mends, and is never a sample."""

    days: int
    parcels: Floats
    stored: Floats
    taken: dict[Ride, float]
    full_hubs: list[Full]
    full_rides: list[Full]
    out_of_reach: dict[str, float]
    work: Workload


def served_without_vehicles(instance: Instance) -> float:
    """How many parcels a day the hubs serve alone, of those that start and end at one of them."""
    problem = compiled(instance)
    second_stage = SecondStage(problem, Schedule.at_depot(instance.vehicles))
    return instance.expectation(second_stage.served(problem.demand).parcels)


def most_needing_a_meeting(instance: Instance, schedule: Schedule) -> float:
    """How many parcels a day have a way in time only if two riders meet. Some of them may lack room."""
    if sum(map(bool, schedule.tours)) < 2:
        return 0.0
    demand = demand_of(instance)
    ways = Ways(schedule, instance.hubs + 1, instance.horizon_steps)
    is_unhurried = connects(ways.arrivals_without_meetings(), demand.kinds)
    ordered = demand.expected(demand.rows[:, COUNT])
    return rounded(ordered[connects(ways.arrivals, demand.kinds) & ~is_unhurried].sum())


class Explainer:
    def __init__(self, instance: Instance, schedule: Schedule) -> None:
        self._problem = compiled(instance)
        self._instance = instance
        self._schedule = schedule
        self._ways = Ways(schedule, instance.hubs + 1, instance.horizon_steps)
        self._soonest = _arrivals_by_any_ride(self._problem)
        self._quickest = _quickest_from_each_step(self._soonest)
        self._seats = Counter[Ride]()
        for *ride, seats in self._problem.places.rides_of(schedule).tolist():
            self._seats[tuple(ride)] += seats

    def _if_refused(self, kinds: Ints) -> Ints:
        """The cause, should a parcel of each kind be refused."""
        origins, destinations, releases, deadlines = kinds[:, [ORIGIN, DESTINATION, RELEASE, DEADLINE]].T
        allowed = deadlines - releases
        # The end of the day has cut these deadlines, and earlier in the day they would have had the promise.
        is_cut = deadlines == self._instance.horizon_steps
        allowed[is_cut] = np.clip(self._instance.promise_steps, allowed[is_cut], deadlines[is_cut])
        causes = {
            NO_ROOM: connects(self._ways.arrivals, kinds),
            NO_CONNECTION: connects(self._soonest, kinds),
            TOO_FAR: self._quickest[0, origins, destinations] > allowed,
            TOO_LATE: self._quickest[releases, origins, destinations] > allowed,
        }
        return np.select(list(causes.values()), list(causes), OFF_HOURS)

    def _ordered_by_cause(self) -> Floats:
        demand = self._problem.demand
        ordered = demand.expected(demand.rows[:, COUNT])
        return np.bincount(self._if_refused(demand.kinds), ordered, len(OUTCOMES)).astype(float)

    def refused(self, served: float) -> dict[str, float]:
        """The parcels a day for each cause, given the expected number of parcels served. Here "too_far" are
        all that are out of reach, as released scripts expect."""
        counts = self._ordered_by_cause()
        return {
            "too_far": rounded(counts[OUT_OF_REACH].sum()),
            "no_connection": rounded(counts[NO_CONNECTION]),
            "no_room": rounded(counts[NO_ROOM] - served),
        }

    def loads(self, days: Instance, plans: Sequence[Plan]) -> Loads:
        """The parcels of the `plans` take the best ways that have room, as on a loading list."""
        shape = (days.hubs + 1, days.horizon_steps)
        parcels = np.zeros((len(OUTCOMES), *shape))
        stored = np.zeros(shape)
        is_full = np.zeros(shape)
        taken = dict.fromkeys(self._seats, 0.0)
        full_rides = dict.fromkeys(self._seats, 0.0)
        work = Workload(self._instance, self._schedule, self._ways)
        for day, chance, plan in zip(days.scenarios, days.probabilities.tolist(), plans, strict=True):
            orders = orders_of(days, [day])
            table, rows = orders.tabulated()
            outcomes = self._if_refused(table.rows)[rows] * np.array([stops is None for stops in plan], bool)
            np.add.at(parcels, (outcomes, day.parcels[:, 0], day.parcels[:, 2]), chance)
            loading = PromptLoading(self._ways, self._problem.places, orders, plan)
            work.add_day(loading, chance)
            at_hubs = np.array(loading.stored)
            stored += chance * at_hubs
            is_full += chance * (at_hubs >= days.hub_capacities.clip(min=1)[:, None])
            for ride, load in self._on_board(loading).items():
                taken[ride] += chance * load / self._seats[ride]
                full_rides[ride] += chance * (load == self._seats[ride])
        unreached = zip(list(OUTCOMES)[OUT_OF_REACH], self._ordered_by_cause()[OUT_OF_REACH], strict=True)
        rides = [Full(ride[::2], *ride[1::2], chance) for ride, chance in full_rides.items() if chance]
        hubs = [span for hub in range(days.hubs + 1) for span in _full_spans(hub, is_full[hub])]
        return Loads(
            days=len(plans),
            parcels=parcels,
            stored=stored,
            taken=taken,
            full_hubs=sorted(hubs, key=lambda full: (-round(full.chance, 9), full.first)),
            full_rides=sorted(rides, key=lambda full: (-round(full.chance, 9), full.first)),
            out_of_reach={cause: rounded(count) for cause, count in unreached},
            work=work,
        )

    def _on_board(self, loading: PromptLoading) -> Counter[Ride]:
        """Vehicles that drive together count as one."""
        loads = Counter[Ride]()
        for ride, load in zip(self._ways.rides, loading.on_board, strict=True):
            if load:
                loads[ride.tail, ride.departure, ride.head, ride.arrival] += load
        return loads


def rounded(mean: float) -> float:
    """Without the noise that summing over the days leaves."""
    return round(float(mean), 9) + 0.0


def traced_days(instance: Instance) -> Instance:
    """The days whose every parcel is followed: all, or evenly drawn ones if that would take long."""
    total = sum(len(day.parcels) for day in instance.scenarios)
    if total <= MOST_TRACED_PARCELS:
        return instance
    count = max(2, len(instance.scenarios) * MOST_TRACED_PARCELS // total)
    shares = instance.probabilities.cumsum()
    drawn = np.searchsorted(shares, shares[-1] * (np.arange(count) + 0.5) / count)
    days = [
        replace(instance.scenarios[day], probability=times / count) for day, times in Counter(drawn).items()
    ]
    return replace(instance, scenarios=days)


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


def _quickest_from_each_step(arrivals: NDArray[np.int16]) -> NDArray[np.int16]:
    """By step, origin and destination: the fewest steps that a parcel needs, if released then or later."""
    never = len(arrivals)
    steps = np.arange(never, dtype=np.int16)[:, None, None]
    durations = np.where(arrivals < never, arrivals - steps, never).astype(np.int16)
    return np.minimum.accumulate(durations[::-1])[::-1]


def _full_spans(hub: int, chances: Floats) -> list[Full]:
    """Stretches of steps in which the hub is full at least half as often as at its worst."""
    runs = groupby(range(len(chances)), key=lambda step: 0 < chances[step] >= chances.max() / 2 - 1e-9)
    spans = (list(steps) for is_full, steps in runs if is_full)
    return [Full((hub,), own[0], own[-1] + 1, float(chances[own].max())) for own in spans]

"""The promptest loading of a day as an integer flow that knows which vehicle a parcel is on.

Parcels with one destination and deadline are one commodity. It has two vertices for each ride that it may
use: one for waiting at the hub when that ride leaves, and one for being on it.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from instances.arrays import Floats
from models.clock import Clock
from models.formulation.places import Places
from models.second_stage.ways import Parcel, Way, Ways
from models.solvers import Backend, Program


class _Vertex(NamedTuple):
    destination: int
    deadline: int
    ride: int
    is_on_board: bool


class _Arc(NamedTuple):
    """A parcel enters by an arc without a `start`, and is delivered by one without an `end`. On the arc it
    takes a place at `hub` during the steps of `wait`. Along a way, `steps` add up to its duration."""

    start: _Vertex | None
    end: _Vertex | None
    hub: int
    wait: range
    steps: int = 0
    is_change: bool = False


class PromptFlows:
    """Every parcel must have a way in time. The first arcs are those by which the parcels enter."""

    def __init__(self, ways: Ways, places: Places, parcels: Sequence[Parcel]) -> None:
        self._ways = ways
        self._places = places
        self._parcels = parcels
        commodities = defaultdict(list)
        for parcel in dict.fromkeys(parcels):
            commodities[parcel.destination, parcel.deadline].append(parcel)
        entries: dict[Parcel, _Arc] = {}
        inner: list[_Arc] = []
        for (destination, deadline), own in commodities.items():
            commodity = _Commodity(ways, places, destination, deadline, own)
            entries |= {parcel: commodity.entry(parcel) for parcel in own}
            inner += commodity.arcs()
        self._arcs = [entries[parcel] for parcel in parcels] + inner

    def solve(
        self, served: int, values: Floats, least_value: float, backend: Backend, clock: Clock
    ) -> tuple[list[Way | None] | None, bool]:
        """Each parcel's way if the solver found a loading, and whether that is proven best."""
        model = backend.load(self._program(served, values, least_value))
        solution = model.solve_lp(clock)
        if solution.values is not None and np.abs(solution.values - solution.values.round()).max() > 1e-6:
            model.make_integer(np.arange(len(self._arcs)))
            solution = model.solve_mip(clock)
        if solution.values is None:
            return None, False
        return self._split(solution.values.round().astype(int).tolist()), solution.finished

    def _program(self, served: int, values: Floats, least_value: float) -> Program:
        count = len(self._parcels)
        rows = _Rows()
        for column, arc in enumerate(self._arcs):
            if arc.start is not None:
                rows.add(arc.start, column, -1, 0, is_equality=True)
            if arc.end is not None:
                rows.add(arc.end, column, 1, 0, is_equality=True)
            if arc.end is not None and arc.end.is_on_board:
                seats = self._places.seats[self._ways.rides[arc.end.ride].vehicle]
                rows.add(("seats", arc.end.ride), column, 1, seats)
            for step in arc.wait:
                rows.add(("room", arc.hub, step), column, 1, self._places.hub_capacity[arc.hub])
        has_choice_of_value = served < count and np.ptp(values) > 0
        for column in range(count):
            rows.add("served", column, 1, served, is_equality=True)
            if has_choice_of_value:
                rows.add("value", column, -values[column] / values.max(), -least_value / values.max())
        # A parcel changes at most once a step, so one step outweighs all changes together.
        step_weight = 1 + sum(parcel.deadline - parcel.release for parcel in self._parcels)
        costs = np.array([step_weight * arc.steps + arc.is_change for arc in self._arcs], float)
        return rows.program(-costs, np.where(np.arange(len(costs)) < count, 1.0, count))

    def _split(self, flows: list[int]) -> list[Way | None]:
        leaving: defaultdict[_Vertex | None, list[_Arc]] = defaultdict(list)
        for arc, flow in zip(self._arcs, flows, strict=True):
            leaving[arc.start] += [arc] * flow

        def way_from(vertex: _Vertex | None) -> Iterator[int]:
            while vertex is not None:
                if vertex.is_on_board:
                    yield vertex.ride
                vertex = leaving[vertex].pop().end

        entries = zip(self._arcs, flows[: len(self._parcels)], strict=False)
        return [tuple(way_from(arc.end)) if flow else None for arc, flow in entries]


class _Commodity:
    """Its steps count back from the deadline, which keeps the costs small."""

    def __init__(
        self, ways: Ways, places: Places, destination: int, deadline: int, own: list[Parcel]
    ) -> None:
        self._ways = ways
        self._destination = destination
        self._deadline = deadline
        self._collected = min(deadline + places.collection_steps, places.horizon)
        self._leaving: defaultdict[int, list[int]] = defaultdict(list)  # the usable rides, by hub
        if moving := [parcel for parcel in own if parcel.origin != destination]:
            reached = np.min([ways.arrivals[parcel.release, parcel.origin] for parcel in moving], axis=0)
            for number in ways.leaving_between(reached.min(), deadline):
                ride = ways.rides[number]
                if (
                    reached[ride.tail] <= ride.departure
                    and ways.soonest_after[destination][number] <= deadline
                ):
                    self._leaving[ride.tail].append(number)

    def entry(self, parcel: Parcel) -> _Arc:
        if parcel.origin == parcel.destination:
            return _Arc(None, None, parcel.origin, range(parcel.release, self._collected))
        (first,) = self._next_from(parcel.origin, parcel.release)
        arc = self._until(first, None, parcel.release, is_on_board=False)
        return arc._replace(steps=self._deadline - parcel.release)

    def arcs(self) -> Iterator[_Arc]:
        usable = {number for numbers in self._leaving.values() for number in numbers}
        for numbers in list(self._leaving.values()):
            for position, number in enumerate(numbers):
                ride = self._ways.rides[number]
                waiting = self._vertex(number, is_on_board=False)
                riding = self._vertex(number, is_on_board=True)
                yield self._until(number, waiting, ride.departure, is_on_board=True)
                for later in numbers[position + 1 : position + 2]:
                    yield self._until(later, waiting, ride.departure, is_on_board=False)
                if (onward := self._ways.onward.get(number, -1)) in usable:
                    yield self._until(onward, riding, ride.arrival, is_on_board=True)
                for other in self._next_from(ride.head, ride.arrival):
                    yield self._until(other, riding, ride.arrival, is_on_board=False)._replace(is_change=True)
                if ride.head == self._destination:
                    wait = range(ride.arrival, self._collected)
                    yield _Arc(riding, None, ride.head, wait, steps=ride.arrival - self._deadline)

    def _vertex(self, ride: int, *, is_on_board: bool) -> _Vertex:
        return _Vertex(self._destination, self._deadline, ride, is_on_board)

    def _until(self, number: int, start: _Vertex | None, since: int, *, is_on_board: bool) -> _Arc:
        """The arc that waits for a ride to leave."""
        ride = self._ways.rides[number]
        end = self._vertex(number, is_on_board=is_on_board)
        return _Arc(start, end, ride.tail, range(since, ride.departure))

    def _next_from(self, hub: int, step: int) -> list[int]:
        """The next usable ride from a hub, if there is one."""
        numbers = self._leaving[hub]
        position = bisect_left(numbers, step, key=lambda number: self._ways.rides[number].departure)
        return numbers[position : position + 1]


class _Rows:
    """The constraints of a program, each known by a key."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._limits: list[float] = []
        self._is_equality: list[bool] = []
        self._entries: list[tuple[int, int, float]] = []

    def add(self, key: Hashable, column: int, entry: float, limit: float, is_equality: bool = False) -> None:
        if key not in self._numbers:
            self._numbers[key] = len(self._limits)
            self._limits.append(limit)
            self._is_equality.append(is_equality)
        self._entries.append((self._numbers[key], column, entry))

    def program(self, objective: Floats, upper: Floats) -> Program:
        rows, columns, entries = zip(*self._entries, strict=True)
        return Program(
            objective=objective,
            lower=np.zeros(len(objective)),
            upper=upper,
            integer=np.zeros(len(objective), bool),
            matrix=csr_array((entries, (rows, columns)), (len(self._limits), len(objective)), float),
            rhs=np.array(self._limits, float),
            equality=np.array(self._is_equality),
        )

"""A parcel's best way through a timetable, vehicle by vehicle.

The best way arrives soonest. Of those it has the fewest changes, then the fewest meetings, and then the
least time on board. A *meeting* is a change with no time to spare: the next vehicle leaves at the step at
which the parcel arrives.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.schedule import Schedule
from models.formulation.connections import earliest_arrivals

Way = tuple[int, ...]  # the numbers of a parcel's rides


class Ride(NamedTuple):
    """One vehicle's move from hub to hub."""

    departure: int
    vehicle: int
    tail: int
    head: int
    arrival: int


class Parcel(NamedTuple):
    origin: int
    destination: int
    release: int
    deadline: int


class Change(NamedTuple):
    """A parcel leaves the vehicle of one ride, and goes on with another ride from the same hub."""

    off: Ride
    on: Ride

    @property
    def is_meeting(self) -> bool:
        return self.off.arrival == self.on.departure


class _Label(NamedTuple):
    """The start of a way. Of two that are at one place at one time, the smaller is the better."""

    boardings: int
    meetings: int
    steps_on_board: int
    way: Way


class Ways:
    """`rides` are in order of departure, and `onward` has the number of the same vehicle's next ride."""

    def __init__(self, schedule: Schedule, nodes: int, horizon: int) -> None:
        self.rides = sorted(
            Ride(departure, vehicle, tail, head, arrival)
            for vehicle, tour in enumerate(schedule.tours)
            for tail, departure, head, arrival in Schedule([tour]).rides()
        )
        self.arrivals = earliest_arrivals(schedule, nodes, horizon)
        self.onward: dict[int, int] = {}
        latest: dict[int, int] = {}
        for number, ride in enumerate(self.rides):
            if ride.vehicle in latest:
                self.onward[latest[ride.vehicle]] = number
            latest[ride.vehicle] = number
        self._departures = [ride.departure for ride in self.rides]
        self._best: dict[Parcel, Way | None] = {}
        # By destination and ride: how soon a parcel on that ride can be there.
        after = self.arrivals[[ride.arrival for ride in self.rides], [ride.head for ride in self.rides]]
        self.soonest_after: list[list[int]] = after.T.tolist()

    def leaving_between(self, first: int, end: int) -> range:
        return range(bisect_left(self._departures, first), bisect_left(self._departures, end))

    def changes(self, way: Way) -> Iterator[Change]:
        for before, after in pairwise(way):
            if self.onward.get(before) != after:
                yield Change(self.rides[before], self.rides[after])

    def legs(self, way: Way) -> Iterator[tuple[Ride, Ride]]:
        """The first and the last ride of each unbroken stay on a vehicle."""
        if way:
            changes = list(self.changes(way))
            firsts = [self.rides[way[0]], *(change.on for change in changes)]
            lasts = [*(change.off for change in changes), self.rides[way[-1]]]
            yield from zip(firsts, lasts, strict=True)

    def best(self, parcel: Parcel) -> Way | None:
        """Capacities aside. None if no way is in time."""
        if parcel not in self._best:
            soonest = int(self.arrivals[parcel.release, parcel.origin, parcel.destination])
            is_in_time = soonest <= parcel.deadline
            self._best[parcel] = self.best_within(parcel._replace(deadline=soonest)) if is_in_time else None
        return self._best[parcel]

    def best_within(
        self,
        parcel: Parcel,
        may_ride: Callable[[int], bool] = lambda ride: True,
        may_wait: Callable[[int, int, int], bool] = lambda hub, first, end: True,
    ) -> Way | None:
        """The best way that uses only the rides and the waits that are allowed."""
        if parcel.origin == parcel.destination:
            return () if may_wait(parcel.origin, parcel.release, parcel.deadline) else None
        soonest_after = self.soonest_after[parcel.destination]
        set_down = defaultdict(list, {parcel.origin: [(parcel.release, _Label(0, 0, 0, ()))]})
        on_board: dict[int, tuple[int, _Label]] = {}  # by the ride with which the vehicle goes on
        best: tuple[int, _Label] | None = None
        for number in self.leaving_between(parcel.release, parcel.deadline):
            if soonest_after[number] > (parcel.deadline if best is None else best[0]) or not may_ride(number):
                continue
            ride = self.rides[number]
            labels = [
                _boarded(label, is_at_once=since == ride.departure)
                for since, label in set_down[ride.tail]
                if since <= ride.departure and may_wait(ride.tail, since, ride.departure)
            ]
            if number in on_board:
                since, label = on_board[number]
                if may_wait(ride.tail, since, ride.departure):
                    labels.append(label)
            if not labels:
                continue
            boardings, meetings, steps, way = min(labels)
            label = _Label(boardings, meetings, steps + ride.arrival - ride.departure, (*way, number))
            arrived = (ride.arrival, label)
            set_down[ride.head].append(arrived)
            if number in self.onward:
                on_board[self.onward[number]] = arrived
            if ride.head == parcel.destination and may_wait(ride.head, ride.arrival, parcel.deadline):
                best = min(best or arrived, arrived)
        return None if best is None else best[1].way

    def arrivals_without_meetings(self) -> NDArray[np.int16]:
        """Like `arrivals`, if every change took a step."""
        horizon = len(self.arrivals) - 1
        arrivals = np.full_like(self.arrivals, horizon + 1)
        by_ride: dict[int, NDArray[np.int16]] = {}
        for step in reversed(range(horizon)):
            arrivals[step] = arrivals[step + 1]
            np.fill_diagonal(arrivals[step], step)
            for number in self.leaving_between(step, step + 1):
                ride = self.rides[number]
                soonest = arrivals[ride.arrival + 1, ride.head].copy()
                if number in self.onward:
                    soonest = np.minimum(soonest, by_ride[self.onward[number]])
                soonest[ride.head] = ride.arrival
                by_ride[number] = soonest
                arrivals[step, ride.tail] = np.minimum(arrivals[step, ride.tail], soonest)
        return arrivals


def _boarded(label: _Label, is_at_once: bool) -> _Label:
    meetings = label.meetings + (is_at_once and label.boardings > 0)
    return _Label(label.boardings + 1, meetings, label.steps_on_board, label.way)

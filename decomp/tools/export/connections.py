"""The ways that a timetable offers to parcels, capacities aside, and the changes on them."""

from collections.abc import Iterator
from functools import cached_property

from instances.instance import Instance
from instances.schedule import Schedule
from models.second_stage.ways import Change, Parcel, Way, Ways

CHANGE_COLUMNS = ("changes", "meets")
BETWEEN_MARKS = " / "  # some spreadsheets would split a cell at a semicolon


class Connections:
    def __init__(self, instance: Instance, schedule: Schedule) -> None:
        self.ways = Ways(schedule, instance.hubs + 1, instance.horizon_steps)
        self._instance = instance

    @cached_property
    def _longest_span(self) -> int:
        """The promise, or the most steps that a deadline leaves a parcel."""
        days = (day for day in self._instance.scenarios if day.deadlines is not None)
        spans = (int((self._instance.deadlines_of(day) - day.parcels[:, 2]).max(initial=0)) for day in days)
        return max([self._instance.promise_steps, *spans])

    def _deadline(self, departure: int) -> int:
        return min(departure + self._longest_span, self._instance.horizon_steps)

    def by_departure(self, number: int) -> dict[int, Way]:
        """The best way that begins with this ride, for each destination at which a parcel is in time by it,
        sooner than by any later departure, and as soon as by any other."""
        rides = self.ways.rides
        first = rides[number]
        found = {}
        for hub in range(1, self._instance.hubs + 1):
            soonest = self.ways.soonest_after[hub][number]
            now, later = self.ways.arrivals[first.departure : first.departure + 2, first.tail, hub]
            if soonest == now < later and soonest <= self._deadline(first.departure):
                way = self.ways.best_within(
                    Parcel(first.tail, hub, first.departure, soonest),
                    may_ride=lambda other: other == number or rides[other].departure > first.departure,
                )
                if way:
                    found[hub] = way
        return found

    def changes(self) -> set[Change]:
        """Those on the departure boards, and those of any parcel that takes its best way."""
        return {change for way in self._offered() for change in self.ways.changes(way)}

    def _offered(self) -> Iterator[Way]:
        for number, ride in enumerate(self.ways.rides):
            yield from self.by_departure(number).values()
            for hub in range(1, self._instance.hubs + 1):
                parcel = Parcel(ride.tail, hub, ride.departure, self._deadline(ride.departure))
                yield self.ways.best(parcel) or ()

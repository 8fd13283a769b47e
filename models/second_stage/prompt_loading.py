"""From any best loading of a day to a prompt one, whose parcels arrive soon and seldom change vehicles."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from models.clock import Clock
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, RELEASE, Orders
from models.formulation.places import Places
from models.second_stage.exact import Itinerary
from models.second_stage.prompt_flows import PromptFlows
from models.second_stage.ways import Parcel, Way, Ways
from models.solvers import Backend

VALUE_TOLERANCE = 1e-12  # relative; sums of equal worth may differ in their last digits


class PromptLoading:
    """`chosen` has each parcel's way, or None if it is refused. `stored` counts the parcels by hub and
    step, and `on_board` by ride.

    It begins with the parcels of `plan`, each on the best way that has room beside the others.
    """

    def __init__(self, ways: Ways, places: Places, orders: Orders, plan: Sequence[Itinerary | None]) -> None:
        self._ways = ways
        self._places = places
        self._values = orders.values
        self._hub_capacity = places.hub_capacity.tolist()
        self._seats = places.seats[[ride.vehicle for ride in ways.rides]].tolist()
        columns = (orders.columns[column].tolist() for column in (ORIGIN, DESTINATION, RELEASE, DEADLINE))
        self.parcels = list(map(Parcel, *columns))
        self._unhindered = list(map(ways.best, self.parcels))
        self._load(
            [None if stops is None else way for way, stops in zip(self._unhindered, plan, strict=True)]
        )
        if not self._fits():
            self._load(self._seated(plan))
            self._improve_one_by_one()

    def optimise(self, backend: Backend, clock: Clock, *, may_swap: bool) -> bool:
        """Make the total time from release to arrival least, and then the number of changes. With
        `may_swap`, other parcels may be served instead, if they are as many and worth as much.

        Returns whether the result is proven, which it is unless the clock stops the solver.
        """
        served = self._served(self.chosen)
        candidates = self._served(self._unhindered) if may_swap else served
        if candidates == served and self.chosen == self._only(served, self._unhindered):
            return True
        value = math.fsum(self._values[served])
        flows = PromptFlows(self._ways, self._places, [self.parcels[number] for number in candidates])
        found, is_proven = flows.solve(len(served), self._values[candidates], value, backend, clock)
        if found is None:
            return False
        by_number = dict(zip(candidates, found, strict=True))
        chosen = [by_number.get(number) for number in range(len(self.parcels))]
        if math.fsum(self._values[self._served(chosen)]) < value * (1 - VALUE_TOLERANCE):
            # The solver's tolerance has let a little value go.
            self.optimise(backend, clock, may_swap=False)
            return False
        if self._effort(chosen) <= self._effort(self.chosen):
            self._load(chosen)
            self._improve_one_by_one()  # the solver knows nothing of meetings and of the time on board
        return is_proven

    @staticmethod
    def _served(chosen: Sequence[Way | None]) -> list[int]:
        return [number for number, way in enumerate(chosen) if way is not None]

    @staticmethod
    def _only(numbers: list[int], chosen: Sequence[Way | None]) -> list[Way | None]:
        kept = set(numbers)
        return [way if number in kept else None for number, way in enumerate(chosen)]

    def _effort(self, chosen: Sequence[Way | None]) -> tuple[int, int]:
        """The steps until the parcels arrive, and their changes."""
        moving = [(parcel, way) for parcel, way in zip(self.parcels, chosen, strict=True) if way]
        steps = sum(self._ways.rides[way[-1]].arrival - parcel.release for parcel, way in moving)
        return steps, sum(len(list(self._ways.changes(way))) for _, way in moving)

    def _load(self, chosen: list[Way | None]) -> None:
        self.chosen = chosen
        self.stored = [[0] * self._places.horizon for _ in range(self._places.nodes)]
        self.on_board = [0] * len(self._ways.rides)
        for parcel, way in zip(self.parcels, chosen, strict=True):
            if way is not None:
                self._count(parcel, way, 1)

    def _count(self, parcel: Parcel, way: Way, sign: int) -> None:
        for number in way:
            self.on_board[number] += sign
        for hub, first, end in self._waits(parcel, way):
            stored = self.stored[hub]
            for step in range(first, min(end, len(stored))):
                stored[step] += sign

    def _waits(self, parcel: Parcel, way: Way) -> Iterator[tuple[int, int, int]]:
        since = parcel.release
        for ride in (self._ways.rides[number] for number in way):
            yield ride.tail, since, ride.departure
            since = ride.arrival
        yield parcel.destination, since, parcel.deadline + self._places.collection_steps

    def _fits(self) -> bool:
        has_seats = np.less_equal(self.on_board, self._seats).all()
        return bool(has_seats and (np.max(self.stored, axis=1) <= self._hub_capacity).all())

    def _seated(self, plan: Sequence[Itinerary | None]) -> list[Way | None]:
        """An itinerary does not say which of the vehicles that drive together takes the parcel."""
        free = list(self._seats)

        def take_seat(tail: int, departure: int, head: int) -> int:
            for number in self._ways.leaving_between(departure, departure + 1):
                ride = self._ways.rides[number]
                if (ride.tail, ride.head) == (tail, head) and free[number]:
                    free[number] -= 1
                    return number
            raise AssertionError("the plan overfills a ride")

        def way_of(stops: Itinerary) -> Way:
            moves = ((*start, end[0]) for start, end in pairwise(stops) if start[0] != end[0])
            return tuple(take_seat(*move) for move in moves)

        return [None if stops is None else way_of(stops) for stops in plan]

    def _improve_one_by_one(self) -> None:
        """A parcel's own way stays open to it, so none is lost or gets a worse one."""
        before = None
        while (effort := self._effort(self.chosen)) != before:
            before = effort
            for number, (parcel, way) in enumerate(zip(self.parcels, self.chosen, strict=True)):
                if way and way != self._unhindered[number]:
                    self._count(parcel, way, -1)
                    better = self._ways.best_within(parcel, self._has_seat, self._has_room)
                    assert better is not None
                    self._count(parcel, better, 1)
                    self.chosen[number] = better

    def _has_seat(self, ride: int) -> bool:
        return bool(self.on_board[ride] < self._seats[ride])

    def _has_room(self, hub: int, first: int, end: int) -> bool:
        return first == end or max(self.stored[hub][first:end]) < self._hub_capacity[hub]

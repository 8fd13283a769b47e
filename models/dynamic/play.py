"""Play a day: reveal its orders one by one to a policy."""

from functools import partial
from typing import Protocol

import numpy as np

from instances.arrays import Floats, Ints
from models.clock import Clock
from models.dynamic.day import Day
from models.dynamic.places import Places
from models.formulation.demand import COUNT, RELEASE, Orders
from models.second_stage.exact import Itinerary, SecondStage


class Policy(Protocol):
    """A policy sees the day so far and nothing else of it. It cannot make a plan infeasible."""

    def fees(self, now: int) -> Floats:
        """The `Plan.fees` that choose among feasible plans at this step. Column 0 is infinite."""

    def wants(self, day: Day, order: Ints, fee: float, value: float) -> bool:
        """Whether to accept a feasible order, a row of a day's table whose planned way costs `fee`."""


def play(
    places: Places, second_stage: SecondStage, policy: Policy, given: Orders, clock: Clock
) -> list[Itinerary | None]:
    """The itinerary that each parcel ends up with, or None if it is refused."""
    table, rows = given.tabulated()
    orders = table.rows[rows]
    orders[:, COUNT] = 1
    day = Day(places, second_stage, len(orders), policy.fees(0))
    numbers: list[int | None] = [None] * len(orders)
    for now in sorted(places.departures.union(orders[:, RELEASE].tolist())):
        day.advance(now, policy.fees(now))
        for index in np.flatnonzero(orders[:, RELEASE] == now):
            clock.check()
            numbers[index] = day.offer(orders[index], partial(policy.wants, value=given.values[index]))
        if now in places.departures:
            day.improve()
    return [None if number is None else day.itinerary(number) for number in numbers]

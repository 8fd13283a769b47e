"""A day under way: the orders accepted so far, and a feasible plan for all of them."""

from collections.abc import Callable

import numpy as np

from instances.arrays import Floats, Ints
from models.dynamic.places import Places
from models.dynamic.pricing import way_costs
from models.dynamic.replanning import Plan, advance, fit_in, improve
from models.formulation.demand import COUNT, DEADLINE, DESTINATION, RELEASE, Orders
from models.formulation.demand import Day as DayTable
from models.second_stage.exact import Itinerary, SecondStage


def tabulate(parcels: Ints) -> tuple[DayTable, Ints]:
    """For rows that stand for one accepted parcel each. All must be served, so their values do not matter."""
    return Orders(list(parcels[:, :COUNT].T), np.ones(len(parcels))).tabulated()


class Day:
    """It is told of an order only when that arrives. `most_orders` just sizes its arrays.

    A parcel on board starts anew where its ride ends. Its seat needs no guarding, as nobody can
    join a ride that has left.
    """

    def __init__(self, places: Places, second_stage: SecondStage, most_orders: int, fees: Floats) -> None:
        self._places = places
        self._second_stage = second_stage
        spots = places.waits + places.nodes
        self._plan = Plan(
            parcels=np.zeros((most_orders, 6), np.int64),
            places=np.full((most_orders, places.rules.horizon), -1),
            room=places.capacity.copy(),
            fees=fees,
            toll=np.empty(len(places)),
            cost=np.empty(spots),
            choice=np.empty(spots, np.int64),
        )
        self._accepted = 0
        self._open = np.empty(0, np.int64)
        self.now = 0

    @property
    def under_way(self) -> Ints:
        """A row for each accepted parcel that still needs a place, from where it is next at a hub."""
        return self._plan.parcels[self._open]

    def advance(self, now: int, fees: Floats) -> None:
        """Fix the movements that begin before `now`, and plan with these fees from here on."""
        self.now = now
        self._plan = self._plan._replace(fees=fees)
        advance(self._places.table, self._plan, self._open, now)
        rows = self.under_way
        is_on_its_way = rows[:, RELEASE] < rows[:, DEADLINE]
        is_uncollected = np.maximum(now, rows[:, DEADLINE]) < self._places.collected(rows[:, DEADLINE])
        self._open = self._open[is_on_its_way | is_uncollected]

    def offer(self, order: Ints, wants: Callable[["Day", Ints, float], bool]) -> int | None:
        """Accept an order if it and all accepted ones can be served, and it is wanted at the fee of
        its way. Returns its number, or None if it is refused."""
        plan, parcel = self._plan, self._accepted
        plan.parcels[parcel] = order
        plan.places[parcel] = -1
        parcels = np.append(self._open, parcel)
        if not fit_in(self._places.table, plan, parcel) and (
            self._is_hopeless(order) or not self._plan_anew(parcels)
        ):
            return None
        way = np.unique(plan.places[parcel, order[RELEASE] : self._places.collected(order[DEADLINE])])
        fee = plan.fees[way, np.minimum(plan.room[way] + 1, plan.fees.shape[1] - 1)].sum()
        if not wants(self, order, fee):
            plan.room[way] += 1
            return None
        self._accepted = parcel + 1
        self._open = parcels
        return parcel

    def improve(self) -> None:
        improve(self._places.table, self._plan, self._open)

    def itinerary(self, parcel: int) -> Itinerary:
        places = self._plan.places[parcel, : self._plan.parcels[parcel, DEADLINE]]
        return self._places.itinerary(places[places >= 0])

    def _is_hopeless(self, order: Ints) -> bool:
        """Quick proofs that no plan exists: the order has no way even alone, or its destination is
        booked out for the last step, which all parcels due at the horizon must spend there."""
        rules = self._places.rules
        rows = self.under_way
        due = (rows[:, DESTINATION] == order[DESTINATION]) & (rows[:, DEADLINE] == order[DEADLINE])
        if order[DEADLINE] == rules.horizon and due.sum() >= rules.hub_capacity[order[DESTINATION]]:
            return True
        return bool(way_costs(self._places.table, order[None], np.zeros((1, len(self._places))))[0] == np.inf)

    def _plan_anew(self, parcels: Ints) -> bool:
        """The exact test: a second stage over what is left of the day, which must serve everyone."""
        plan = self._plan
        itineraries = self._second_stage.itineraries_for_all(*tabulate(plan.parcels[parcels]))
        if itineraries is None:
            return False
        plan.room[:] = self._places.capacity
        for parcel, itinerary in zip(parcels.tolist(), itineraries, strict=True):
            way = self._places.along(itinerary)
            start = itinerary[0][1]
            plan.places[parcel, start : start + len(way)] = way
            plan.room[way] -= 1  # a seat that is listed for several steps counts once
        return True

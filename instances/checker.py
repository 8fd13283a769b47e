"""A plain check of a day's plan against the rules. It shares no code with the models or kernels."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from instances.errors import InputError
from instances.instance import Instance
from instances.schedule import Schedule

Ride = tuple[int, int, int, int]


def check_plan(
    instance: Instance,
    schedule: Schedule,
    scenario: int,
    itineraries: Sequence[Sequence[Sequence[int]] | None],
) -> int:
    """Return the number of parcels served, or raise an InputError that names the first broken rule.

    `itineraries` has an entry per parcel of the scenario: its (hub, step) stops from its release to its
    deadline, or None if refused. The places that late collection takes after that are added here.
    """
    schedule.require_feasible(instance)
    day = instance.scenarios[scenario]
    if len(itineraries) != len(day.parcels):
        raise InputError(
            f"scenario {scenario}: {len(itineraries)} itineraries for {len(day.parcels)} parcels"
        )
    seats = _seats(instance, schedule)
    on_board: Counter[Ride] = Counter()
    stored: Counter[tuple[int, int]] = Counter()
    parcels = zip(day.parcels.tolist(), instance.deadlines_of(day).tolist(), itineraries, strict=True)
    for number, ((origin, destination, release), deadline, stops) in enumerate(parcels):
        if stops is None:
            continue
        place = f"scenario {scenario}, parcel {number}"
        if not stops or tuple(stops[0]) != (origin, release):
            raise InputError(f"{place}: must start at hub {origin} at step {release}")
        if tuple(stops[-1]) != (destination, deadline):
            raise InputError(f"{place}: must end at hub {destination} at step {deadline}")
        for (tail, departure), (head, arrival) in pairwise(stops):
            if arrival <= departure:
                raise InputError(f"{place}: does not move on in time after step {departure}")
            if tail == head:
                stored.update((tail, step) for step in range(departure, arrival))
            elif origin == destination:
                raise InputError(f"{place}: starts at its destination, so it must not move")
            elif (tail, departure, head, arrival) not in seats:
                raise InputError(
                    f"{place}: no vehicle goes from hub {tail} at step {departure} to hub {head}"
                )
            else:
                on_board[tail, departure, head, arrival] += 1
        collected = min(deadline + instance.collection_steps, instance.horizon_steps)
        stored.update((destination, step) for step in range(deadline, collected))
    for ride, load in on_board.items():
        if load > seats[ride]:
            raise InputError(
                f"scenario {scenario}: {load} parcels overfill the ride from hub {ride[0]} at step {ride[1]}"
            )
    for (hub, step), load in stored.items():
        if load > instance.hub_capacities[hub]:
            raise InputError(f"scenario {scenario}: {load} parcels overfill hub {hub} at step {step}")
    return sum(stops is not None for stops in itineraries)


def _seats(instance: Instance, schedule: Schedule) -> Counter[Ride]:
    """A ride has the places of all vehicles that drive it."""
    seats: Counter[Ride] = Counter()
    for vehicle, tour in zip(instance.vehicle_types, schedule.tours, strict=True):
        for ride in Schedule([tour]).rides():
            seats[ride] += vehicle.capacity
    return seats

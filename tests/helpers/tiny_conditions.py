"""The conditions of a working day, put on tiny instances so that each is likely to matter."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from decomp import Scenario
from instances.fleet import Break, VehicleGroup
from instances.network import TravelPeriod

LONGEST_SHARED_SHIFT = 6


def _each_vehicle(instance):
    return [VehicleGroup(count=1, **vars(vehicle)) for vehicle in instance.vehicle_types]


def _with_vehicles(instance, random, draw_changes):
    """Half of the fleets get the same changes throughout, so that equal vehicles occur too."""
    common = draw_changes() if random.random() < 0.5 else None
    fleet = [replace(vehicle, **(common or draw_changes())) for vehicle in _each_vehicle(instance)]
    return replace(instance, fleet=fleet)


def _mixed_fleet(instance, random):
    """A lone vehicle gets a second one. A long day is then cut into shifts, to keep enumeration quick."""
    fleet = _each_vehicle(instance)
    if len(fleet) == 1:
        start, end = fleet[0].shift
        fleet = [
            replace(fleet[0], shift=(start, min(end, start + LONGEST_SHARED_SHIFT))),
            replace(fleet[0], shift=(max(start, end - LONGEST_SHARED_SHIFT), end)),
        ]
    odd = random.randrange(len(fleet))
    capacity = fleet[odd - 1].capacity
    fleet[odd] = replace(fleet[odd], capacity=random.choice((2, 3)) if capacity == 1 else 1)
    return replace(instance, fleet=fleet)


def _shifts(instance, random):
    """Each shift gets shorter at one end or both."""
    fleet = []
    for vehicle in _each_vehicle(instance):
        start, end = vehicle.shift
        later, sooner = random.choice(((1, 0), (2, 0), (0, 1), (0, 2), (1, 1)))
        start = min(start + later, end)
        fleet.append(replace(vehicle, shift=(start, max(start, end - sooner))))
    return replace(instance, fleet=fleet)


def _breaks(instance, random):
    def draw():
        steps = random.choice((1, 1, 2))
        last = instance.horizon_steps - steps
        earliest = random.randint(min(1, last), max(1, last - 1))
        return {"rest": Break(steps, (earliest, min(last, earliest + random.choice((0, 1, 2)))))}

    return _with_vehicles(instance, random, draw)


def _vehicle_costs(instance, random):
    def draw():
        cost, step_cost = random.choice(((1, 0), (0, 1), (1, 1)))
        return {"cost": cost * random.uniform(0.05, 0.7), "step_cost": step_cost * random.uniform(0.02, 0.15)}

    return _with_vehicles(instance, random, draw)


def _travel_costs(instance, random):
    nodes = range(instance.hubs + 1)
    costs = [[random.choice((0, 0.1, random.uniform(0, 0.4))) for _ in nodes] for _ in nodes]
    costs[1][0] += 0.05
    return replace(instance, travel_costs=costs)


def _with_rides(instance, random, draw_cost):
    """A third of the rides that have no entry yet get one."""
    given = instance.ride_costs or ()
    taken = {row[:3] for row in given}
    hubs = range(1, instance.hubs + 1)
    rides = [
        (tail, step, head)
        for tail in hubs
        for step in range(1, instance.horizon_steps - 1)
        for head in hubs
        if tail != head and (tail, step, head) not in taken
    ]
    chosen = random.sample(rides, (len(rides) + 2) // 3)
    return replace(instance, ride_costs=[*given, *((*ride, draw_cost()) for ride in chosen)])


def _ride_costs(instance, random):
    return _with_rides(instance, random, lambda: random.choice((0.25, 1.0, random.uniform(0.01, 0.8))))


def _forbidden_rides(instance, random):
    return _with_rides(instance, random, lambda: None)


def _travel_periods(instance, random):
    """A jam on some ways. Where it adds two steps, leaving just after its end means arriving sooner."""
    nodes = range(instance.hubs + 1)
    delays = np.array([[random.choice((0, 0, 1, 2)) for _ in nodes] for _ in nodes])
    delays[instance.hubs, instance.hubs - 1] = 2
    np.fill_diagonal(delays, 0)
    start = random.randrange(instance.horizon_steps - 2)
    periods = [TravelPeriod(start, instance.travel + delays)]
    if random.random() < 0.7:
        periods.append(TravelPeriod(start + random.choice((1, 2)), instance.travel))
    return replace(instance, travel_periods=periods)


def _hub_hours(instance, random):
    """Vehicles are at hubs from step 1 to the last step but one, so only hours within those matter."""
    horizon = instance.horizon_steps
    short_days = ((2, horizon), (3, horizon), (0, horizon - 2), (0, horizon - 3), (2, max(2, horizon - 2)))
    hours = [random.choice(((0, horizon), random.choice(short_days))) for _ in range(instance.hubs)]
    hours[random.randrange(instance.hubs)] = random.choice(short_days)
    return replace(instance, hub_hours=hours)


def _hub_capacities(instance, random):
    capacities = [*random.choice(((1, 2), (1, 3), (1, 4), (2, 3), (0, 2)))]
    capacities += [random.randint(1, 3) for _ in range(instance.hubs - 2)]
    random.shuffle(capacities)
    return replace(instance, hub_capacity=capacities)


def _with_column(instance, name, draw_entry, other_entry):
    """The first parcel gets `other_entry`, which differs from its default. Empty instances get a parcel."""
    days = list(instance.scenarios)
    if not any(len(day.parcels) for day in days):
        days[-1] = Scenario([(1, instance.hubs, 0)], days[-1].probability)
    columns = [[draw_entry(release) for release in day.parcels[:, 2].tolist()] for day in days]
    first = next(index for index, column in enumerate(columns) if column)
    columns[first][0] = other_entry(int(days[first].parcels[0, 2]))
    days = [replace(day, **{name: column}) for day, column in zip(days, columns, strict=True)]
    return replace(instance, scenarios=days)


def _deadlines(instance, random):
    def draw(release):
        return release + random.choice((1, 2, 2, 3, 4, 6))

    def unlike_the_promise(release):
        promised = int(instance.deadline(release))
        return promised - 1 if promised > release + 1 else promised + 1

    return _with_column(instance, "deadlines", draw, unlike_the_promise)


def _values(instance, random):
    def draw(_):
        return random.choice((0, 0.5, 1, 1, 2, 7, random.uniform(0.1, 3)))

    return _with_column(instance, "values", draw, lambda _: random.uniform(1.1, 3))


def _late_collection(instance, random):
    return replace(instance, collection_steps=random.choice((1, 2, 2, 9)))


_ADDITIONS = {
    "mixed fleet": _mixed_fleet,
    "shifts": _shifts,
    "breaks": _breaks,
    "vehicle costs": _vehicle_costs,
    "travel costs": _travel_costs,
    "ride costs": _ride_costs,
    "forbidden rides": _forbidden_rides,
    "travel periods": _travel_periods,
    "hub hours": _hub_hours,
    "hub capacities": _hub_capacities,
    "deadlines": _deadlines,
    "values": _values,
    "late collection": _late_collection,
}
CONDITIONS = tuple(_ADDITIONS)


def with_condition(instance, key, random):
    """The instance with one more of `CONDITIONS`, drawn with a `random.Random`. It needs two hubs or more."""
    return _ADDITIONS[key](instance, random)


@st.composite
def with_conditions(draw, instances):
    """Mostly a few conditions at once, as all together leave little to serve."""
    instance = draw(instances)
    random = draw(st.randoms(use_true_random=True))
    for key in random.sample(CONDITIONS, random.choice((1, 2, 3, 3, 4, 5, 7, len(CONDITIONS)))):
        instance = with_condition(instance, key, random)
    return instance

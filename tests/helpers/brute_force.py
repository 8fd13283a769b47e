"""The problem by plain enumeration, from the rules alone, and tiny instances to try it on."""

from collections import Counter
from itertools import combinations_with_replacement

from hypothesis import strategies as st

from decomp import Instance, Scenario, Schedule


@st.composite
def tiny_instances(draw, vehicles=(1, 2), capacities=(1, 2), most_parcels=6):
    """Tight capacities, uneven travel times, empty days and unequal probabilities."""
    random = draw(st.randoms(use_true_random=True))
    fleet = random.choice(vehicles)
    hubs = random.choice((2, 3, 3)) if fleet < 3 else 2
    horizon = random.randint(5, 8) if fleet == 1 else random.randint(4, 6)
    travel = [
        [0 if i == j else random.choice((1, 1, 1, 2, 3)) for j in range(hubs + 1)] for i in range(hubs + 1)
    ]
    days = [
        [
            (random.randint(1, hubs), random.randint(1, hubs), random.randrange(horizon - 1))
            for _ in range(random.choice((0, 3, most_parcels, most_parcels, most_parcels)))
        ]
        for _ in range(random.randint(1, 3))
    ]
    weights = random.choice(([1] * len(days), [random.random() + 0.1 for _ in days], range(len(days))))
    chances = [weight / sum(weights) if len(set(weights)) > 1 else None for weight in weights]
    return Instance(
        travel_steps=travel,
        horizon_steps=horizon,
        promise_steps=random.choice((2, 3, 4, horizon)),
        vehicles=fleet,
        vehicle_capacity=random.choice(capacities),
        hub_capacity=random.choice(capacities),
        scenarios=list(map(Scenario, days, chances)),
    )


@st.composite
def long_tiny_instances(draw):
    """Days of several promises, on which a ride or the way from the depot may outlast a block's window."""
    random = draw(st.randoms(use_true_random=True))
    fleet = random.choice((1, 1, 2))
    hubs, horizon = (3, random.randint(9, 12)) if fleet == 1 else random.choice(((2, 9), (3, 7)))
    travel = [[(i != j) * random.choice((1, 1, 2, 2, 5)) for j in range(hubs + 1)] for i in range(hubs + 1)]
    days = [
        [(random.randint(1, hubs), random.randint(1, hubs), random.randrange(horizon)) for _ in range(12)]
        for _ in range(2)
    ]
    chance = random.random()
    return Instance(
        travel_steps=travel,
        horizon_steps=horizon,
        promise_steps=random.choice((2, 3, 4)),
        vehicles=fleet,
        vehicle_capacity=random.choice((1, 9)),
        hub_capacity=random.choice((1, 9)),
        scenarios=list(map(Scenario, days, (chance, 1 - chance))),
    )


def all_tours(instance):
    """One tour for each set of rides that a vehicle can drive."""
    travel, horizon, found = instance.travel_steps, instance.horizon_steps, {(): ()}

    def drive(tour):
        hub, step = tour[-1]
        if step + travel[hub][0] <= horizon:
            whole = (*tour, (0, step + travel[hub][0]))
            found.setdefault(tuple(Schedule([whole]).rides()), whole)
        for other in range(1, instance.hubs + 1):
            arrival = step + (1 if other == hub else travel[hub][other])
            if arrival < horizon:
                drive((*tour, (other, arrival)))

    for hub in range(1, instance.hubs + 1):
        drive(((0, 0), (hub, travel[0][hub])))
    return list(found.values())


def all_schedules(instance):
    return [
        Schedule(tours) for tours in combinations_with_replacement(all_tours(instance), instance.vehicles)
    ]


def ways_of(instance, rides, parcel):
    """Each way as the places that it takes: (hub, step) or a ride."""
    origin, destination, release = parcel
    deadline = min(release + instance.promise_steps, instance.horizon_steps)

    def go_on(hub, step):
        if step == deadline:
            return [()] if hub == destination else []
        ways = [((hub, step), *rest) for rest in go_on(hub, step + 1)]
        for ride in rides if origin != destination else ():
            if ride[:2] == (hub, step) and ride[3] <= deadline:
                ways += [(ride, *rest) for rest in go_on(*ride[2:])]
        return ways

    return go_on(origin, release)


def most_served(instance, schedule, parcels):
    rides = Counter(schedule.rides())
    choices = [ways for parcel in parcels.tolist() if (ways := ways_of(instance, rides, parcel))]
    load, best = Counter(), 0

    def fits(place):
        return load[place] < (
            instance.vehicle_capacity * rides[place] if place in rides else instance.hub_capacity
        )

    def place_from(index, served):
        nonlocal best
        best = max(best, served)
        if served + len(choices) - index > best:
            for way in choices[index]:
                if all(map(fits, way)):
                    load.update(way)
                    place_from(index + 1, served + 1)
                    load.subtract(way)
            place_from(index + 1, served)

    place_from(0, 0)
    return best


def value(instance, schedule):
    served = [most_served(instance, schedule, day.parcels) for day in instance.scenarios]
    return float(instance.probabilities @ served)


def connected(instance, schedule):
    """The expected number of parcels that have a way, capacities aside."""
    rides = set(schedule.rides())
    counts = [
        sum(bool(ways_of(instance, rides, parcel)) for parcel in day.parcels.tolist())
        for day in instance.scenarios
    ]
    return float(instance.probabilities @ counts)


def optimum(instance):
    best = 0.0
    for schedule in all_schedules(instance):
        if connected(instance, schedule) > best:
            best = max(best, value(instance, schedule))
    return best

"""The problem by plain enumeration, from the rules alone, and tiny instances to try it on."""

import math
from collections import Counter
from functools import cache
from itertools import (
    accumulate,
    chain,
    combinations_with_replacement,
    compress,
    groupby,
    pairwise,
    product,
    starmap,
)
from operator import itemgetter

from hypothesis import strategies as st
from tiny_conditions import CONDITIONS as CONDITIONS
from tiny_conditions import with_condition as with_condition
from tiny_conditions import with_conditions as with_conditions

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


def travel_time(instance, tail, departure, head):
    begun = [period for period in instance.travel_periods or () if period.from_step <= departure]
    return (begun[-1] if begun else instance).travel_steps[tail][head]


def move_cost(instance, tail, departure, head):
    """Infinite for a forbidden ride."""
    cost = instance.travel_costs[tail][head] if instance.travel_costs else 0.0
    for *ride, surcharge in instance.ride_costs or ():
        if ride == [tail, departure, head]:
            cost += math.inf if surcharge is None else surcharge
    return cost


def tour_cost(instance, vehicle, tour):
    moves = [(*stop, *following) for stop, following in pairwise(tour) if stop[0] != following[0]]
    if not moves:
        return 0.0
    on_duty = moves[-1][3] - moves[0][1]
    driving = sum(move_cost(instance, *move[:3]) for move in moves)
    return vehicle.cost + vehicle.step_cost * on_duty + driving


def cost(instance, schedule):
    vehicles = zip(instance.vehicle_types, schedule.tours, strict=True)
    return sum(tour_cost(instance, vehicle, tour) for vehicle, tour in vehicles)


def all_tours(instance, vehicle=None):
    """The cheapest tour for each set of rides that a type of vehicle, by default the first, can drive."""
    vehicle = vehicle or instance.vehicle_types[0]
    start, end = vehicle.shift
    hours = [vehicle.shift, *(instance.hub_hours or [(0, end)] * instance.hubs)]
    # A vehicle without a break has one that no move disturbs: it ends before the day begins.
    rest_steps = vehicle.rest.steps if vehicle.rest else 1
    earliest, latest = vehicle.rest.start if vehicle.rest else (-1, -1)
    cheapest = {(): (0.0, ())}
    seen = {}

    def drive(tour, rides, break_starts, spent):
        node, step = tour[-1]
        for head in range(0 if node else 1, instance.hubs + 1):
            arrival = step + 1
            price = spent
            all_rides = rides
            starts_left = break_starts
            if head != node:
                arrival = step + travel_time(instance, node, step, head)
                price += move_cost(instance, node, step, head)
                starts_left = tuple(one for one in break_starts if one + rest_steps <= step or arrival <= one)
                if node and head:
                    all_rides = (*rides, (node, step, head, arrival))
            price += vehicle.step_cost * (arrival - step)
            opens, closes = hours[head]
            if not (opens <= arrival <= min(closes, end) and starts_left):
                continue
            longer = (*tour, (head, arrival))
            state = (head, arrival, all_rides, starts_left)
            if head and price < seen.get(state, math.inf):
                seen[state] = price
                drive(longer, all_rides, starts_left, price)
            elif not head and price < cheapest.get(all_rides, (math.inf,))[0]:
                cheapest[all_rides] = (price, longer)

    for departure in range(start, end):
        drive(((0, departure),), (), tuple(range(earliest, latest + 1)), vehicle.cost)
    return [tour for _, tour in cheapest.values()]


def _all_choices_of_tours(instance):
    choices = [
        combinations_with_replacement(all_tours(instance, vehicle), len(list(equals)))
        for vehicle, equals in groupby(instance.vehicle_types)
    ]
    return [tuple(chain(*groups)) for groups in product(*choices)]


def all_schedules(instance):
    """Every set of rides of every vehicle at its cheapest, but for swaps of equal neighbours."""
    return list(map(Schedule, _all_choices_of_tours(instance)))


def ways_of(instance, rides, parcel, deadline=None):
    """Each way as the places that it takes: (hub, step) or a ride. By default the promise holds."""
    origin, destination, release = parcel
    deadline = deadline or int(instance.deadline(release))
    collected = min(deadline + instance.collection_steps, instance.horizon_steps)
    until_collected = tuple((destination, step) for step in range(deadline, collected))
    usable = [ride for ride in rides if release <= ride[1] < deadline] if origin != destination else []
    hubs = {destination, *(ride[0] for ride in usable)}
    ways_from = {(destination, deadline): [until_collected]}
    for step in reversed(range(release, deadline)):
        for hub in hubs:
            ways_from[hub, step] = [((hub, step), *rest) for rest in ways_from.get((hub, step + 1), ())]
        for ride in usable:
            if ride[1] == step:
                ways_from[ride[:2]] += [(ride, *rest) for rest in ways_from.get(ride[2:], ())]
    return ways_from.get((origin, release), [])


def _orders(instance, day):
    """Each parcel with its deadline and its value."""
    columns = (day.parcels, instance.deadlines_of(day), instance.values_of(day))
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _room(instance, schedule):
    """The capacity of each place."""
    room = Counter()
    for vehicle, tour in zip(instance.vehicle_types, schedule.tours, strict=True):
        room.update(dict.fromkeys(Schedule([tour]).rides(), vehicle.capacity))
    for hub, step in product(range(1, instance.hubs + 1), range(instance.horizon_steps)):
        room[hub, step] = int(instance.hub_capacities[hub])
    return room


def all_fit(instance, schedule, choices):
    """Whether each parcel can take one of its ways, all at once."""

    def fit_from(index, room):
        return index == len(choices) or any(
            fit_from(index + 1, room - Counter(way)) for way in choices[index] if all(map(room.get, way))
        )

    return fit_from(0, _room(instance, schedule))


def best_plan(instance, schedule, day):
    """The most value that a schedule serves on a day, and each parcel's way in that plan, or None."""
    room = _room(instance, schedule)
    rides = list(dict.fromkeys(schedule.rides()))
    choices = []
    for number, (parcel, deadline, worth) in enumerate(_orders(instance, day)):
        ways = [way for way in ways_of(instance, rides, parcel, deadline) if all(map(room.get, way))]
        if ways and worth:
            choices.append((worth, number, ways))
    choices.sort(key=lambda choice: -choice[0])
    worth_of_last = list(accumulate((worth for worth, _, _ in reversed(choices)), initial=0))
    plan = [None] * len(day.parcels)
    best = (0.0, list(plan))

    def place_from(index, served):
        nonlocal best
        if served > best[0]:
            best = (served, list(plan))
        within_reach = served + worth_of_last[len(choices) - index] - 1e-12
        if within_reach <= best[0]:
            return
        worth, number, ways = choices[index]
        for way in ways:
            if within_reach > best[0] and all(map(room.get, way)):
                room.subtract(way)
                plan[number] = way
                place_from(index + 1, served + worth)
                plan[number] = None
                room.update(way)
        place_from(index + 1, served)

    place_from(0, 0.0)
    return best


def most_served(instance, schedule, parcels):
    """The number of parcels served, if all have the promise and are worth the same."""
    return round(best_plan(instance, schedule, Scenario(parcels))[0])


def value(instance, schedule):
    """The objective: the expected value served, less the cost."""
    served = [best_plan(instance, schedule, day)[0] for day in instance.scenarios]
    return float(instance.probabilities @ served) - cost(instance, schedule)


def connects(rides, orders):
    """Whether each (origin, destination, release, deadline) has a way, capacities aside."""
    in_order = sorted(rides, key=itemgetter(1))
    found = []
    for origin, destination, release, deadline in orders:
        reached = {origin: release}
        for tail, departure, head, arrival in in_order:
            if tail in reached and reached[tail] <= departure and arrival < reached.get(head, deadline + 1):
                reached[head] = arrival
        found.append(destination in reached)
    return found


def _expected_orders(instance):
    """The expected value of each (origin, destination, release, deadline)."""
    worths = Counter()
    for chance, day in zip(instance.probabilities.tolist(), instance.scenarios, strict=True):
        for parcel, deadline, worth in _orders(instance, day):
            worths[*parcel, deadline] += chance * worth
    return worths


def _connected(rides, worths):
    return sum(compress(worths.values(), connects(rides, worths)))


def connected(instance, schedule):
    """The expected value of the parcels that have a way, capacities and costs aside."""
    return _connected(set(schedule.rides()), _expected_orders(instance))


def optimum(instance):
    """No schedule serves more than it connects, so the most promising are valued first."""
    worths = _expected_orders(instance)
    connected_by = cache(lambda rides: _connected(rides, worths))
    rides_of = cache(lambda tour: frozenset(Schedule([tour]).rides()))
    vehicles = instance.vehicle_types
    cost_of = cache(lambda number, tour: tour_cost(instance, vehicles[number], tour))

    def at_most(tours):
        return connected_by(frozenset().union(*map(rides_of, tours))) - sum(
            starmap(cost_of, enumerate(tours))
        )

    best = 0.0
    for tours in sorted(_all_choices_of_tours(instance), key=at_most, reverse=True):
        if at_most(tours) <= best + 1e-12:
            break
        best = max(best, value(instance, Schedule(tours)))
    return best

"""Local search on the parcels really served, with true capacities."""

import numpy as np

from instances.instance import Floats, Ints
from models.compiling import kernel
from models.heuristics.annealing import ReachObjective, reach_value
from models.heuristics.routes import RoadNetwork, copy_route, mutate, route_length, same_route
from models.second_stage.loading import Workspace, count_reachable, load_day
from models.second_stage.timetable import Rules, Timetable, make_timetable

MOVES_PER_LOADING = 40  # about the ratio of their costs
HOPELESS_DEFICIT = 1.5  # in parcels, times the root of the days seen: about a standard deviation or two


@kernel
def _timetable(roads: RoadNetwork, rules: Rules, routes: Ints) -> Timetable:
    moves, count = np.empty((len(routes) * roads.horizon, 4), np.int64), 0
    for vehicle in range(len(routes)):
        tail = step = 0
        for position in range(route_length(routes[vehicle])):
            head = routes[vehicle, position]
            arrival = step + roads.travel[0, tail, head]
            if tail and tail != head:
                moves[count, 0], moves[count, 1], moves[count, 2], moves[count, 3] = tail, step, head, arrival
                count += 1
            tail, step = head, arrival
    return make_timetable(rules, moves[:count])


@kernel
def climb(
    roads: RoadNetwork,
    objective: ReachObjective,
    rules: Rules,
    rows: Ints,
    starts: Ints,
    probabilities: Floats,
    routes: Ints,
    served: Ints,
    constant_part: float,
    scratch: Ints,
    work: Workspace,
    loadings: int,
    temperature: float,
    seed: int,
) -> tuple[Ints, float]:
    """Anneal at one temperature, within a budget of days to load, and return the best routes with their
    value. Updates `routes` and their `served`.

    The objective's value plus `constant_part` must be a bound: it screens the moves."""
    np.random.seed(seed)
    days, budget = len(served), loadings * MOVES_PER_LOADING
    value, tried = 0.0, served.copy()
    for day in range(days):
        value += probabilities[day] * served[day]
    best, best_value = routes.copy(), value
    while budget > 0:
        budget -= 1
        vehicle = mutate(roads, routes, scratch)
        if same_route(routes[vehicle], scratch[0]):
            continue
        gain, least_gain = -np.inf, temperature * np.log(np.random.random()) - 1e-9
        if reach_value(roads, objective, routes) + constant_part >= value + least_gain - 1e-4:
            table, first = _timetable(roads, rules, routes), int(np.random.random() * days)
            # A cheap bound for each day first, and only then its loading.
            for by_loading in range(2):
                gain, lead = 0.0, 0
                for seen in range(days):
                    day = (first + seen) % days
                    parcels = rows[starts[day] : starts[day + 1]]
                    if by_loading:
                        tried[day] = load_day(table, parcels, tried[day], 0, work)[0]
                    else:
                        tried[day] = count_reachable(table, parcels, work)[1]
                    budget -= MOVES_PER_LOADING if by_loading else 2
                    gain += probabilities[day] * (tried[day] - served[day])
                    lead += tried[day] - served[day]
                    # A move that is this far behind seldom catches up.
                    if lead < least_gain * (seen + 1) - HOPELESS_DEFICIT * np.sqrt(seen + 1):
                        gain = -np.inf
                        break
                if gain < least_gain:
                    break
        if gain < least_gain:
            copy_route(scratch[0], routes[vehicle])
            continue
        value += gain
        for day in range(days):
            served[day] = tried[day]
        if value > best_value - 1e-9:
            best, best_value = routes.copy(), value
    return best, best_value

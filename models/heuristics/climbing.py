"""Local search on the parcels really served, with true capacities."""

import numpy as np

from instances.instance import Floats, Ints
from models.compiling import kernel
from models.heuristics.annealing import ReachObjective, keep_trial, reach_value, try_routes
from models.heuristics.routes import MOST_SHORT_DRAFT, RoadNetwork, copy_steps, mutate, next_stop
from models.second_stage.greedy import load_greedily
from models.second_stage.loading import Workspace, count_reachable, load_day
from models.second_stage.timetable import Rules, Timetable, make_timetable

# What a day's exact loading costs, and a quick pass over it: a greedy loading or a cheap bound.
MOVES_PER_LOADING, MOVES_PER_QUICK_PASS = 40, 2
HOPELESS_DEFICIT = 1.5  # in parcels, times the root of the days seen: about a standard deviation or two


@kernel
def _timetable(rules: Rules, routes: Ints) -> Timetable:
    moves, count = np.empty((routes.size, 4), np.int64), 0
    for route in routes:
        for step in range(len(route) - 1):
            arrival = next_stop(route, step + 1)
            if route[step] > 0 and route[arrival] > 0 and route[step] != route[arrival]:
                moves[count, 0], moves[count, 1] = route[step], step
                moves[count, 2], moves[count, 3] = route[arrival], arrival
                count += 1
    return make_timetable(rules, moves[:count])


@kernel
def climb(
    roads: RoadNetwork,
    objective: ReachObjective,
    rules: Rules,
    demand: tuple[Ints, Ints, Floats],
    routes: Ints,
    served: Ints,
    constant_part: float,
    work: Workspace,
    is_greedy: bool,
    loadings: int,
    temperature: float,
    most_lost: float,
    seed: int,
) -> tuple[Ints, float]:
    """Anneal at one temperature, within a budget of days to load, and return the best routes with their
    value. Updates `routes` and their `served`. If `is_greedy`, all values are those of `load_greedily`.

    The objective's value plus `constant_part` must be a bound: it screens the moves. So does
    `most_lost`, the connected weight that one move may cost."""
    np.random.seed(seed)
    rows, starts, probabilities = demand
    days, budget = len(served), loadings * MOVES_PER_LOADING
    value, tried = 0.0, served.copy()
    if is_greedy:
        table = _timetable(rules, routes)
        for day in range(days):
            served[day] = load_greedily(table, rows[starts[day] : starts[day + 1]], work)
    for day in range(days):
        value += probabilities[day] * served[day]
    best, best_value = routes.copy(), value
    ceiling = reach_value(objective, routes) + constant_part
    trial, hubs = routes.copy(), np.empty(routes.shape[1] + MOST_SHORT_DRAFT, np.int64)
    while budget > 0:
        budget -= 1
        start, end, touched = mutate(roads, routes, trial, hubs, 0, rules.horizon)
        change = try_routes(objective, trial, start, end, np.inf) if start < end else -np.inf
        gain, least_gain = -np.inf, temperature * np.log(np.random.random()) - 1e-9
        if change > -most_lost and ceiling + change >= value + least_gain - 1e-4:
            table, first = _timetable(rules, trial), int(np.random.random() * days)
            # A cheap bound for each day first, and only then its loading.
            for by_loading in range(int(is_greedy), 2):
                gain, lead = 0.0, 0
                for seen in range(days):
                    day = (first + seen) % days
                    parcels = rows[starts[day] : starts[day + 1]]
                    if is_greedy:
                        tried[day] = load_greedily(table, parcels, work)
                    elif by_loading:
                        tried[day] = load_day(table, parcels, tried[day], 0, work)[0]
                    else:
                        tried[day] = count_reachable(table, parcels, work)[1]
                    budget -= MOVES_PER_LOADING if by_loading and not is_greedy else MOVES_PER_QUICK_PASS
                    gain += probabilities[day] * (tried[day] - served[day])
                    lead += tried[day] - served[day]
                    # A move that is this far behind seldom catches up.
                    if lead < least_gain * (seen + 1) - HOPELESS_DEFICIT * np.sqrt(seen + 1):
                        gain = -np.inf
                        break
                if gain < least_gain:
                    break
        if gain < least_gain:
            copy_steps(routes, trial, start, touched)
            continue
        copy_steps(trial, routes, start, touched)
        keep_trial(objective, start, end)
        value, ceiling = value + gain, ceiling + change
        for day in range(days):
            served[day] = tried[day]
        if value > best_value - 1e-9:
            best, best_value = routes.copy(), value
    return best, best_value

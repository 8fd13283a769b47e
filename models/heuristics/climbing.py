"""Local search on the value really served, with true capacities."""

from typing import NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from models.compiling import kernel
from models.formulation.places import SEATS
from models.heuristics.annealing import Landscape, priced_value
from models.heuristics.connected_value import keep_trial, try_routes
from models.heuristics.moves import mutate
from models.heuristics.route_prices import fleet_price
from models.heuristics.routes import copy_steps, next_stop
from models.second_stage.greedy import load_greedily
from models.second_stage.loading import Workspace, load_day, reachable_value, set_worth, start_day
from models.second_stage.timetable import Rules, Timetable, make_timetable


class Tuning(NamedTuple):
    # What a day's exact loading costs, and a quick pass over it: a greedy loading or a cheap bound.
    moves_per_loading: int = 40
    moves_per_quick_pass: int = 2
    # In parcels, times the root of the days seen: about a standard deviation or two.
    hopeless_deficit: float = 1.5


TUNING = Tuning()


class Days(NamedTuple):
    """The days to load, as in `Demand`, and what they are loaded into. `seats` is by vehicle.
    If `is_greedy`, all values are those of `load_greedily`."""

    rows: Ints
    values: Floats
    starts: Ints
    probabilities: Floats
    mean_value: float  # of a parcel
    rules: Rules
    seats: Ints
    work: Workspace
    is_greedy: bool


@kernel
def _timetable(days: Days, routes: Ints) -> Timetable:
    moves = np.empty((routes.size, SEATS + 1), np.int64)
    count = 0
    for vehicle, route in enumerate(routes):
        for step in range(len(route) - 1):
            arrival = next_stop(route, step + 1)
            if route[step] > 0 and route[arrival] > 0 and route[step] != route[arrival]:
                for column, entry in enumerate(
                    (route[step], step, route[arrival], arrival, days.seats[vehicle])
                ):
                    moves[count, column] = entry
                count += 1
    return make_timetable(days.rules, moves[:count])


@kernel
def _select_day(days: Days, day: int) -> Ints:
    """Its rows. Their values are put into the workspace."""
    set_worth(days.values[days.starts[day] : days.starts[day + 1]], days.work)
    return days.rows[days.starts[day] : days.starts[day + 1]]


@kernel
def _gain_in_value(
    days: Days, routes: Ints, served: Floats, tried: Floats, least_gain: float
) -> tuple[float, int]:
    """How much more than `served` the routes serve, which is left in `tried`, and the cost in moves.
    A quick pass over the days comes first, and only then their exact loading. Both stop once there is
    little hope."""
    table = _timetable(days, routes)
    work = days.work
    first = int(np.random.random() * len(served))
    gain = 0.0
    cost = 0
    for is_loading in (False, True):
        gain = lead = 0.0
        for seen in range(1, len(served) + 1):
            day = (first + seen) % len(served)
            rows = _select_day(days, day)
            if is_loading:
                start_day(table, rows, work)
                tried[day] = load_day(table, rows, tried[day], 0.0, work)[0]
            elif days.is_greedy:
                tried[day] = load_greedily(table, rows, work)
            else:
                tried[day] = reachable_value(table, rows, work)[1]
            cost += TUNING.moves_per_loading if is_loading else TUNING.moves_per_quick_pass
            gain += days.probabilities[day] * (tried[day] - served[day])
            lead += tried[day] - served[day]
            if lead < least_gain * seen - TUNING.hopeless_deficit * days.mean_value * np.sqrt(seen):
                return -np.inf, cost
        if gain < least_gain or days.is_greedy:
            break
    return gain, cost


@kernel
def climb(
    landscape: Landscape,
    days: Days,
    routes: Ints,
    served: Floats,
    constant_part: float,
    loadings: int,
    temperature: float,
    most_lost: float,
    seed: int,
) -> tuple[Ints, float]:
    """Anneal at one temperature, within a budget of days to load, and return the best routes with their
    objective. Updates `routes` and the value that they have `served` on each day.

    The landscape's value plus `constant_part` must be a bound: it screens the moves. So does `most_lost`,
    the part of the landscape's value that one move may cost."""
    np.random.seed(seed)
    roads, connections, prices, last_move, scratch = landscape
    value = price = fleet_price(roads, prices, routes)
    table = _timetable(days, routes)
    for day in range(len(served)):
        if days.is_greedy:
            served[day] = load_greedily(table, _select_day(days, day), days.work)
        value += days.probabilities[day] * served[day]
    best = routes.copy()
    best_value = value
    ceiling = priced_value(landscape, routes) + constant_part
    trial = routes.copy()
    tried = served.copy()
    budget = loadings * TUNING.moves_per_loading
    while budget > 0:
        budget -= 1
        start, end, touched = mutate(roads, routes, trial, scratch, (0, days.rules.horizon), last_move)
        change = repricing = fleet_price(roads, prices, trial) - price if start < end else -np.inf
        if change > -np.inf:
            change += try_routes(connections, trial, start, end, np.inf)
        least_gain = temperature * np.log(np.random.random()) - 1e-9
        gain = -np.inf
        if change > -most_lost and ceiling + change >= value + least_gain - 1e-4:
            gain, cost = _gain_in_value(days, trial, served, tried, least_gain - repricing)
            gain += repricing
            budget -= cost
        if gain < least_gain:
            copy_steps(routes, trial, start, touched)
            continue
        copy_steps(trial, routes, start, touched)
        keep_trial(connections, start, end)
        value += gain
        price += repricing
        ceiling += change
        for day in range(len(served)):
            served[day] = tried[day]
        if value > best_value - 1e-9:
            best = routes.copy()
            best_value = value
    return best, best_value

"""Simulated annealing of loops, on the value that they connect less their cost."""

from typing import NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from models.compiling import inner_kernel, kernel
from models.heuristics.connected_value import Connections, connected_value, keep_trial, try_routes
from models.heuristics.loops.changes import change_loops
from models.heuristics.loops.layout import LoopRules, lay_out
from models.heuristics.routes import copy_steps
from models.second_stage.greedy import load_greedily
from models.second_stage.loading import Workspace, set_worth
from models.second_stage.timetable import Timetable


class Landscape(NamedTuple):
    rules: LoopRules
    connections: Connections
    call_price: float  # a small one, so that the shorter of two equally good loops wins
    parking_price: float = 0.0  # for each vehicle at the depot


class Fleet(NamedTuple):
    """For each vehicle its loop, and the route and the cost that follow from that."""

    loops: np.ndarray
    routes: Ints
    costs: Floats

    def copy(self) -> "Fleet":
        return Fleet(self.loops.copy(), self.routes.copy(), self.costs.copy())


@inner_kernel
def _copy_vehicle(source: Fleet, target: Fleet, vehicle: int) -> None:
    target.loops[vehicle] = source.loops[vehicle]
    target.costs[vehicle] = source.costs[vehicle]
    copy_steps(source.routes[vehicle : vehicle + 1], target.routes[vehicle:], 0, source.routes.shape[1])


@inner_kernel
def _outlay(landscape: Landscape, fleet: Fleet) -> float:
    outlay = 0.0
    for vehicle in range(len(fleet.loops)):
        loop = fleet.loops[vehicle]
        outlay += fleet.costs[vehicle]
        outlay += landscape.call_price * loop["calls"] if loop["drives"] else landscape.parking_price
    return outlay


@inner_kernel
def _changed_steps(routes: Ints, other: Ints) -> int:
    changed = 0
    for vehicle in range(len(routes)):
        for step in range(routes.shape[1]):
            changed += routes[vehicle, step] != other[vehicle, step]
    return changed


@kernel
def anneal(
    landscape: Landscape,
    fleet: Fleet,
    trial: Fleet,
    best: Fleet,
    temperature: float,
    recovery: float,
    moves: int,
    stops_early: bool,
    seed: int,
) -> None:
    """Make moves at one temperature, and update `fleet` and `best`. `trial` must be a copy of `fleet`.
    `recovery` is the most that a half-valued trial which is behind is taken to make up for.
    If it `stops_early`, the first move that changes a route is the last."""
    np.random.seed(seed)
    rules = landscape.rules
    connections = landscape.connections
    horizon = len(rules.travel)
    best_value = connected_value(connections, best.routes) - _outlay(landscape, best)
    outlay = _outlay(landscape, fleet)
    value = connected_value(connections, fleet.routes) - outlay
    for _ in range(moves):
        one, other = change_loops(rules, trial.loops)
        trial.costs[one] = lay_out(rules, one, trial.loops[one], trial.routes[one])
        if other != one:
            trial.costs[other] = lay_out(rules, other, trial.loops[other], trial.routes[other])
        least_gain = temperature * np.log(np.random.random())
        gain = saving = outlay - _outlay(landscape, trial)
        has_new_routes = saving > -np.inf and _changed_steps(trial.routes, fleet.routes) > 0
        if has_new_routes:
            gain += try_routes(
                connections, trial.routes, 0, horizon, recovery - least_gain + max(0.0, saving)
            )
        if gain < least_gain:
            _copy_vehicle(fleet, trial, one)
            _copy_vehicle(fleet, trial, other)
            continue
        _copy_vehicle(trial, fleet, one)
        _copy_vehicle(trial, fleet, other)
        value += gain
        outlay -= saving
        if value > best_value:
            best_value = value
            for vehicle in range(len(fleet.loops)):
                _copy_vehicle(fleet, best, vehicle)
        if has_new_routes:
            keep_trial(connections, 0, horizon)
            if stops_early:
                return


@kernel
def greedy_values(table: Timetable, rows: Ints, values: Floats, starts: Ints, work: Workspace) -> Floats:
    """What a greedy loading serves on each day. The arrays are those of a `Demand`, in `greedy_order`."""
    served = np.empty(len(starts) - 1)
    for day in range(len(served)):
        set_worth(values[starts[day] : starts[day + 1]], work)
        served[day] = load_greedily(table, rows[starts[day] : starts[day + 1]], work)
    return served

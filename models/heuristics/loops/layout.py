"""A loop, and the route that a vehicle drives when it keeps to that loop for a day.

A loop is a cycle of calls at hubs. The vehicle joins it at the first call that it can reach from the depot,
and leaves it after the last one from which it gets back in time. It passes over a call if the hub is closed
or the ride forbidden. With a period, each call has its fixed minutes: a leg is given its longest travel
time of the shift, and a break holds the vehicle up for whole laps.
"""

from typing import Any, NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from models.compiling import inner_kernel, kernel
from models.formulation.roads import NEVER, Roads, VehicleType
from models.heuristics.routes import UNDER_WAY

MOST_CALLS = 48  # a bit of one integer stands for each
CALLS_PER_HUB = 2  # enough for a line that goes out and back; riders would not learn a longer loop

LOOP = np.dtype(
    [
        ("drives", np.int64),  # 0 if the vehicle stays at the depot
        ("calls", np.int64),
        ("hubs", np.int64, (MOST_CALLS,)),
        ("waits", np.int64, (MOST_CALLS,)),  # the steps before leaving each call
        ("phase", np.int64),  # a step at which a lap leaves the first call
        ("break_from", np.int64),  # the break is at the first call from this step on, or at the last in time
        ("start", np.int64),  # no ride leaves earlier
        ("end", np.int64),  # no ride arrives later
    ]
)
LoopRecord = Any  # one entry of an array of LOOP, which has one for each vehicle

DUTY = np.dtype(
    [
        (name, np.int64)
        for name in ("shift_start", "shift_end", "break_steps", "break_earliest", "break_latest")
    ]
    + [("fixed_cost", np.float64), ("step_cost", np.float64)]
)


class LoopRules(NamedTuple):
    travel: Ints  # as in `Roads`
    costs: Floats
    vehicle_type: Ints
    duties: np.ndarray  # of DUTY, by type
    legs: Ints  # [type, tail, head]: the steps that a loop allows for the ride
    leaves: Ints  # [type, step, hub]: the last step to leave the depot and be there by then, or -1
    nearest: Ints  # [hub]: the other hubs by travel time
    period: int  # in steps, or 0 for none
    most_calls: int
    has_costs: bool


def loop_rules(roads: Roads, period: int = 0) -> LoopRules:
    types = list(dict.fromkeys(roads.vehicles))
    duties = [
        (own.shift_start, own.shift_end, *(own.rest or (0, 0, 0)), own.fixed_cost, own.step_cost)
        for own in types
    ]
    to_others = roads.least_travel + 2 * NEVER * np.eye(roads.nodes, dtype=int)
    return LoopRules(
        travel=roads.travel,
        costs=roads.costs,
        vehicle_type=np.array([types.index(own) for own in roads.vehicles]),
        duties=np.array(duties, DUTY),
        legs=np.array([_legs(roads, own, period) for own in types]),
        leaves=np.array([_leaves(roads, own) for own in types]),
        nearest=1 + np.argsort(to_others[:, 1:], kind="stable"),
        period=period,
        most_calls=min(MOST_CALLS, CALLS_PER_HUB * (roads.nodes - 1)),
        has_costs=bool(roads.costs.any() or any(own.step_cost for own in types)),
    )


def _legs(roads: Roads, vehicle: VehicleType, period: int) -> Ints:
    travel = roads.travel[vehicle.shift_start : vehicle.shift_end]
    shortest = travel.min(axis=0, initial=NEVER)
    longest = travel.max(axis=0, initial=0, where=travel < NEVER)
    return np.maximum(shortest, longest) if period else shortest


def _leaves(roads: Roads, vehicle: VehicleType) -> Ints:
    arrivals = np.arange(roads.horizon)[:, None] + roads.travel[:, 0]
    departures, hubs = np.nonzero(arrivals < roads.horizon)
    leaves = np.full((roads.horizon, roads.nodes), -1)
    np.maximum.at(leaves, (arrivals[departures, hubs], hubs), departures)
    leaves[leaves < vehicle.shift_start] = -1
    return np.maximum.accumulate(leaves)


@inner_kernel
def following(loop: LoopRecord, call: int) -> int:
    return call + 1 if call + 1 < loop["calls"] else 0


@inner_kernel
def steps_to_next(legs: Ints, loop: LoopRecord, call: int) -> int:
    """From leaving this call to leaving the next."""
    after = following(loop, call)
    return legs[loop["hubs"][call], loop["hubs"][after]] + loop["waits"][after]


@kernel
def lap_steps(legs: Ints, loop: LoopRecord) -> int:
    steps = 0
    for call in range(loop["calls"]):
        steps += steps_to_next(legs, loop, call)
    return steps


@inner_kernel
def _may_last(rules: LoopRules, duty: Any, loop: LoopRecord, lap: int) -> bool:
    """A lap must fit into the shift twice, or the loop would be any tour. A shuttle is a loop in any case."""
    if lap >= NEVER or (rules.period and rules.period % lap):
        return False
    return loop["calls"] == 2 or 2 * lap <= duty["shift_end"] - duty["shift_start"]


@inner_kernel
def _has_rested(duty: Any, leaves_depot: int) -> bool:
    return not duty["break_steps"] or leaves_depot >= duty["break_earliest"] + duty["break_steps"]


@inner_kernel
def first_call(rules: LoopRules, vehicle: int, loop: LoopRecord, lap: int) -> tuple[int, int]:
    """Where the vehicle joins its loop, and the step at which it is due to leave there. -1 for nowhere."""
    own_type = rules.vehicle_type[vehicle]
    duty = rules.duties[own_type]
    legs = rules.legs[own_type]
    earliest = max(loop["start"], duty["shift_start"])
    call = 0
    due = earliest + (loop["phase"] - earliest) % lap - lap
    while due < duty["shift_end"]:
        after = following(loop, call)
        if due >= earliest:
            hub = loop["hubs"][call]
            leaves = rules.leaves[own_type, due, hub]
            can_rest = _has_rested(duty, leaves) or due <= duty["break_latest"]
            if leaves >= 0 and can_rest and rules.travel[due, hub, loop["hubs"][after]] < NEVER:
                return call, due
        due += steps_to_next(legs, loop, call)
        call = after
    return -1, 0


@inner_kernel
def _next_call(
    travel: Ints, legs: Ints, is_periodic: bool, loop: LoopRecord, call: int, departure: int
) -> tuple[int, int, int]:
    """The next call that the vehicle can make, or -1, with its arrival and its departure there."""
    here = loop["hubs"][call]
    due = departure
    for _ in range(loop["calls"]):
        due += steps_to_next(legs, loop, call)
        call = following(loop, call)
        arrival = departure + travel[departure, here, loop["hubs"][call]]
        if is_periodic and arrival <= due:
            return call, arrival, due
        if not is_periodic and arrival < NEVER:
            return call, arrival, arrival + loop["waits"][call]
    return -1, 0, 0


@kernel
def lay_out(rules: LoopRules, vehicle: int, loop: LoopRecord, route: Ints) -> float:
    """Write the vehicle's route, in the form of `routes.py`, and return its cost. That is infinite if the
    rules do not allow the loop, or if the vehicle would never make one of its calls."""
    horizon = len(route) - 1
    route[:] = UNDER_WAY
    route[0] = route[horizon] = 0
    if not loop["drives"]:
        return 0.0
    own_type = rules.vehicle_type[vehicle]
    duty = rules.duties[own_type]
    legs = rules.legs[own_type]
    travel = rules.travel
    lap = lap_steps(legs, loop)
    if loop["calls"] < 2 or not _may_last(rules, duty, loop, lap):
        return np.inf
    call, departure = first_call(rules, vehicle, loop, lap)
    if call < 0:
        return np.inf

    here = loop["hubs"][call]
    arrival = departure
    leaves_depot = rules.leaves[own_type, arrival, here]
    has_rested = _has_rested(duty, leaves_depot)
    spent = duty["fixed_cost"] + rules.costs[leaves_depot, 0, here]
    calls_made = 1 << call
    route[arrival] = here
    end = min(loop["end"], duty["shift_end"] - 1)
    last_arrival = 0
    cost = np.inf
    while departure < end:
        after, reached, due = _next_call(travel, legs, rules.period > 0, loop, call, departure)
        if after < 0 or reached > end:
            break
        if not has_rested and (arrival >= loop["break_from"] or reached > duty["break_latest"]):
            delay = max(0, max(arrival, duty["break_earliest"]) + duty["break_steps"] - departure)
            departure += -(-delay // lap) * lap if rules.period else delay
            has_rested = True
            continue
        head = loop["hubs"][after]
        route[departure] = here
        route[reached] = head
        spent += rules.costs[departure, here, head]
        calls_made |= 1 << after
        back = reached + travel[reached, head, 0]
        may_go_back = back <= duty["shift_end"] and (has_rested or back <= duty["break_latest"])
        if head != here and may_go_back and calls_made + 1 == 1 << loop["calls"]:
            last_arrival = reached
            cost = spent + rules.costs[reached, head, 0] + duty["step_cost"] * (back - leaves_depot)
        call = after
        here = head
        arrival = reached
        departure = due
    route[last_arrival + 1 : horizon] = UNDER_WAY
    return cost

"""Random changes of a fleet's loops. A change works at the end of a loop's list of calls, and the list is
turned beforehand. So it may happen anywhere, and the other calls keep their times."""

import numpy as np

from instances.arrays import Ints
from models.compiling import inner_kernel
from models.heuristics.loops.layout import LoopRecord, LoopRules, lap_steps, steps_to_next
from models.heuristics.routes import below

INSERT, REMOVE, REPLACE, EXCURSION, REVERSE, REORDER, SHIFT, WAIT, EXCHANGE, IMITATE, DUTY = range(11)
# Each kind of change is drawn as often as it stands here.
KINDS = np.repeat(np.arange(11), [4, 4, 4, 1, 2, 2, 4, 1, 1, 1, 3])
FURTHER_CHANGE = 0.4  # the chance of one more. Two may keep a lap's length, and so the fleet's connections
SAME_LAP = 0.2  # the chance that waits make up for a change of the lap's length


@inner_kernel
def _few(most: int) -> int:
    """From 1 to `most`, and mostly small."""
    return 1 + below(1 + below(1 + below(most)))


@inner_kernel
def _near(rules: LoopRules, hub: int) -> int:
    return rules.nearest[hub, below(1 + below(len(rules.nearest) - 2))]


@inner_kernel
def _reverse(loop: LoopRecord, first: int, end: int) -> None:
    for offset in range((end - first) // 2):
        one = first + offset
        other = end - 1 - offset
        for column in (loop["hubs"], loop["waits"]):
            column[one], column[other] = column[other], column[one]


@inner_kernel
def _rotate(loop: LoopRecord, first: int, new_first: int) -> None:
    """Of the calls from `first` on."""
    _reverse(loop, first, new_first)
    _reverse(loop, new_first, loop["calls"])
    _reverse(loop, first, loop["calls"])


@inner_kernel
def _turn(legs: Ints, loop: LoopRecord, horizon: int) -> None:
    """The same loop from a random call on. If its length changes, a random lap of the day keeps its times."""
    new_first = below(loop["calls"])
    for call in range(new_first):
        loop["phase"] += steps_to_next(legs, loop, call)
    _rotate(loop, 0, new_first)
    lap = lap_steps(legs, loop)
    loop["phase"] = loop["phase"] % lap + lap * below(1 + horizon // lap)


@inner_kernel
def _append(rules: LoopRules, loop: LoopRecord, hub: int) -> None:
    if loop["calls"] < rules.most_calls:
        loop["hubs"][loop["calls"]] = hub
        loop["waits"][loop["calls"]] = 0
        loop["calls"] += 1


@inner_kernel
def _drop_repeats(rules: LoopRules, loop: LoopRecord) -> None:
    """No call is at the hub of the one before, and there are at least two."""
    hubs = loop["hubs"]
    kept = 1
    for call in range(1, loop["calls"]):
        if hubs[call] != hubs[kept - 1]:
            hubs[kept] = hubs[call]
            loop["waits"][kept] = loop["waits"][call]
            kept += 1
    loop["calls"] = kept - (kept > 1 and hubs[kept - 1] == hubs[0])
    if loop["calls"] == 1:
        _append(rules, loop, _near(rules, hubs[0]))


@inner_kernel
def _fit_lap(rules: LoopRules, legs: Ints, loop: LoopRecord, wanted: int) -> None:
    """Add or take waits, for the shortest lap of at least `wanted` steps that the period allows."""
    lap = lap_steps(legs, loop)
    waiting = 0
    for call in range(loop["calls"]):
        waiting += loop["waits"][call]
    wanted = max(wanted, lap - waiting)
    while wanted < rules.period and rules.period % wanted:
        wanted += 1
    if wanted > 2 * len(rules.travel):  # no such loop is allowed
        return
    first = below(loop["calls"])
    for offset in range(loop["calls"]):
        call = (first + offset) % loop["calls"]
        added = max(wanted - lap, -loop["waits"][call])
        loop["waits"][call] += added
        lap += added


@inner_kernel
def _exchange(rules: LoopRules, loop: LoopRecord, other: LoopRecord) -> None:
    """The last few calls of each go to the other. Each keeps its first."""
    first = loop["calls"] - _few(loop["calls"]) + 1
    others_first = other["calls"] - _few(other["calls"] - 1)
    given = loop["calls"] - first
    taken = other["calls"] - others_first
    for offset in range(max(given, taken)):
        if offset >= given:
            _append(rules, loop, other["hubs"][others_first + offset])
        elif offset >= taken:
            _append(rules, other, loop["hubs"][first + offset])
        else:
            hub = loop["hubs"][first + offset]
            loop["hubs"][first + offset] = other["hubs"][others_first + offset]
            other["hubs"][others_first + offset] = hub
    loop["calls"] = min(loop["calls"], first + taken)
    other["calls"] = min(other["calls"], others_first + given)


@inner_kernel
def _imitate(loop: LoopRecord, other: LoopRecord, horizon: int) -> None:
    """Drive the other's loop at other times, and perhaps the other way round."""
    loop["calls"] = other["calls"]
    for call in range(other["calls"]):
        loop["hubs"][call] = other["hubs"][call]
        loop["waits"][call] = other["waits"][call]
    if below(2):
        _reverse(loop, 0, loop["calls"])
    loop["phase"] = below(horizon)


@inner_kernel
def _change_duty(rules: LoopRules, vehicle: int, loop: LoopRecord) -> bool:
    """Move the break, or save costs by a shorter day. Returns False if there is no such choice."""
    duty = rules.duties[rules.vehicle_type[vehicle]]
    shift = duty["shift_end"] - duty["shift_start"]
    choice = below(8)
    if choice < 3 and duty["break_steps"]:
        # It may also be a call just before the earliest start, at which the vehicle then waits.
        loop["break_from"] = duty["break_latest"] - below(duty["break_latest"] - duty["break_earliest"] + 3)
    elif choice == 3 and (rules.has_costs or duty["fixed_cost"] or below(8) == 0):
        loop["drives"] = 0
    elif choice in (4, 5) and rules.has_costs:
        loop["start"] = duty["shift_start"] + _few(shift) - 1
    elif choice in (6, 7) and rules.has_costs:
        loop["end"] = duty["shift_end"] - _few(shift)
    else:
        return False
    return True


@inner_kernel
def _change_calls(rules: LoopRules, loop: LoopRecord, kind: int) -> None:
    hubs = loop["hubs"]
    calls = loop["calls"]
    last_hub = hubs[calls - 1]
    if kind == INSERT:
        _append(rules, loop, _near(rules, last_hub if below(2) else hubs[0]))
    elif kind == REMOVE:
        loop["calls"] -= _few(calls - 1) if below(3) == 0 else 1
    elif kind == REPLACE:
        hubs[calls - 1] = _near(rules, hubs[(calls - 2 + below(3)) % calls])
    elif kind == EXCURSION:
        _append(rules, loop, _near(rules, last_hub))
        _append(rules, loop, last_hub)
    elif kind == REVERSE:
        _reverse(loop, 0 if below(6) == 0 else calls - 1 - _few(calls - 1), calls)
    elif kind == REORDER:
        first = below(calls - 1)
        moved = _few(calls - first - 1)
        _rotate(loop, first, first + moved if below(2) else calls - moved)


@inner_kernel
def change_loops(rules: LoopRules, loops: np.ndarray) -> tuple[int, int]:
    """Returns the two vehicles that it has changed, which may be the same. The loops may break a rule."""
    horizon = len(rules.travel)
    vehicle = below(len(loops))
    partner = below(len(loops))
    loop = loops[vehicle]
    other = loops[partner]
    legs = rules.legs[rules.vehicle_type[vehicle]]
    others_legs = rules.legs[rules.vehicle_type[partner]]
    also_changed = vehicle
    loop["drives"] = 1
    wanted = lap_steps(legs, loop) if np.random.random() < SAME_LAP else 0
    goes_on = True
    while goes_on:
        _turn(legs, loop, horizon)
        kind = KINDS[below(len(KINDS))]
        if kind == SHIFT:
            loop["phase"] += _few(lap_steps(legs, loop)) * (1 if below(2) else -1)
        elif kind == WAIT:
            loop["waits"][0] += _few(horizon // 16) if below(2) else -loop["waits"][0]
        elif kind == EXCHANGE and partner != vehicle:
            _turn(others_legs, other, horizon)
            _exchange(rules, loop, other)
            _drop_repeats(rules, other)
            _fit_lap(rules, others_legs, other, 0)
            also_changed = partner
        elif kind == IMITATE:
            _imitate(loop, other, horizon)
        elif kind == DUTY:
            if not _change_duty(rules, vehicle, loop):
                continue
        else:
            _change_calls(rules, loop, kind)
        _drop_repeats(rules, loop)
        goes_on = np.random.random() < FURTHER_CHANGE
    if wanted or rules.period:
        _fit_lap(rules, legs, loop, wanted)
    return vehicle, also_changed

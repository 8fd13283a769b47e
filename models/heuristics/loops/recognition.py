"""Finding the loop that a given tour drives, so that a search can start from last month's timetable."""

from collections import Counter
from itertools import pairwise, product

import numpy as np

from instances.schedule import Tour
from models.formulation.network import Ride
from models.formulation.places import ARRIVAL, DEPARTURE, HEAD, TAIL
from models.heuristics.loops.layout import LOOP, LoopRecord, LoopRules, lay_out

CYCLES_TRIED = 6


def recognised_loop(rules: LoopRules, vehicle: int, tour: Tour) -> LoopRecord | None:
    """Of the tour's most frequent cycles, the loop whose rides differ least from the tour's."""
    moves = ((*start, *end) for start, end in pairwise(tour))
    rides = [move for move in moves if move[TAIL] != move[HEAD] and move[TAIL] and move[HEAD]]
    if not rides:
        return None
    route = np.empty(len(rules.travel) + 1, np.int64)

    def difference(loop: LoopRecord) -> float:
        if lay_out(rules, vehicle, loop, route) == np.inf:
            return np.inf
        steps = np.flatnonzero(route > 0)
        stops = pairwise(zip(route[steps].tolist(), steps.tolist(), strict=True))
        return len({(*start, *end) for start, end in stops if start[0] != end[0]}.symmetric_difference(rides))

    waits = _shortest_waits(rules, vehicle, rides)
    longest_waits = sorted(pairwise(rides), key=lambda pair: pair[0][ARRIVAL] - pair[1][DEPARTURE])[:2]
    break_starts = [len(route), *(ride[ARRIVAL] for ride, _ in longest_waits)]
    candidates = []
    for (first, calls), break_from in product(_frequent_cycles(rules, rides), break_starts):
        for phase in (rides[0][DEPARTURE], rides[first][DEPARTURE]):
            loop = _loop_along(rides[first : first + calls], waits)
            loop["phase"] = phase
            loop["break_from"] = break_from
            loop["start"] = rides[0][DEPARTURE] if rules.has_costs else 0
            loop["end"] = rides[-1][ARRIVAL] if rules.has_costs else len(route)
            candidates.append(loop)
    best = min(candidates, key=difference, default=None)
    return None if best is None or difference(best) == np.inf else best


def _frequent_cycles(rules: LoopRules, rides: list[Ride]) -> list[tuple[int, int]]:
    """As (first ride, number of rides). A cycle counts by the rides that repeat those one lap earlier.
    Each of its laps is listed, since some may pass over a closed hub."""
    legs = [(ride[TAIL], ride[HEAD]) for ride in rides]
    repeats = Counter(
        {
            calls: sum(one == other for one, other in zip(legs, legs[calls:], strict=False))
            for calls in range(2, min(rules.most_calls, len(rides)) + 1)
        }
    )
    return [
        (first, calls)
        for calls, _ in repeats.most_common(CYCLES_TRIED)
        for first in range(0, len(rides) - calls + 1, calls)
        if rides[first][TAIL] == rides[first + calls - 1][HEAD]
    ]


def _shortest_waits(rules: LoopRules, vehicle: int, rides: list[Ride]) -> dict[tuple[int, int, int], int]:
    """By the hubs before, at and after a call. Only a break makes a loop's wait longer."""
    legs = rules.legs[rules.vehicle_type[vehicle]]
    waits: dict[tuple[int, int, int], int] = {}
    for ride, after in pairwise(rides):
        ready = ride[DEPARTURE] + legs[ride[TAIL], ride[HEAD]] if rules.period else ride[ARRIVAL]
        wait = max(0, after[DEPARTURE] - ready)
        hubs = (ride[TAIL], ride[HEAD], after[HEAD])
        waits[hubs] = min(wait, waits.get(hubs, wait))
    return waits


def _loop_along(lap: list[Ride], waits: dict[tuple[int, int, int], int]) -> LoopRecord:
    loop = np.zeros(1, LOOP)[0]
    loop["drives"] = 1
    loop["calls"] = len(lap)
    for call, ride in enumerate(lap):
        loop["hubs"][call] = ride[TAIL]
        loop["waits"][call] = waits.get((lap[call - 1][TAIL], ride[TAIL], ride[HEAD]), 0)
    return loop

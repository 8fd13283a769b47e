"""The keys that describe the hubs and the ways between them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from instances import limits
from instances.arrays import Array, real_array, whole_array
from instances.checks import (
    Sizes,
    require_amount,
    require_amounts,
    require_entry,
    require_sequence,
    require_span,
)
from instances.errors import InputError, require_whole
from instances.true_times import travel_steps_of

Matrix = tuple[tuple[int, ...], ...]
RideCost = tuple[int, int, int, float | None]  # tail, departure, head, and a cost or None if forbidden


@dataclass(frozen=True)
class TravelPeriod:
    """The travel times of departures from `from_step` until the next period."""

    from_step: int
    travel_steps: Sequence[Sequence[int]]


def checked_travel(place: str, given: Any, _: object) -> Matrix:
    rows = require_sequence(place, given)
    require_whole(f"{place}: number of hubs", len(rows) - 1, 1, limits.HUBS)
    return _travel_matrix(place, rows, len(rows))


def checked_travel_minutes(place: str, given: Any, instance: Any) -> tuple[tuple[float, ...], ...] | None:
    """They only refine `travel_steps`. Where those have been changed since, the steps are the true time."""
    rows = require_sequence(place, given)
    if len(rows) != instance.hubs + 1:
        return None
    minutes = _matrix(place, rows, real_array, "numbers")
    require_amounts(place, minutes)
    steps = np.array(instance.travel_steps)
    is_stale = (travel_steps_of(minutes, instance.step_minutes) != steps) & ~np.eye(len(steps), dtype=bool)
    return tuple(map(tuple, np.where(is_stale, steps * instance.step_minutes, minutes).tolist()))


def checked_horizon(place: str, given: Any, sizes: Sizes) -> int:
    horizon = require_whole(place, given, 1, limits.HORIZON_STEPS)
    require_whole(f"{place}: hubs x hubs x steps", sizes.hubs**2 * horizon, 1, limits.NETWORK_ARCS)
    return horizon


def checked_periods(place: str, given: Any, sizes: Sizes) -> tuple[TravelPeriod, ...] | None:
    """A period that changes no travel time is left out."""
    periods: list[TravelPeriod] = []
    previous_step = -1
    previous_travel = sizes.travel_steps
    for index, period in enumerate(require_sequence(place, given)):
        entry = require_entry(f"{place}[{index}]", period, TravelPeriod)
        step = _step_of_day(f"{place}[{index}].from_step", entry["from_step"], sizes)
        if step <= previous_step:
            raise InputError(
                f"{place}[{index}].from_step: periods must be in order of time, "
                f"but step {step} follows step {previous_step}"
            )
        travel = _travel_matrix(f"{place}[{index}].travel_steps", entry["travel_steps"], sizes.hubs + 1)
        if travel != previous_travel and step < sizes.horizon_steps:
            periods.append(TravelPeriod(step, travel))
        previous_step = step
        previous_travel = travel
    return tuple(periods) or None


def checked_travel_costs(place: str, given: Any, sizes: Sizes) -> tuple[tuple[float, ...], ...] | None:
    """The diagonal becomes 0, because waiting is no move."""
    nodes = sizes.hubs + 1
    rows = _per_node(place, given, nodes)
    costs = _matrix(place, rows, real_array, "numbers")
    require_amounts(place, costs)
    costs = np.where(np.eye(nodes, dtype=bool), 0.0, costs)
    return tuple(map(tuple, costs.tolist())) if costs.any() else None


def checked_ride_costs(place: str, given: Any, sizes: Sizes) -> tuple[RideCost, ...] | None:
    """The rows are sorted, and those that cost nothing are left out."""
    rows = require_sequence(place, given)
    require_whole(f"{place}: number of rows", len(rows), 0, limits.NETWORK_ARCS)
    costs: dict[tuple[int, int, int], float | None] = {}
    for index, row in enumerate(rows):
        tail, departure, head, cost = _ride_cost(f"{place}[{index}]", row, sizes)
        if (tail, departure, head) in costs:
            raise InputError(
                f"{place}[{index}]: the ride from hub {tail} at step {departure} to hub {head} is given twice"
            )
        costs[tail, departure, head] = cost
    return tuple((*ride, costs[ride]) for ride in sorted(costs) if costs[ride] != 0) or None


def checked_hub_capacity(place: str, given: Any, sizes: Sizes) -> int | tuple[int, ...]:
    """A list of equal capacities becomes one number."""
    if not isinstance(given, Iterable) or isinstance(given, str) or getattr(given, "ndim", 1) == 0:
        return require_whole(place, given, 0, limits.NUMBER)
    capacities = tuple(
        require_whole(f"{place}[{index}]", capacity, 0, limits.NUMBER)
        for index, capacity in enumerate(_per_hub(place, given, sizes))
    )
    return capacities if len(set(capacities)) > 1 else capacities[0]


def checked_hub_hours(place: str, given: Any, sizes: Sizes) -> tuple[tuple[int, int], ...] | None:
    """Closing steps are cut at the horizon."""
    horizon = sizes.horizon_steps
    entries = enumerate(_per_hub(place, given, sizes))
    spans = (require_span(f"{place}[{index}]", span, horizon) for index, span in entries)
    hours = tuple((opens, min(closes, horizon)) for opens, closes in spans)
    return None if set(hours) == {(0, horizon)} else hours


def _per_hub(place: str, given: Any, sizes: Sizes) -> tuple[Any, ...]:
    entries = require_sequence(place, given)
    if len(entries) != sizes.hubs:
        raise InputError(
            f"{place}: needs {sizes.hubs} entries, one per hub and none for the depot, not {len(entries)}"
        )
    return entries


def _per_node(place: str, given: Any, nodes: int) -> tuple[Any, ...]:
    rows = require_sequence(place, given)
    if len(rows) != nodes:
        raise InputError(f"{place}: needs {nodes} rows, depot first, not {len(rows)}")
    # An array would take True for 1.
    if any(isinstance(row, list | tuple) and bool in map(type, row) for row in rows):
        raise InputError(f"{place}: must hold numbers, not true or false")
    return rows


def _matrix(place: str, rows: Sequence[Any], as_array: Callable[..., Array], entries: str) -> Array:
    """A square array. The message names the first row that does not fit."""
    shape = (len(rows),)
    complaint = f"{place}: every row must be {len(rows)} {entries}, one per node"
    try:
        return as_array(rows, shape, complaint)
    except InputError:
        for index, row in enumerate(rows):
            as_array([row], shape, f"{complaint}, but row {index} is {row!r:.60}")
        raise


def _travel_matrix(place: str, given: Any, nodes: int) -> Matrix:
    rows = _per_node(place, given, nodes)
    travel = _matrix(place, rows, whole_array, "whole numbers")
    least = 1 - np.eye(nodes, dtype=int)
    for tail, head in np.argwhere((travel < least) | (travel > limits.NUMBER))[:1]:
        entry = f"{place}[{tail}][{head}]"
        steps = travel[tail, head]
        if tail != head and steps < 1:
            raise InputError(f"{entry}: travel between different nodes takes at least 1 step, not {steps}")
        require_whole(entry, steps, 0, limits.NUMBER)
    return tuple(map(tuple, travel.tolist()))


def _step_of_day(place: str, given: Any, sizes: Sizes) -> int:
    step = require_whole(place, given, 0, limits.NUMBER)
    if step > sizes.horizon_steps:
        raise InputError(f"{place}: step {step} is outside the horizon 0..{sizes.horizon_steps}")
    return step


def _ride_cost(place: str, given: Any, sizes: Sizes) -> RideCost:
    row = require_sequence(place, given)
    if len(row) != 4:
        raise InputError(f"{place}: must be [tail, departure, head, cost], not {given!r:.60}")
    tail = _hub(f"{place}: tail", row[0], sizes)
    departure = _step_of_day(f"{place}: departure", row[1], sizes)
    head = _hub(f"{place}: head", row[2], sizes)
    if tail == head:
        raise InputError(f"{place}: a ride joins two different hubs, but both ends are hub {tail}")
    return tail, departure, head, None if row[3] is None else require_amount(f"{place}: cost", row[3])


def _hub(place: str, given: Any, sizes: Sizes) -> int:
    hub = require_whole(place, given, 0, limits.NUMBER)
    if not 1 <= hub <= sizes.hubs:
        raise InputError(f"{place} {hub} is an unknown hub; the hubs are 1..{sizes.hubs}")
    return hub

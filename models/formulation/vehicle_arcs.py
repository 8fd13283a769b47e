"""The arcs of one type of vehicle. Its paths through them are exactly the tours that it may drive.

The arcs lie in two layers. The first holds the depot before the vehicle leaves, and the hubs before its
break. The second holds the hubs after its break, and the depot once it is back. No arc leads from the
second to the first, so a vehicle leaves once, and cannot get home without its break.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints
from models.formulation.places import ARRIVAL, DEPARTURE, HEAD, TAIL
from models.formulation.roads import NEVER, Break, Roads, VehicleType

BEFORE, AFTER = range(2)  # the layers
LAYERS = 2
TAIL_LAYER, HEAD_LAYER = range(ARRIVAL + 1, ARRIVAL + 3)  # further columns of the tables here


class VehicleArcs(NamedTuple):
    """Some of them may lie on no tour. The first one stays at the depot all day."""

    arcs: Ints
    costs: Floats


def vehicle_arcs(
    roads: Roads, vehicle: VehicleType, is_kept: NDArray[np.bool_], starts_early: bool
) -> VehicleArcs:
    """`is_kept[tail, head]` says which moves to offer. A vehicle that `starts_early` leaves the depot at
    step 0 and is back at the horizon, or stays there."""
    stay = np.array([[0, 0, 0, roads.horizon, BEFORE, AFTER]])
    parts = [stay, _moves(roads, vehicle, is_kept, starts_early), _off_shift(roads, vehicle)]
    if vehicle.rest is not None:
        parts.append(_breaks(roads, vehicle, vehicle.rest))
    arcs = np.vstack(parts)
    return VehicleArcs(arcs, _costs(roads, vehicle, arcs))


def _moves(roads: Roads, vehicle: VehicleType, is_kept: NDArray[np.bool_], starts_early: bool) -> Ints:
    """Driving and waiting within the shift, in each layer in which that can happen."""
    departures = np.arange(roads.horizon)[:, None, None]
    is_in_shift = (departures >= vehicle.shift_start) & (departures + roads.travel <= vehicle.shift_end)
    departure, tail, head = np.nonzero(is_kept & is_in_shift)
    arrival = departure + roads.travel[departure, tail, head]
    leaves = (tail == 0) & (head > 0)
    returns = (tail > 0) & (head == 0)
    stays_in = (tail == 0) & (head == 0)

    # A move comes before the break if that can still follow, and after it if that can be over.
    rest = vehicle.rest
    can_precede = np.ones(len(tail), bool) if rest is None else arrival <= rest.latest
    can_follow = np.zeros(len(tail), bool) if rest is None else departure >= rest.earliest + rest.steps
    is_offered = np.ones(len(tail), bool)
    if starts_early:
        is_offered = ~stays_in & (~leaves | (departure == 0)) & (~returns | (arrival == roads.horizon))
    between_hubs = (tail > 0) & (head > 0)
    by_layers = {
        (BEFORE, BEFORE): stays_in | (can_precede & (between_hubs | (leaves & ~can_follow))),
        (BEFORE, AFTER): (leaves & can_follow) | (returns & can_precede),  # the break is at the depot
        (AFTER, AFTER): stays_in | (can_follow & (between_hubs | returns)),
    }
    layers = np.array(list(by_layers))
    move, choice = np.nonzero(is_offered[:, None] & np.column_stack(list(by_layers.values())))
    return np.column_stack([tail[move], departure[move], head[move], arrival[move], layers[choice]])


def _off_shift(roads: Roads, vehicle: VehicleType) -> Ints:
    """Standing in the depot before the shift, and after it."""
    morning = (0, 0, 0, vehicle.shift_start, BEFORE, BEFORE)
    evening = (0, vehicle.shift_end, 0, roads.horizon, AFTER, AFTER)
    arcs = np.array([morning, evening])
    return arcs[arcs[:, DEPARTURE] < arcs[:, ARRIVAL]]


def _breaks(roads: Roads, vehicle: VehicleType, rest: Break) -> Ints:
    """Standing at a hub for the whole break, which leads to the second layer."""
    cannot_wait = np.diagonal(roads.travel, axis1=1, axis2=2) == NEVER
    starts = range(
        max(rest.earliest, vehicle.shift_start), min(rest.latest, vehicle.shift_end - rest.steps) + 1
    )
    arcs = [
        (hub, start, hub, start + rest.steps, BEFORE, AFTER)
        for start in starts
        for hub in np.flatnonzero(~cannot_wait[start : start + rest.steps].any(axis=0)).tolist()
        if hub
    ]
    return np.array(arcs, np.int64).reshape(-1, HEAD_LAYER + 1)


def _costs(roads: Roads, vehicle: VehicleType, arcs: Ints) -> Floats:
    tail, departure, head = arcs[:, TAIL], arcs[:, DEPARTURE], arcs[:, HEAD]
    steps_on_duty = (arcs[:, ARRIVAL] - departure) * ((tail > 0) | (head > 0))
    leaves = (tail == 0) & (head > 0)
    return (
        roads.costs[departure, tail, head] + vehicle.step_cost * steps_on_duty + vehicle.fixed_cost * leaves
    )

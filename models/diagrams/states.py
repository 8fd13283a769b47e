"""The states of a layer, and the bounds of their children.

A state says where each vehicle next arrives, and what parcels can have reached. A *place* is a hub or a
vehicle on a ride. For each place and origin, the state has the age of the youngest parcel from there that
can be at that place now. All older ones can be there too, as they could have waited for it. A ride copies
its hub's ages to the vehicle, and an arrival leaves the lesser of both at the hub. Nothing else of the past
matters.

A child's bound is its parent's, plus the change in its vehicle's part, less each kind's *loss*: the fall of
its value, which may be negative. A kind also has a loss at its release, if no vehicle can be at its origin
yet. A vehicle that is about to leave a hub has all that the hub has.

A merged state has its members' highest bound, and their least and greatest ages. So a kind is *sure* to have
reached some places, and it *may* have reached some more. In any member, one of these has the highest value
after the move. The value before the move was at least that place's, and at least that of the sure places.
The least such difference is thus at most the member's loss, and a child's bound holds for all members.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints
from models.compiling import inlined_kernel, kernel
from models.diagrams.potentials import (
    ARRIVING,
    MOST_SPAN,
    MOST_VALUE,
    NO_STEP,
    STORED,
    Moves,
    Potentials,
    Shorts,
    Table,
)
from models.diagrams.vectors import (
    WIDTH,
    accumulated,
    larger,
    load,
    minus,
    smaller,
    splat,
    store,
    total,
    where_below,
)

Bytes = NDArray[np.int8]
Places = NDArray[np.uint32]  # unsigned, so that Numba need not check an index's sign

DEPOT = 0
LEAST, GREATEST = range(2)
NEVER = MOST_SPAN + 1  # the age at a place that no parcel has reached
NO_MOVE = -1  # the arc of a child whose vehicles are all under way


class States(NamedTuple):
    """`vertices` is sorted in each row, so equal vehicles are interchangeable, and the first vehicle is
    the next to move. `ages` is [state, LEAST or GREATEST, place, origin], with hubs before vehicles."""

    vertices: NDArray[np.int32]
    ages: Bytes
    bounds: Floats

    @classmethod
    def empty(cls, count: int, hubs: int, vehicles: int) -> "States":
        ages = np.empty((count, 2, hubs + vehicles, WIDTH * -(-hubs // WIDTH)), np.int8)
        return cls(np.empty((count, vehicles), np.int32), ages, np.empty(count))

    def chosen(self, rows: Ints | slice) -> "States":
        return States(self.vertices[rows], self.ages[rows], self.bounds[rows])


def first_state(potentials: Potentials) -> States:
    hubs = potentials.network.nodes - 1
    root = States.empty(1, hubs, potentials.network.vehicles)
    root.vertices[0] = potentials.sources
    root.ages[:] = NEVER
    root.ages[0, :, range(hubs), range(hubs)] = 0
    root.bounds[0] = potentials.top
    return root


class Children(NamedTuple):
    parents: NDArray[np.int32]
    arcs: NDArray[np.int32]
    bounds: Floats


class _Scratch(NamedTuple):
    """For one state. `before[place]` and `after[place, arc]` say where values begin in the table."""

    soonest: Ints  # by hub: the first step at which another vehicle can be there
    before: Places
    after: Places
    held: Places  # the places that the kinds of one vector may have reached
    least_losses: Shorts  # [arc, lane], of that vector
    losses: NDArray[np.int32]  # [arc, lane], summed over the vectors


@kernel
def children_of(
    states: States,
    rows: tuple[int, int],
    moves: Moves,
    table: Table,
    starts_step: bool,
    unit: float,
    cutoff: float,
) -> Children:
    """Those above the `cutoff`, of the states in this range of `rows`. In each child, the first vehicle has
    moved if it was due to. Only bounds are computed here."""
    room = most_arcs = 0
    for state in range(*rows):
        vertex = states.vertices[state, 0]
        arcs = moves.leaving[vertex + 1] - moves.leaving[vertex] if moves.steps[vertex] == table.step else 1
        room += arcs
        most_arcs = max(most_arcs, arcs)
    children = Children(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room))
    places = states.ages.shape[2]
    scratch = _Scratch(
        np.empty(places - states.vertices.shape[1], np.int64),
        np.empty(places, np.uint32),
        np.empty((places, most_arcs), np.uint32),
        np.empty(places, np.uint32),
        np.empty((most_arcs, WIDTH), np.int16),
        np.empty((most_arcs, WIDTH), np.int32),
    )
    count = 0
    for state in range(*rows):
        vertices = states.vertices[state]
        release_loss = _look_ahead(scratch, vertices, moves, table)
        bound = states.bounds[state] - unit * release_loss * starts_step
        if moves.steps[vertices[0]] == table.step:
            first, end = moves.leaving[vertices[0]], moves.leaving[vertices[0] + 1]
            _locate_values(scratch, vertices, moves, table)
            _sum_losses(scratch, states.ages[state], max(0, moves.hubs[vertices[0]] - 1), end - first, table)
            for arc in range(first, end):
                own = bound + moves.gains[arc] - unit * total(load(scratch.losses, WIDTH * (arc - first)))
                children.parents[count], children.arcs[count], children.bounds[count] = state, arc, own
                count += own > cutoff
        else:
            children.parents[count], children.arcs[count], children.bounds[count] = state, NO_MOVE, bound
            count += bound > cutoff
    return Children(children.parents[:count], children.arcs[:count], children.bounds[:count])


@inlined_kernel
def _look_ahead(scratch: _Scratch, vertices: NDArray[np.int32], moves: Moves, table: Table) -> int:
    """Finds the hubs' values. Returns what the kinds that are released in this step lose by waiting."""
    loss = 0
    for hub in range(len(scratch.soonest)):
        soonest = NO_STEP
        for vehicle in range(1, len(vertices)):
            soonest = min(soonest, moves.soonest[vertices[vehicle], hub])
        scratch.soonest[hub] = soonest
        soonest = min(soonest, moves.soonest[vertices[0], hub])
        scratch.before[hub] = _values_at(table, STORED, hub + 1, soonest)
        loss += table.release_losses[min(soonest - table.step, len(table.release_losses) - 1), hub]
    return loss


@inlined_kernel
def _locate_values(scratch: _Scratch, vertices: NDArray[np.int32], moves: Moves, table: Table) -> None:
    """Those of the vehicles, and of all places after each arc of the first vehicle."""
    hubs = len(scratch.soonest)
    for vehicle, vertex in enumerate(vertices):
        scratch.before[hubs + vehicle] = _values_at(table, ARRIVING, moves.hubs[vertex], moves.steps[vertex])
    first = moves.leaving[vertices[0]]
    for number in range(moves.leaving[vertices[0] + 1] - first):
        head = moves.heads[first + number]
        for hub in range(hubs):
            soonest = min(scratch.soonest[hub], moves.soonest[head, hub])
            scratch.after[hub, number] = _values_at(table, STORED, hub + 1, soonest)
        node = moves.hubs[head] if moves.is_ride[first + number] else DEPOT  # where nothing has a value
        scratch.after[hubs, number] = _values_at(table, ARRIVING, node, moves.steps[head])
        for place in range(hubs + 1, len(scratch.before)):
            scratch.after[place, number] = scratch.before[place]


@inlined_kernel
def _values_at(table: Table, how: int, node: int, step: int) -> int:
    """Where they begin in `table.values`."""
    _, steps, nodes, _, _ = table.values.shape
    return ((how * steps + min(step - table.step, steps - 1)) * nodes + node) * table.ages.size


@inlined_kernel
def _sum_losses(scratch: _Scratch, ages: Bytes, hub: int, arcs: int, table: Table) -> None:
    """The least by which the kinds' values fall on each arc. The first vehicle, which is about to leave the
    `hub`, has what that hub has."""
    first_vehicle = len(scratch.soonest)
    nothing, impossible = splat(np.int16(0)), splat(np.int16(2 * MOST_VALUE))
    for arc in range(arcs):
        store(scratch.losses, WIDTH * arc, splat(np.int32(0)))
        store(scratch.least_losses, WIDTH * arc, impossible)
    for vector, origin in enumerate(table.origins):
        lanes = WIDTH * vector
        age, oldest = load(table.ages, lanes), table.ages[vector, 0]
        count = np.uint64(0)
        for place in range(len(scratch.held)):
            scratch.held[count] = place
            count += np.uint64(ages[LEAST, hub if place == first_vehicle else place, origin] <= oldest)

        sure = nothing
        for entry in range(count):
            place = scratch.held[entry]
            greatest = splat(np.int16(ages[GREATEST, place, origin]))
            value = load(table.values, scratch.before[place] + lanes)
            sure = larger(sure, where_below(age, greatest, nothing, value))

        for entry in range(count):
            place = scratch.held[entry]
            source = np.uint32(hub) if place == first_vehicle else place
            least = splat(np.int16(ages[LEAST, source, origin]))
            value = larger(sure, load(table.values, scratch.before[source] + lanes))
            value = where_below(age, least, impossible, value)
            for arc in range(arcs):
                loss = minus(value, load(table.values, scratch.after[place, arc] + lanes))
                store(
                    scratch.least_losses, WIDTH * arc, smaller(load(scratch.least_losses, WIDTH * arc), loss)
                )

        for arc in range(arcs):
            start = WIDTH * arc
            store(
                scratch.losses,
                start,
                accumulated(load(scratch.losses, start), load(scratch.least_losses, start)),
            )
            store(scratch.least_losses, start, impossible)

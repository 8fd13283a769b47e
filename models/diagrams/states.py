"""The states of a layer, and the bounds of their children.

A state says where each vehicle next arrives, and what parcels can have reached. A *place* is a hub or a
vehicle on a ride. For each place and origin, the state has the age of the youngest parcel from there that
can be at that place now. All older ones can be there too, as they could have waited for it. A ride copies
its hub's ages to the vehicle, and an arrival leaves the lesser of both at the hub. Nothing else of the past
matters.

A state belongs to the step in which its first vehicle arrives. In each of its children, that vehicle has
made one more move, and has taken along all that its hub has. A child's bound is its parent's, plus the change
in that vehicle's part, less each kind's *loss*: the fall of its value, which may be negative. The kinds that
are released until the child's step have a loss too, if no vehicle can be at their origin in time.

A merged state has its members' highest bound, and their least and greatest ages. So a kind is *sure* to have
reached some places, and it *may* have reached some more. In any member, one of these has the highest value
after the move. The value before the move was at least that place's, and at least that of the sure places.
The least such difference is thus at most the member's loss, and a child's bound holds for all members.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints
from models.clock import Clock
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
    aligned_zeros,
    larger,
    load,
    minus,
    plus,
    smaller,
    splat,
    store,
    total,
    where_below,
    widened,
)
from models.work import WORK

Bytes = NDArray[np.int8]
Numbers = NDArray[np.int32]
Places = NDArray[np.uint32]  # unsigned, so that Numba need not check an index's sign

DEPOT = 0
LEAST, GREATEST = range(2)
NEVER = MOST_SPAN + 1  # the age at a place that no parcel has reached
ARCS_AT_ONCE = 4  # whose losses stay in the processor's registers


class States(NamedTuple):
    """`vertices` is sorted in each row, so equal vehicles are interchangeable, and the first vehicle is
    the next to move. `ages` is [state, LEAST or GREATEST, place * hubs + origin], with hubs before vehicles,
    and is padded to whole vectors."""

    vertices: Numbers
    ages: Bytes
    bounds: Floats

    @classmethod
    def joined(cls, parts: Sequence["States"]) -> "States":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def chosen(self, rows: Ints) -> "States":
        return States(self.vertices[rows], self.ages.take(rows, axis=0), self.bounds[rows])

    def with_room(self, count: int) -> "States":
        """So many undefined states of the same shape."""
        vertices = np.empty((count, self.vertices.shape[1]), np.int32)
        return States(vertices, np.empty((count, *self.ages.shape[1:]), np.int8), np.empty(count))


def first_state(potentials: Potentials) -> States:
    moves, sources = potentials.moves, potentials.sources
    hubs = potentials.network.nodes - 1
    ages = np.full((1, 2, WIDTH * -(-(hubs + len(sources)) * hubs // WIDTH)), NEVER, np.int8)
    ages[0, :, : hubs * hubs : hubs + 1] = 0
    releases = np.arange(moves.steps[sources[0]] + 1)[:, None]
    waits = np.minimum(moves.soonest[sources].min(axis=0) - releases, potentials.span)
    bound = potentials.top - moves.release_losses[releases, waits, np.arange(hubs)].sum()
    return States(sources[None].astype(np.int32), ages, np.array([bound]))


def state_work(potentials: Potentials, table: Table) -> float:
    """Of finding one state's children, and of merging them."""
    return WORK.lane * potentials.network.nodes * (table.ages.size + potentials.network.nodes**2)


class Children(NamedTuple):
    parents: Numbers
    arcs: Numbers
    steps: Numbers  # to which they belong
    bounds: Floats

    def chosen(self, rows: Ints | Numbers) -> "Children":
        return Children(self.parents[rows], self.arcs[rows], self.steps[rows], self.bounds[rows])


class _Scratch(NamedTuple):
    """For the states with the same vertices. `before[place]` and `after[place, arc]` say where values begin
    in the table."""

    soonest: Ints  # by hub: the first step at which another vehicle can be there
    before: Places
    after: Places
    steps: Ints  # by arc: that of the child
    gains: Floats  # by arc: all but the losses of the kinds in the table
    held: Places  # the places that the kinds of one vector may have reached
    held_values: Shorts  # [entry of `held`, lane]: the least that a kind is worth if it has reached it
    losses: Numbers  # [arc, lane], summed over the vectors


def children_of(states: States, potentials: Potentials, table: Table, clock: Clock) -> Children:
    """All of them, in order, for states of the table's step. Only their bounds are worked out here. It is
    quickest if states with the same vertices stand together."""
    moves = potentials.moves
    firsts = states.vertices[:, 0]
    counts = moves.leaving[firsts + 1] - moves.leaving[firsts]
    arcs = int(counts.max(initial=0)) + ARCS_AT_ONCE
    hubs = moves.soonest.shape[1]
    places = hubs + states.vertices.shape[1]
    scratch = _Scratch(
        soonest=np.empty(hubs, np.int64),
        before=np.empty(places, np.uint32),
        after=np.zeros((places, arcs), np.uint32),
        steps=np.empty(arcs, np.int64),
        gains=np.empty(arcs),
        held=np.empty(places, np.uint32),
        held_values=aligned_zeros(places * WIDTH, np.int16),
        losses=aligned_zeros(arcs * WIDTH, np.int32),
    )
    parents, own_arcs, steps = np.empty((3, counts.sum()), np.int32)
    children = Children(parents, own_arcs, steps, np.empty(counts.sum()))
    batch = WORK.batch(state_work(potentials, table))
    child = 0
    for first in range(0, len(firsts), batch):
        clock.check()
        rows = first, min(first + batch, len(firsts))
        child = _fill_children(children, child, states, rows, moves, table, scratch)
    return children


@kernel
def _fill_children(
    children: Children,
    child: int,
    states: States,
    rows: tuple[int, int],
    moves: Moves,
    table: Table,
    scratch: _Scratch,
) -> int:
    """From this `child` on, with those of the states in a range of `rows`. Returns the next child."""
    for state in range(*rows):
        if starts_group(states.vertices, state):
            _locate_before(scratch, states.vertices[state], moves, table)
            _locate_after(scratch, states.vertices[state], moves, table)
        vertex = states.vertices[state, 0]
        first, end = moves.leaving[vertex], moves.leaving[vertex + 1]
        _sum_losses(scratch, states.ages[state], max(0, moves.hubs[vertex] - 1), end - first, table)
        for number in range(end - first):
            loss = table.unit * total(load(scratch.losses, WIDTH * number))
            children.parents[child] = state
            children.arcs[child] = first + number
            children.steps[child] = scratch.steps[number]
            children.bounds[child] = states.bounds[state] + scratch.gains[number] - loss
            child += 1
    return child


@inlined_kernel
def starts_group(vertices: Numbers, state: int) -> bool:
    """Whether its vertices differ from those of the state before."""
    differences = int(state == 0)
    for vehicle in range(vertices.shape[1]):
        differences += vertices[state, vehicle] != vertices[state - 1, vehicle]
    return differences > 0


@inlined_kernel
def _locate_before(scratch: _Scratch, vertices: Numbers, moves: Moves, table: Table) -> None:
    hubs = len(scratch.soonest)
    for hub in range(hubs):
        soonest = NO_STEP
        for vehicle in range(1, len(vertices)):
            soonest = min(soonest, moves.soonest[vertices[vehicle], hub])
        scratch.soonest[hub] = soonest
        soonest = min(soonest, moves.soonest[vertices[0], hub])
        scratch.before[hub] = _values_at(table, STORED, hub + 1, soonest)
    for vehicle, vertex in enumerate(vertices):
        scratch.before[hubs + vehicle] = _values_at(table, ARRIVING, moves.hubs[vertex], moves.steps[vertex])


@inlined_kernel
def _locate_after(scratch: _Scratch, vertices: Numbers, moves: Moves, table: Table) -> None:
    """For each arc of the first vehicle. Also finds the child's step, and the losses of the releases."""
    hubs = len(scratch.soonest)
    longest_wait = moves.release_losses.shape[1] - 1
    next_arrival = moves.steps[vertices[1]] if len(vertices) > 1 else NO_STEP
    first = moves.leaving[vertices[0]]
    for number in range(moves.leaving[vertices[0] + 1] - first):
        head = moves.heads[first + number]
        step = scratch.steps[number] = min(next_arrival, moves.steps[head])
        gain = moves.gains[first + number]
        for hub in range(hubs):
            soonest = min(scratch.soonest[hub], moves.soonest[head, hub])
            scratch.after[hub, number] = _values_at(table, STORED, hub + 1, soonest)
            for release in range(table.step + 1, step + 1):
                gain -= moves.release_losses[release, min(soonest - release, longest_wait), hub]
        scratch.gains[number] = gain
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
    """The least by which the kinds' values fall on each arc."""
    for arc in range(arcs):
        store(scratch.losses, WIDTH * arc, splat(np.int32(0)))
    for vector in range(len(table.origins)):
        count = _find_held(scratch, ages, hub, table, vector)
        lanes = np.uint64(WIDTH * vector)
        for arc in range(0, arcs, ARCS_AT_ONCE):
            first = second = third = fourth = splat(np.int16(2 * MOST_VALUE))
            for entry in range(count):
                value, after = load(scratch.held_values, WIDTH * entry), scratch.after[scratch.held[entry]]
                first = smaller(first, minus(value, load(table.values, after[arc] + lanes)))
                second = smaller(second, minus(value, load(table.values, after[arc + 1] + lanes)))
                third = smaller(third, minus(value, load(table.values, after[arc + 2] + lanes)))
                fourth = smaller(fourth, minus(value, load(table.values, after[arc + 3] + lanes)))
            _add_loss(scratch, arc, first)
            _add_loss(scratch, arc + 1, second)
            _add_loss(scratch, arc + 2, third)
            _add_loss(scratch, arc + 3, fourth)


@inlined_kernel
def _add_loss(scratch: _Scratch, arc: int, loss: Shorts) -> None:
    store(scratch.losses, WIDTH * arc, plus(load(scratch.losses, WIDTH * arc), widened(loss)))


@inlined_kernel
def _find_held(scratch: _Scratch, ages: Bytes, hub: int, table: Table, vector: int) -> int:
    """Fills `held` and `held_values`, and returns their length. The first vehicle, which is about to leave
    the `hub`, has what that hub has."""
    hubs = np.uint64(len(scratch.soonest))
    own_hub, origin = np.uint64(hub), np.uint64(table.origins[vector])
    lanes = np.uint64(WIDTH * vector)
    age, oldest = load(table.ages, lanes), table.ages[vector, 0]
    count = np.uint64(0)
    for place in range(np.uint64(len(scratch.held))):
        scratch.held[count] = place
        count += np.uint64(ages[LEAST, (own_hub if place == hubs else place) * hubs + origin] <= oldest)

    sure = nothing = splat(np.int16(0))
    for entry in range(count):
        place = scratch.held[entry]
        greatest = splat(np.int16(ages[GREATEST, place * hubs + origin]))
        value = load(table.values, scratch.before[place] + lanes)
        sure = larger(sure, where_below(age, greatest, nothing, value))

    impossible = splat(np.int16(2 * MOST_VALUE))
    for entry in range(count):
        source = own_hub if scratch.held[entry] == hubs else scratch.held[entry]
        least = splat(np.int16(ages[LEAST, source * hubs + origin]))
        value = larger(sure, load(table.values, scratch.before[source] + lanes))
        store(scratch.held_values, np.uint64(WIDTH) * entry, where_below(age, least, impossible, value))
    return int(np.int64(count))

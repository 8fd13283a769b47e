"""How children become the states of the next layer. `states.py` says what a state is.

Each child has a *memory*: an age from which on its ages count as equal. Children are merged if they agree in
their vertices, and in their least ages within their memory. Any merge keeps the bound true.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Ints
from models.compiling import inlined_kernel, kernel
from models.diagrams.potentials import Moves
from models.diagrams.states import GREATEST, LEAST, NEVER, NO_MOVE, Bytes, Children, States
from models.diagrams.vectors import WIDTH, larger, load, plus, smaller, splat, store

Words = NDArray[np.uint64]

FREE = -1  # a slot of the hash table


class Layer(NamedTuple):
    """States that are being made, of which there are `size[0]` so far. `slots` is their hash table, and
    `children` has the child that each was first made from."""

    states: States
    keys: Words
    slots: NDArray[np.int32]
    children: Ints
    size: Ints

    @classmethod
    def with_room(cls, room: int, like: States) -> "Layer":
        vehicles = like.vertices.shape[1]
        states = States.empty(room, like.ages.shape[2] - vehicles, vehicles)
        slots = np.full(2 ** int(2 * room).bit_length(), FREE, np.int32)
        return cls(states, np.empty(room, np.uint64), slots, np.empty(room, np.int64), np.zeros(1, np.int64))

    def made(self) -> States:
        return self.states.chosen(slice(int(self.size[0])))


class Turn(NamedTuple):
    """In each turn of a step, one vehicle moves."""

    step: int
    ends_step: bool


@kernel
def add_children(
    layer: Layer,
    parents: States,
    children: Children,
    order: Ints,
    memories: Bytes,
    moves: Moves,
    turn: Turn,
    most: int,
    merges: bool,
) -> int:
    """Adds the children in this `order`, until the layer has `most` states. Returns how many it has added.
    Unless it `merges`, a child is dropped if it agrees with an earlier one."""
    made = layer.states
    child = States(np.empty_like(made.vertices[:1]), np.empty_like(made.ages[:1]), np.empty(1))
    length = child.ages.size
    half = length // 2
    scratch = np.empty(half, np.int8)
    words = scratch.view(np.uint64)
    for position, number in enumerate(order):
        count = layer.size[0]
        if count >= most:
            return position
        _build(child, parents, children.parents[number], children.arcs[number], moves, turn)
        key = _key_of(child, 0, memories[number], scratch, words)
        slot = _slot_of(layer, key, child.vertices[0])
        found = layer.slots[slot]
        if found == FREE:
            layer.slots[slot], layer.keys[count], layer.children[count] = count, key, number
            made.bounds[count] = children.bounds[number]
            for vehicle in range(child.vertices.shape[1]):
                made.vertices[count, vehicle] = child.vertices[0, vehicle]
            for start in range(0, length, WIDTH):
                store(made.ages, count * length + start, load(child.ages, start))
            layer.size[0] += 1
        elif merges:
            made.bounds[found] = max(made.bounds[found], children.bounds[number])
            for start in range(0, half, WIDTH):
                least, greatest = found * length + start, found * length + half + start
                store(made.ages, least, smaller(load(made.ages, least), load(child.ages, start)))
                store(made.ages, greatest, larger(load(made.ages, greatest), load(child.ages, half + start)))
    return len(order)


@kernel
def keys_of(states: States, memory: int) -> Words:
    scratch = np.empty(states.ages.shape[2] * states.ages.shape[3], np.int8)
    words = scratch.view(np.uint64)
    keys = np.empty(len(states.bounds), np.uint64)
    for state in range(len(keys)):
        keys[state] = _key_of(states, state, np.int8(memory), scratch, words)
    return keys


@inlined_kernel
def _build(child: States, parents: States, parent: int, arc: int, moves: Moves, turn: Turn) -> None:
    """Makes the only state of `child`. Its ages have two sides, the least and the greatest, which change
    alike. A side has a row for each place."""
    vertices, ages, old = child.vertices[0], child.ages[0], parents.ages[parent]
    vehicles, row = len(vertices), ages.shape[2]
    hubs = ages.shape[1] - vehicles
    half = ages.shape[1] * row
    never, older = splat(np.int8(NEVER)), splat(np.int8(turn.ends_step))
    for start in range(0, 2 * half, WIDTH):
        store(ages, start, smaller(plus(load(old, start), older), never))
    for vehicle in range(vehicles):
        vertices[vehicle] = parents.vertices[parent, vehicle]

    if arc != NO_MOVE:  # the first vehicle takes what its hub has, and moves to its place in the order
        hub, head = moves.hubs[vertices[0]] - 1, moves.heads[arc]
        vehicle = 0
        while vehicle + 1 < vehicles and vertices[vehicle + 1] < head:
            vertices[vehicle] = vertices[vehicle + 1]
            vehicle += 1
        vertices[vehicle] = head
        for side in range(0, 2 * half, half):
            for start in range(side + hubs * row, side + (hubs + vehicle) * row, WIDTH):
                store(ages, start, load(ages, start + row))
            for start in range(side, side + row, WIDTH):
                taken = load(ages, start + hub * row) if moves.is_ride[arc] else never
                store(ages, start + (hubs + vehicle) * row, taken)

    if turn.ends_step:  # vehicles that arrive unload, and parcels of the next step are released
        for vehicle in range(vehicles):
            hub = moves.hubs[vertices[vehicle]] - 1
            if hub >= 0 and moves.steps[vertices[vehicle]] == turn.step + 1:
                for side in range(0, 2 * half, half):
                    for start in range(side, side + row, WIDTH):
                        stored, carried = start + hub * row, start + (hubs + vehicle) * row
                        store(ages, stored, smaller(load(ages, stored), load(ages, carried)))
                        store(ages, carried, never)
        for hub in range(hubs):
            ages[LEAST, hub, hub] = ages[GREATEST, hub, hub] = 0


@inlined_kernel
def _key_of(states: States, state: int, memory: np.int8, scratch: Bytes, words: Words) -> np.uint64:
    """A hash of the vertices, and of the least ages within the `memory`. `words` is a view of `scratch`."""
    ages = states.ages[state]
    for start in range(0, len(scratch), WIDTH):
        store(scratch, start, smaller(load(ages, start), splat(memory)))
    key = salt = np.uint64(0)
    for vertex in states.vertices[state]:
        key = _mixed(key + np.uint64(vertex))
    for word in words:  # a sum, so that the processor can mix several words at once
        salt += np.uint64(0x9E3779B97F4A7C15)
        key += _mixed(word + salt)
    return key


@inlined_kernel
def _mixed(word: np.uint64) -> np.uint64:
    """Each bit affects all bits of the result. The constants are those of SplitMix64."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined_kernel
def _slot_of(layer: Layer, key: np.uint64, vertices: NDArray[np.int32]) -> int:
    """That of the state with this key, or else a free one. Should two keys be equal by chance, merging their
    states still gives a bound, provided that their vertices are equal."""
    slot = int(np.int64(key >> np.uint64(2)))
    while True:
        slot = (slot + 1) & (len(layer.slots) - 1)
        state = layer.slots[slot]
        if state == FREE:
            return slot
        if layer.keys[state] == key:
            differences = 0
            for vehicle in range(len(vertices)):
                differences += layer.states.vertices[state, vehicle] != vertices[vehicle]
            if not differences:
                return slot

"""How children become states. `states.py` says what a state is.

Each child has a *memory*: an age from which on its parent's ages count as equal. Children are merged if they
take the same arc from the same vertices, and their parents agree in their least ages within that memory. Any
such merge keeps the bound true. The parents' ages are merged first, and the move is then made once for all.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.compiling import inlined_kernel, kernel
from models.diagrams.potentials import Moves, Potentials
from models.diagrams.states import NEVER, Bytes, Children, Numbers, States, starts_group
from models.diagrams.vectors import WIDTH, larger, load, plus, smaller, splat, store, times, total, widened

Words = NDArray[np.uint64]

DROPPED = -1  # as a child's memory, and as its state


class Merger(NamedTuple):
    states: Numbers  # by child: the state that it becomes part of
    leaders: Numbers  # by state: the child with the highest bound


@cache
def _salts(count: int) -> Numbers:
    """A random factor for each age. Should two hashes be equal by chance, merging still gives a bound."""
    return np.random.default_rng(0).integers(-(2**31), 2**31, count, np.int32)


def whole_memories(potentials: Potentials, children: Children, step: int) -> Bytes:
    """With which the children of that step's states forget nothing that matters."""
    memories = potentials.whole_memories[children.steps] - (children.steps - step)
    return memories.clip(min=0).astype(np.int8)


def merger_of(parents: States, children: Children, memories: Bytes) -> Merger:
    """The children are in order of their parents. Only those merge whose parents stand together."""
    return _merger_of(parents, children, memories, _salts(parents.ages.shape[2]))


@kernel
def _merger_of(parents: States, children: Children, memories: Bytes, salts: Numbers) -> Merger:
    count = len(memories)
    states, leaders = np.empty(count, np.int32), np.empty(count, np.int32)
    keys = np.empty(count, np.uint64)
    size = 16
    while size < 2 * count:
        size *= 2
    slots = np.empty(size, np.int32)  # a hash table of the states of one group of parents
    hashes = np.empty(NEVER + 1, np.uint32)  # by memory, of the parent in `hashed`
    hashed = np.full(NEVER + 1, -1, np.int32)
    made = first = 0
    while first < count:
        end = _end_of_group(parents, children, first)
        size = 16
        while size < 2 * (end - first):
            size *= 2
        for slot in range(size):
            slots[slot] = DROPPED
        for child in range(first, end):
            parent, memory = children.parents[child], memories[child]
            if memory == DROPPED:
                states[child] = DROPPED
                continue
            if hashed[memory] != parent:
                hashed[memory], hashes[memory] = parent, _hash(parents.ages[parent], memory, salts)
            key = np.uint64(children.arcs[child]) << np.uint64(32) | np.uint64(hashes[memory])
            slot = int(np.int64(_mixed(key) >> np.uint64(1))) & (size - 1)
            while slots[slot] != DROPPED and keys[slots[slot]] != key:
                slot = (slot + 1) & (size - 1)
            if slots[slot] == DROPPED:
                slots[slot], keys[made], leaders[made] = made, key, child
                made += 1
            state = states[child] = slots[slot]
            if children.bounds[child] > children.bounds[leaders[state]]:
                leaders[state] = child
        first = end
    return Merger(states, leaders[:made])


@inlined_kernel
def _end_of_group(parents: States, children: Children, child: int) -> int:
    for later in range(child + 1, len(children.parents)):
        for parent in range(children.parents[later - 1] + 1, children.parents[later] + 1):
            if starts_group(parents.vertices, parent):
                return later
    return len(children.parents)


@inlined_kernel
def _hash(ages: Bytes, memory: int, salts: Numbers) -> np.uint32:
    """Of one state's least ages within the memory."""
    sums, limit = splat(np.int32(0)), splat(np.int8(memory))
    for start in range(0, len(salts), WIDTH):
        sums = plus(sums, times(widened(smaller(load(ages, start), limit)), load(salts, start)))
    return np.uint32(total(sums))


@inlined_kernel
def _mixed(word: np.uint64) -> np.uint64:
    """Each bit affects all bits of the result. The constants are those of SplitMix64."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


def sort_keys(states: States, span: int) -> Words:
    """In their order, states with the same vertices stand together, and among those the ones that agree in
    their youngest ages."""
    return _sort_keys(states, span, _salts(states.ages.shape[2]))


@kernel
def _sort_keys(states: States, span: int, salts: Numbers) -> Words:
    keys = np.empty(len(states.bounds), np.uint64)
    for state in range(len(keys)):
        key = np.uint64(0)
        for vertex in states.vertices[state]:
            key = _mixed(key + np.uint64(vertex))
        for sixths in range(1, 4):
            own = _hash(states.ages[state], 1 + span * sixths // 6, salts)
            key = key << np.uint64(12) | np.uint64(own) >> np.uint64(20)
        keys[state] = key
    return keys


def merged_states(parents: States, children: Children, merger: Merger, moves: Moves) -> States:
    """Children that are merged must have the same arc, and parents with the same vertices."""
    states = parents.with_room(len(merger.leaders))
    _merge_parents(states, parents, children, merger)
    _make_moves(states, children, merger.leaders, moves)
    return states


@kernel
def _merge_parents(states: States, parents: States, children: Children, merger: Merger) -> None:
    half = states.ages.shape[2]
    is_begun = np.zeros(len(states.bounds), np.bool_)
    for child, state in enumerate(merger.states):
        if state == DROPPED:
            continue
        parent = children.parents[child]
        ages, own = states.ages[state], parents.ages[parent]
        if is_begun[state]:
            for start in range(0, half, WIDTH):
                store(ages, start, smaller(load(ages, start), load(own, start)))
                store(ages, half + start, larger(load(ages, half + start), load(own, half + start)))
        else:
            is_begun[state] = True
            for start in range(0, 2 * half, WIDTH):
                store(ages, start, load(own, start))
            for vehicle in range(states.vertices.shape[1]):
                states.vertices[state, vehicle] = parents.vertices[parent, vehicle]


@kernel
def _make_moves(states: States, children: Children, leaders: Numbers, moves: Moves) -> None:
    """Higher ages before a move never give lower ones after it. So the least and the greatest ages, each
    moved on their own, still enclose those of all members."""
    for state, child in enumerate(leaders):
        vertices, ages = states.vertices[state], states.ages[state]
        passed = min(children.steps[child] - moves.steps[vertices[0]], NEVER)
        for start in range(0, ages.size, WIDTH):
            limited = smaller(load(ages, start), splat(np.int8(NEVER - passed)))
            store(ages, start, plus(limited, splat(np.int8(passed))))
        _depart(vertices, ages, children.arcs[child], moves)
        _arrive(vertices, ages, moves)
        states.bounds[state] = children.bounds[child]


@inlined_kernel
def _depart(vertices: Numbers, ages: Bytes, arc: int, moves: Moves) -> None:
    """The first vehicle takes what its hub has, and moves to its place in the order."""
    hubs = np.uint64(moves.soonest.shape[1])
    stored, head = np.uint64(max(0, moves.hubs[vertices[0]] - 1)) * hubs, moves.heads[arc]
    vehicle, carried = 0, hubs * hubs
    while vehicle + 1 < len(vertices) and vertices[vehicle + 1] < head:
        vertices[vehicle] = vertices[vehicle + 1]
        for side in range(2):
            for origin in range(hubs):
                ages[side, carried + origin] = ages[side, carried + hubs + origin]
        vehicle, carried = vehicle + 1, carried + hubs
    vertices[vehicle] = head
    for side in range(2):
        for origin in range(hubs):
            ages[side, carried + origin] = ages[side, stored + origin] if moves.is_ride[arc] else NEVER


@inlined_kernel
def _arrive(vertices: Numbers, ages: Bytes, moves: Moves) -> None:
    """The vehicles that arrive first unload, and the parcels of that step are released."""
    hubs = np.uint64(moves.soonest.shape[1])
    for vehicle, vertex in enumerate(vertices):
        if moves.hubs[vertex] > 0 and moves.steps[vertex] == moves.steps[vertices[0]]:
            stored, carried = np.uint64(moves.hubs[vertex] - 1) * hubs, (hubs + np.uint64(vehicle)) * hubs
            for side in range(2):
                for origin in range(hubs):
                    ages[side, stored + origin] = min(
                        ages[side, stored + origin], ages[side, carried + origin]
                    )
                    ages[side, carried + origin] = NEVER
    for side in range(2):
        for hub in range(hubs):
            ages[side, hub * hubs + hub] = 0

"""The reach DP for one vehicle. Tours are built backwards, from the end of the day.

Without capacities, a parcel is served exactly if the tour visits its origin after its release, and
then its destination by its deadline. It is counted at the last visit to its origin that does so. A state
holds all that the rest of the day says about that:
  state[d], for each hub d: the earliest deadline that the next visit to d is in time for;
  state[o * nodes + d], for each pair: the deadline from which on parcels are counted or lost already.
A parcel that is released too late for a visit is so for all earlier ones, so a state needs no releases.
Both entries are clipped to what an earlier visit can still change, so that many endings share a state.
Deadlines count from the first one that matters, and earlier steps count as 0.
"""

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints
from models.compiling import kernel
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, RELEASE
from models.formulation.places import DEPARTURE, TAIL

Rows = NDArray[np.int16]
Indices = NDArray[np.int32]

NO_VISIT = 2**15 - 1


@kernel
def visit(states: Rows, hub: int, earliest_deadline: int, open_deadlines: Ints) -> tuple[Rows, Rows]:
    """Put a visit to `hub` in front of each state. Returns the new states, and for each the deadlines
    [labels[d], labels[nodes + d]) that the visit newly connects with each destination d.

    `open_deadlines[o]` limits the deadlines that an earlier visit to o can pick up; [0] is for this one.
    """
    nodes = len(open_deadlines)
    children = states.copy()
    labels = np.zeros((len(states), 2 * nodes), np.int16)
    for index in range(len(states)):
        state = children[index]
        for destination in range(1, nodes):
            pair = hub * nodes + destination
            low = state[destination]
            high = min(state[pair], open_deadlines[0])
            if low < high:
                labels[index, destination], labels[index, nodes + destination] = low, high
                state[pair] = low
        state[hub] = earliest_deadline
        for destination in range(1, nodes):
            widest = 0
            for origin in range(1, nodes):
                pair = origin * nodes + destination
                state[pair] = min(state[pair], open_deadlines[origin])
                widest = max(widest, state[pair])
            if state[destination] >= widest:
                state[destination] = NO_VISIT
    return children, labels


@kernel
def number_distinct(rows: Rows) -> tuple[Indices, Indices]:
    """The first index of each distinct row, and every row's number among the distinct ones."""
    bits = 4
    while 2**bits < 2 * len(rows):
        bits += 1
    slots = np.full(2**bits, -1, np.int32)
    firsts, numbers = np.empty(len(rows), np.int32), np.empty(len(rows), np.int32)
    width = rows.shape[1]
    count = 0
    factors = np.empty(width, np.uint32)
    for column in range(width):
        factors[column] = (int(factors[column - 1]) if column else 1) * 1_000_003 % 2**32
    for index in range(len(rows)):
        total = np.uint32(0)
        row = rows[index]
        for column in range(width):  # independent terms, so that the loop is vectorised
            total = np.uint32(total + np.uint32(row[column]) * factors[column])
        code = np.uint64(total) * np.uint64(0x9E3779B97F4A7C15)
        slot = np.int64(code >> np.uint64(64 - bits))
        while slots[slot] >= 0:
            other = rows[firsts[slots[slot]]]
            differences = np.int16(0)
            for column in range(width):
                differences = np.int16(differences | (other[column] ^ row[column]))
            if differences == 0:
                break
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            slots[slot] = count
            firsts[count] = index
            count += 1
        numbers[index] = slots[slot]
    return firsts[:count], numbers


@kernel
def label_gains(
    labels: Rows,
    label_arc: Indices,
    arcs: Ints,
    kinds: Ints,
    weights: Floats,
    due_before: Floats,
    lead: int,
    prices: Floats,
) -> Floats:
    """What each label earns: the weight of the parcels that it connects, plus its arc's price.

    `due_before[o, d]` sums the `weights` before each deadline, and is used up. Labels and kinds both run
    backwards in time, so each kind is taken out once the visits are before its release. No label of a visit
    goes past its step plus `lead`."""
    nodes = due_before.shape[0]
    gains = np.empty(len(labels))
    kind = 0
    for label in range(len(labels)):
        origin, step = arcs[label_arc[label], TAIL], arcs[label_arc[label], DEPARTURE]
        while kind < len(kinds) and kinds[kind, RELEASE] > step:
            for deadline in range(kinds[kind, DEADLINE] + 1, step + lead + 1):
                due_before[kinds[kind, ORIGIN], kinds[kind, DESTINATION], deadline] -= weights[kind]
            kind += 1
        gain = prices[label_arc[label]]
        for destination in range(1, nodes):
            gain += due_before[origin, destination, labels[label, nodes + destination]]
            gain -= due_before[origin, destination, labels[label, destination]]
        gains[label] = gain
    return gains


@kernel
def best_beginnings(blocks: Ints, targets: Indices, labels: Indices, gains: Floats, states: int) -> Floats:
    """For each state, the most that the part of the day before it can earn. The last is the depot at 0.

    Row a of `blocks` says which transitions drive arc a: (first transition, first state, how many).
    """
    values = np.full(states, -np.inf)
    values[-1] = 0.0
    for arc in range(len(blocks)):
        first, count = blocks[arc, 0], blocks[arc, 2]
        sources = values[blocks[arc, 1] :]
        own_targets = targets[first:]
        own_labels = labels[first:]
        for offset in range(count):
            value = gains[np.uint32(own_labels[offset])] + values[np.uint32(own_targets[offset])]
            sources[offset] = max(sources[offset], value)
    return values

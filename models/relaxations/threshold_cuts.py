"""Cut-set cuts in a short form, found for many kinds at once, far quicker than by maximum flow.

A cut has a threshold for each hub, and its set S holds the hub from that step on. The origin's
threshold is the release, and the destination's lies past the deadline. So a connected parcel starts in
S and ends outside it. No wait leaves S, so it takes a ride that does: one that departs at its tail's
threshold or later, and arrives before its head's. Any other thresholds therefore give a valid cut.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.instance import Ints
from models.compiling import inner_kernel, kernel
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, RELEASE
from models.lanes import LANES, larger, load, smaller, splat, store
from models.relaxations.first_order import Matrix, Singles, Sparse

Thresholds = NDArray[np.int16]  # [cut, node], in steps from the release

CREEP = 2e-4  # creep flow: added to every ride, it makes minimum cuts short
LEAST_VIOLATION = 1e-2  # about the error of a first-order point
BATCH = 64  # kinds whose flows are levelled together; they then fit the second-level cache
LEVELLING_SWEEPS, OVER_RELAXATION = 24, 1.8  # so many cost half as much as the steps between two searches
TERMINAL_EXCESS = 1e3  # more than any flow can take away
MOST_SWEEPS = 4  # the descent nearly always ends sooner


class Rides(NamedTuple):
    """A window's rides as `Window.rides` numbers them, and its kinds. Steps count from the window's first."""

    numbers: Ints
    travel: Ints
    distance: Ints
    kinds: Ints


@kernel
def _running_flows(rides: Rides, flow: Singles, creep: float) -> Singles:
    """`[0, tail, head, step]` is the flow that leaves before the step, and `[1]` that which arrives."""
    nodes, steps = len(rides.travel), rides.numbers.shape[2]
    running = np.zeros((2, nodes, nodes, steps + LANES + 1), np.float32)
    for tail in range(1, nodes):
        for head in range(1, nodes):
            left, arrived = running[0, tail, head], running[1, tail, head]
            for step in range(len(left) - 1):
                ride = rides.numbers[tail, head, step] if step < steps else -1
                left[step + 1] = left[step] + (flow[ride] + creep if ride >= 0 else 0.0)
                arrived[step + 1] = left[max(0, step + 1 - rides.travel[tail, head])]
    return running


@inner_kernel
def _crossing(running: Singles, cut: Ints) -> float:
    total = np.float32(0)
    for tail in range(1, len(cut)):
        for head in range(1, len(cut)):
            total += max(np.float32(0), running[1, tail, head, cut[head]] - running[0, tail, head, cut[tail]])
    return float(total)


@inner_kernel
def _descend(running: Singles, earliest: Ints, latest: Ints, cut: Ints, costs: Singles) -> None:
    """Give one hub after the other its best threshold, until none changes."""
    nodes, length, zero = len(cut), running.shape[3], splat(0.0)
    unchanged, hub = 0, 0
    for _ in range(MOST_SWEEPS * nodes):
        hub, unchanged = hub + 1 if hub + 1 < nodes else 1, unchanged + 1
        if unchanged >= nodes:
            return
        first, count = earliest[hub], latest[hub] - earliest[hub] + 1
        if count == 1:
            continue
        for offset in range(0, count, LANES):
            outward = inward = zero
            for other in range(1, nodes):
                left = load(running, (hub * nodes + other) * length + first + offset)
                arrived = load(running, ((nodes + other) * nodes + hub) * length + first + offset)
                outward = outward + larger(splat(running[1, hub, other, cut[other]]) - left, zero)
                inward = inward + larger(arrived - splat(running[0, other, hub, cut[other]]), zero)
            store(costs, offset, outward + inward)
        best = cut[hub] - first
        for offset in range(count):
            best = offset if costs[offset] < costs[best] else best
        if first + best != cut[hub]:
            cut[hub], unchanged = first + best, 0


@inner_kernel
def _set_ranges(rides: Rides, kind: Ints, earliest: Ints, latest: Ints) -> None:
    """A threshold matters only from when the parcel can be at the hub until it must have left."""
    for hub in range(1, len(earliest)):
        latest[hub] = max(kind[RELEASE], kind[DEADLINE] - rides.distance[hub, kind[DESTINATION]] + 1)
        earliest[hub] = min(latest[hub], kind[RELEASE] + rides.distance[kind[ORIGIN], hub])
    earliest[kind[ORIGIN]] = latest[kind[ORIGIN]] = kind[RELEASE]
    earliest[kind[DESTINATION]] = latest[kind[DESTINATION]] = kind[DEADLINE] + 1


@kernel
def _open_arcs(rides: Rides, flow: Singles, release: int, deadline: int) -> tuple[Ints, Singles]:
    """The waits and the rides with flow in these steps: their ends, as step * nodes + hub, and room."""
    nodes, steps, count = len(rides.travel), deadline - release, 0
    ends, capacities = (
        np.empty((steps * nodes * nodes, 2), np.int64),
        np.empty(steps * nodes * nodes, np.float32),
    )
    for step in range(steps):
        for tail in range(1, nodes):
            for head in range(1, nodes):
                ride = rides.numbers[tail, head, release + step]
                arrival = step + (1 if tail == head else rides.travel[tail, head])
                if tail == head or (ride >= 0 and arrival <= steps and flow[ride] > CREEP):
                    ends[count, 0], ends[count, 1] = step * nodes + tail, arrival * nodes + head
                    capacities[count] = TERMINAL_EXCESS if tail == head else flow[ride]
                    count += 1
    return ends[:count], capacities[:count]


@inner_kernel
def _level_excess(ends: Ints, capacities: Singles, flows: Singles, excess: Singles, kinds: int) -> None:
    """Push flow along each arc in turn, towards equal excess at its ends, for a batch of kinds at once.
    At the limit the sum of squared excesses is least, and the nodes with an excess form a minimum cut."""
    zero, width = splat(0.0), (kinds + LANES - 1) // LANES * LANES
    for at in range(0, len(ends) * width, LANES):
        store(flows, at, zero)
    for sweep in range(LEVELLING_SWEEPS):
        for turn in range(len(ends)):
            arc = len(ends) - 1 - turn if sweep % 2 else turn
            tail, head, capacity = ends[arc, 0] * BATCH, ends[arc, 1] * BATCH, splat(capacities[arc])
            for lane in range(0, width, LANES):
                before, above, below = (
                    load(flows, arc * width + lane),
                    load(excess, tail + lane),
                    load(excess, head + lane),
                )
                after = smaller(larger(before + splat(OVER_RELAXATION / 2) * (above - below), zero), capacity)
                store(flows, arc * width + lane, after)
                store(excess, tail + lane, above - (after - before))
                store(excess, head + lane, below + (after - before))


@kernel
def find_cuts(rides: Rides, flow: Singles, claims: Singles, chosen: Ints) -> tuple[Ints, Thresholds]:
    """Those of the `chosen` kinds, which are sorted by release, whose claims exceed the flow across a
    cut, and these cuts. A few sweeps come near a minimum cut, and coordinate descent shortens it."""
    nodes, count, first = len(rides.travel), 0, 0
    crept, running = _running_flows(rides, flow, CREEP), _running_flows(rides, flow, 0.0)
    owners, found = np.empty(len(chosen), np.int64), np.zeros((len(chosen), nodes), np.int16)
    earliest, latest, cut = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    costs = np.empty(running.shape[3], np.float32)
    while first < len(chosen):
        release, deadline, size = rides.kinds[chosen[first], RELEASE], rides.kinds[chosen[first], DEADLINE], 0
        excess = np.zeros((deadline - release + 1, nodes, BATCH), np.float32)
        while (
            size < BATCH
            and first + size < len(chosen)
            and rides.kinds[chosen[first + size], RELEASE] == release
        ):
            kind = rides.kinds[chosen[first + size]]
            for step in range(len(excess)):
                excess[step, kind[ORIGIN], size], excess[step, kind[DESTINATION], size] = (
                    TERMINAL_EXCESS,
                    -TERMINAL_EXCESS,
                )
            size += 1
        ends, capacities = _open_arcs(rides, flow, release, deadline)
        _level_excess(ends, capacities, np.empty(len(ends) * (size + LANES), np.float32), excess, size)
        for lane in range(size):
            owner = owners[count] = chosen[first + lane]
            _set_ranges(rides, rides.kinds[owner], earliest, latest)
            for hub in range(1, nodes):
                cut[hub] = earliest[hub]
                while cut[hub] < latest[hub] and excess[cut[hub] - release, hub, lane] <= 0:
                    cut[hub] += 1
            _descend(crept, earliest, latest, cut, costs)
            for hub in range(1, nodes):
                found[count, hub] = cut[hub] - release
            count += _crossing(running, cut) < claims[owner] - LEAST_VIOLATION
        first += size
    return owners[:count], found[:count]


@kernel
def merged_cuts(owners: Ints, thresholds: Thresholds, order: Ints) -> Ints:
    """`order`, which sorts the cuts by their owners, without those that repeat an earlier cut."""
    kept, count = np.empty(len(order), np.int64), 0
    for cut in order:
        other, is_new = count - 1, True
        while is_new and other >= 0 and owners[kept[other]] == owners[cut]:
            is_new = False
            for hub in range(thresholds.shape[1]):
                is_new |= thresholds[kept[other], hub] != thresholds[cut, hub]
            other -= 1
        kept[count] = cut
        count += is_new
    return kept[:count]


@inner_kernel
def _write_rides(rides: Rides, cut: Ints, without: Ints, sign: float, rows: Sparse, count: int) -> int:
    """From entry `count` on, write the rides that leave `cut` but not `without`. Returns the new count."""
    for tail in range(1, len(cut)):
        numbers, travel = rides.numbers[tail], rides.travel[tail]
        for head in range(1, len(cut)):
            step, end = cut[tail], cut[head] - travel[head]
            while step < end:
                if without[tail] <= step < without[head] - travel[head]:
                    step = without[head] - travel[head]
                    continue
                rows.indices[count], rows.entries[count] = numbers[head, step], sign
                count, step = count + (numbers[head, step] >= 0), step + 1
    return count


@inner_kernel
def _similar(rides: Rides, cut: Ints, other: Ints) -> bool:
    """Whether the difference has fewer entries than the cut, with every ride taken to exist."""
    extra = 0
    for tail in range(1, len(cut)):
        travel = rides.travel[tail]
        for head in range(1, len(cut)):
            shared = min(cut[head], other[head]) - travel[head] - max(cut[tail], other[tail])
            extra += (max(0, other[head] - travel[head] - other[tail]) - 2 * max(0, shared)) * (tail != head)
    return extra < 0


@kernel
def _with_room(rows: Sparse, used: int, room: int) -> Sparse:
    wider = Sparse(rows.starts, np.empty(room, np.uint32), np.empty(room, np.float32))
    for entry in range(used):
        wider.indices[entry], wider.entries[entry] = rows.indices[entry], rows.entries[entry]
    return wider


@kernel
def with_cuts(
    head: Sparse, rides: Rides, arcs: int, owners: Ints, thresholds: Thresholds, as_differences: bool
) -> Matrix:
    """The rows `head`, and then for each cut: -x[rides that leave it] - unconnected[its kind] <= -1.
    The kinds' columns follow the `arcs`."""
    first, count = len(head.starts) - 1, int(head.starts[-1])
    starts, is_difference = (
        np.empty(first + len(owners) + 1, np.uint32),
        np.zeros(first + len(owners), np.bool_),
    )
    for row in range(first + 1):
        starts[row] = head.starts[row]
    rows = _with_room(Sparse(starts, head.indices, head.entries), count, count + 32 * len(owners))
    nodes = thresholds.shape[1]
    cut, before, nothing = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    for index in range(len(owners)):
        if count + 2 * arcs + 2 > len(rows.indices):
            rows = _with_room(rows, count, 2 * (count + arcs + 1))
        for hub in range(1, nodes):
            before[hub], cut[hub] = cut[hub], rides.kinds[owners[index], RELEASE] + thresholds[index, hub]
        similar = is_difference[first + index] = as_differences and _similar(rides, cut, before)
        count = _write_rides(rides, cut, before if similar else nothing, -1.0, rows, count)
        if similar:
            count = _write_rides(rides, before, cut, 1.0, rows, count)
        if not similar or owners[index] != owners[index - 1]:
            rows.indices[count], rows.entries[count] = arcs + owners[index], -1.0
            rows.indices[count + 1], rows.entries[count + 1] = arcs + owners[index - 1], 1.0
            count += 1 + similar
        starts[first + index + 1] = count
    return Matrix(rows, is_difference)

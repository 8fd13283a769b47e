"""Cut-set cuts in a short form, found for many kinds at once, far quicker than by maximum flow.

A cut has a threshold for each hub, and its set S holds the hub from that step on. The origin's
threshold is the release, and the destination's lies past the deadline. So a connected parcel starts in
S and ends outside it. No wait leaves S, so it takes a ride that does: one that departs at its tail's
threshold or later, and arrives before its head's. Any other thresholds therefore give a valid cut.
Where leaving later may mean arriving sooner, a cut also takes the slow rides before such a quick one.
More rides only make it weaker.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Ints
from models.compiling import inner_kernel, kernel
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, RELEASE
from models.lanes import LANES, larger, load, smaller, splat, store
from models.relaxations.first_order import Matrix, Singles, Sparse
from models.relaxations.window import Window

Thresholds = NDArray[np.int16]  # [cut, node], in steps from the release

LEAST_VIOLATION = 1e-2  # about the error of a first-order point
TERMINAL_EXCESS = 1e3  # more than any flow can take away


class Tuning(NamedTuple):
    creep: float = 2e-4  # creep flow: added to every ride, it makes minimum cuts short
    batch: int = 64  # kinds whose flows are levelled together; they then fit the second-level cache
    levelling_sweeps: int = 24  # so many cost half as much as the steps between two searches
    over_relaxation: float = 1.8  # just short of 2, where levelling stops converging
    most_sweeps: int = 4  # the descent nearly always ends sooner


TUNING = Tuning()


class Rides(NamedTuple):
    """A window's rides and its kinds. Steps count from the window's first."""

    arcs: Ints  # see `Window.ride_arcs`
    arrival: NDArray[np.int16]  # [tail, head, departure]
    departs_before: NDArray[np.int16]  # [tail, head, step]: all rides that arrive before the step do
    least_travel: Ints
    distance: Ints
    kinds: Ints


def rides_in(window: Window, kinds: Ints) -> Rides:
    roads = window.network.roads
    arcs = window.ride_arcs
    steps = arcs.shape[3]
    tail, head, departure = np.nonzero(arcs[0] >= 0)
    arrival = np.zeros(arcs.shape[1:], np.int16)
    arrival[tail, head, departure] = departure + roads.travel[window.first + departure, tail, head]
    departs_before = np.zeros((roads.nodes, roads.nodes, steps + LANES + 1), np.int16)
    just_after = np.minimum(arrival[tail, head, departure] + 1, steps + LANES)
    np.maximum.at(departs_before, (tail, head, just_after), (departure + 1).astype(np.int16))
    np.maximum.accumulate(departs_before, axis=2, out=departs_before)
    own_kinds = kinds.copy()
    own_kinds[:, [RELEASE, DEADLINE]] -= window.first
    return Rides(arcs, arrival, departs_before, roads.least_travel, roads.distance, own_kinds)


@kernel
def _ride_flows(rides: Rides, flow: Singles) -> Singles:
    """`[tail, head, departure]`: the vehicles on each ride."""
    totals = np.zeros(rides.arrival.shape, np.float32)
    flat = totals.reshape(-1)
    for copy in range(len(rides.arcs)):
        for ride, arc in enumerate(rides.arcs[copy].reshape(-1)):
            if arc >= 0:
                flat[ride] += flow[arc]
    return totals


@kernel
def _running_flows(rides: Rides, ride_flows: Singles, creep: float) -> Singles:
    """`[0, tail, head, step]` is the flow that leaves before the step, and `[1]` that which arrives."""
    nodes, _, steps = ride_flows.shape
    running = np.zeros((2, nodes, nodes, steps + LANES + 1), np.float32)
    for tail in range(1, nodes):
        for head in range(1, nodes):
            left, arrived = running[0, tail, head], running[1, tail, head]
            for step in range(len(left) - 1):
                exists = step < steps and rides.arcs[0, tail, head, step] >= 0
                left[step + 1] = left[step] + (ride_flows[tail, head, step] + creep if exists else 0.0)
                arrived[step + 1] = left[rides.departs_before[tail, head, step + 1]]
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
    nodes = len(cut)
    length = running.shape[3]
    zero = splat(0.0)
    unchanged, hub = 0, 0
    for _ in range(TUNING.most_sweeps * nodes):
        hub = hub + 1 if hub + 1 < nodes else 1
        unchanged = unchanged + 1
        if unchanged >= nodes:
            return
        first = earliest[hub]
        count = latest[hub] - earliest[hub] + 1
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
            cut[hub] = first + best
            unchanged = 0


@inner_kernel
def _set_ranges(rides: Rides, kind: Ints, earliest: Ints, latest: Ints) -> None:
    """A threshold matters only from when the parcel can be at the hub until it must have left."""
    for hub in range(1, len(earliest)):
        latest[hub] = max(kind[RELEASE], kind[DEADLINE] - rides.distance[hub, kind[DESTINATION]] + 1)
        earliest[hub] = min(latest[hub], kind[RELEASE] + rides.distance[kind[ORIGIN], hub])
    earliest[kind[ORIGIN]] = latest[kind[ORIGIN]] = kind[RELEASE]
    earliest[kind[DESTINATION]] = latest[kind[DESTINATION]] = kind[DEADLINE] + 1


@kernel
def _open_arcs(rides: Rides, ride_flows: Singles, release: int, deadline: int) -> tuple[Ints, Singles]:
    """The waits and the rides with flow in these steps: their ends, as step * nodes + hub, and room."""
    nodes = len(ride_flows)
    steps = deadline - release
    ends = np.empty((steps * nodes * nodes, 2), np.int64)
    capacities = np.empty(len(ends), np.float32)
    count = 0
    for step in range(steps):
        for tail in range(1, nodes):
            for head in range(1, nodes):
                room = TERMINAL_EXCESS if tail == head else ride_flows[tail, head, release + step]
                if room > TUNING.creep:
                    arrival = (
                        step + 1 if tail == head else rides.arrival[tail, head, release + step] - release
                    )
                    ends[count, 0] = step * nodes + tail
                    ends[count, 1] = arrival * nodes + head
                    capacities[count] = room
                    count += arrival <= steps
    return ends[:count], capacities[:count]


@inner_kernel
def _level_excess(ends: Ints, capacities: Singles, flows: Singles, excess: Singles, kinds: int) -> None:
    """Push flow along each arc in turn, towards equal excess at its ends, for a batch of kinds at once.
    At the limit the sum of squared excesses is least, and the nodes with an excess form a minimum cut."""
    zero = splat(0.0)
    width = (kinds + LANES - 1) // LANES * LANES
    for at in range(0, len(ends) * width, LANES):
        store(flows, at, zero)
    for sweep in range(TUNING.levelling_sweeps):
        for turn in range(len(ends)):
            arc = len(ends) - 1 - turn if sweep % 2 else turn
            tail = ends[arc, 0] * TUNING.batch
            head = ends[arc, 1] * TUNING.batch
            capacity = splat(capacities[arc])
            for lane in range(0, width, LANES):
                before = load(flows, arc * width + lane)
                above, below = load(excess, tail + lane), load(excess, head + lane)
                after = smaller(
                    larger(before + splat(TUNING.over_relaxation / 2) * (above - below), zero), capacity
                )
                store(flows, arc * width + lane, after)
                store(excess, tail + lane, above - (after - before))
                store(excess, head + lane, below + (after - before))


@kernel
def find_cuts(rides: Rides, flow: Singles, claims: Singles, chosen: Ints) -> tuple[Ints, Thresholds]:
    """Those of the `chosen` kinds, which are sorted by release and deadline, whose claims exceed the flow
    across a cut, and these cuts. A few sweeps come near a minimum cut, and coordinate descent shortens it."""
    nodes = len(rides.distance)
    ride_flows = _ride_flows(rides, flow)
    crept = _running_flows(rides, ride_flows, TUNING.creep)
    running = _running_flows(rides, ride_flows, 0.0)
    owners = np.empty(len(chosen), np.int64)
    found = np.zeros((len(chosen), nodes), np.int16)
    earliest, latest, cut = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    costs = np.empty(running.shape[3], np.float32)
    count = first = 0
    while first < len(chosen):
        release, deadline = rides.kinds[chosen[first], RELEASE], rides.kinds[chosen[first], DEADLINE]
        excess = np.zeros((deadline - release + 1, nodes, TUNING.batch), np.float32)
        size = 0
        while size < TUNING.batch and first + size < len(chosen):
            kind = rides.kinds[chosen[first + size]]
            if kind[RELEASE] != release or kind[DEADLINE] != deadline:
                break
            for step in range(len(excess)):
                excess[step, kind[ORIGIN], size] = TERMINAL_EXCESS
                excess[step, kind[DESTINATION], size] = -TERMINAL_EXCESS
            size += 1
        ends, capacities = _open_arcs(rides, ride_flows, release, deadline)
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
    kept = np.empty(len(order), np.int64)
    count = 0
    for cut in order:
        other = count - 1
        is_new = True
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
    """From entry `count` on, write the arcs that leave `cut` but not `without`. Returns the new count."""
    for copy in range(len(rides.arcs)):
        for tail in range(1, len(cut)):
            arcs = rides.arcs[copy, tail]
            departs_before = rides.departs_before[tail]
            for head in range(1, len(cut)):
                step = cut[tail]
                end = departs_before[head, cut[head]]
                while step < end:
                    if without[tail] <= step < departs_before[head, without[head]]:
                        step = departs_before[head, without[head]]
                        continue
                    rows.indices[count] = arcs[head, step]
                    rows.entries[count] = sign
                    count += arcs[head, step] >= 0
                    step += 1
    return count


@inner_kernel
def _similar(rides: Rides, cut: Ints, other: Ints) -> bool:
    """Whether the difference has fewer entries than the cut, with every ride taken to exist."""
    extra = 0
    for tail in range(1, len(cut)):
        travel = rides.least_travel[tail]
        for head in range(1, len(cut)):
            shared = min(cut[head], other[head]) - travel[head] - max(cut[tail], other[tail])
            extra += (max(0, other[head] - travel[head] - other[tail]) - 2 * max(0, shared)) * (tail != head)
    return extra < 0


@kernel
def _with_room(rows: Sparse, used: int, room: int) -> Sparse:
    wider = Sparse(rows.starts, np.empty(room, np.uint32), np.empty(room, np.float32))
    for entry in range(used):
        wider.indices[entry] = rows.indices[entry]
        wider.entries[entry] = rows.entries[entry]
    return wider


@kernel
def cut_matrix(rides: Rides, arcs: int, owners: Ints, thresholds: Thresholds, as_differences: bool) -> Matrix:
    """A row for each cut: -x[rides that leave it] - unconnected[its kind] <= -1.
    The kinds' columns follow the `arcs`."""
    count = 0
    starts = np.zeros(len(owners) + 1, np.uint32)
    is_difference = np.zeros(len(owners), np.bool_)
    rows = Sparse(starts, np.empty(32 * len(owners), np.uint32), np.empty(32 * len(owners), np.float32))
    nodes = thresholds.shape[1]
    cut, before, nothing = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    for index in range(len(owners)):
        if count + 2 * arcs + 2 > len(rows.indices):
            rows = _with_room(rows, count, 2 * (count + arcs + 1))
        for hub in range(1, nodes):
            before[hub] = cut[hub]
            cut[hub] = rides.kinds[owners[index], RELEASE] + thresholds[index, hub]
        similar = is_difference[index] = as_differences and _similar(rides, cut, before)
        count = _write_rides(rides, cut, before if similar else nothing, -1.0, rows, count)
        if similar:
            count = _write_rides(rides, before, cut, 1.0, rows, count)
        if not similar or owners[index] != owners[index - 1]:
            rows.indices[count] = arcs + owners[index]
            rows.entries[count] = -1.0
            rows.indices[count + 1] = arcs + owners[index - 1]
            rows.entries[count + 1] = 1.0
            count += 1 + similar
        starts[index + 1] = count
    return Matrix(rows, is_difference)

"""What a fleet can still connect, as a potential that never rises along its moves.

Give each kind any prices of at least 0 on the rides of its window. Its *value* at a hub and step is its
weight less the prices of its cheapest way on to its destination in time, or else 0. In a state of the fleet,
a kind has the highest value of all the places that its parcels can have reached. On a ride, that is the value
on arrival. At a hub, it is the value at the soonest step at which any vehicle can be there. Until its
release, a kind has the value at its origin and release. At its deadline it has its weight if it is connected,
and else 0.

By that definition, a ride's value on arrival is at most its price more than the value at its tail when it
departs. Waiting never raises a value, and a move can only put off the soonest steps. So a move raises a
kind's value by at most its price for that arc. From any state, the fleet gains at most the sum of its
vehicles' longest ways on, where an arc is as long as all kinds' prices less its cost. Hence

    the kinds' values  +  the vehicles' longest ways on  -  the costs so far

bounds the connected weight less the cost of every schedule through that state, and equals it at the end.
Good prices only make the bound tight. Values are whole numbers of one `unit`, to which the weights are
rounded up. So rounding can only raise a bound, and the weights meant here are the rounded ones.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from instances.arrays import Floats, Ints, Mask
from models.compiling import kernel
from models.diagrams.vectors import WIDTH, aligned_zeros
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, RELEASE
from models.formulation.network import Network
from models.formulation.paths import longest_to
from models.formulation.places import ARRIVAL, DEPARTURE, HEAD, TAIL

Shorts = NDArray[np.int16]

MOST_VALUE = 16_000  # twice as much still fits 16 bits
MOST_SPAN = 120  # of a kind, in steps, so that an age fits 8 bits
NO_STEP = 2**30
SUMMING_ERROR = 1e-12  # relative, of a weight that is summed over many days
STORED, ARRIVING = range(2)


class Moves(NamedTuple):
    """The vehicles' arcs. Vertices are numbered in order of time, and vertex v has the arcs from
    `leaving[v]` to before `leaving[v + 1]`."""

    steps: Ints  # by vertex
    hubs: Ints
    soonest: Ints  # [vertex, hub - 1]: the first step at which a vehicle from there can be at that hub
    leaving: Ints
    heads: Ints  # by arc
    is_ride: Mask
    gains: Floats  # what an arc adds to its vehicle's part of the bound
    # [step, steps of waiting, hub - 1]: what the kinds that are released there and then lose by waiting
    release_losses: Floats


class Table(NamedTuple):
    """The kinds that are under way in one step, in vectors that each have one origin."""

    step: int
    origins: Ints  # by vector, counted from 0
    ages: Shorts  # [vector, lane]: the steps since the kind's release
    # [STORED or ARRIVING, steps from now, node, vector, lane]. The last step is too late for all.
    values: Shorts
    unit: float


class _Prices(NamedTuple):
    """A sparse matrix with a row for each kind and a column for each ride."""

    starts: Ints
    columns: NDArray[np.int32]
    entries: Shorts


def potential_bytes(network: Network, kinds: Ints) -> float:
    """With the largest table, or infinity if the narrow integers would overflow."""
    spans = kinds[:, DEADLINE] - kinds[:, RELEASE]
    span = int(spans.max(initial=1))
    changes = np.bincount(kinds[:, RELEASE], minlength=network.horizon + 1)
    changes -= np.bincount(kinds[:, DEADLINE], minlength=network.horizon + 1)
    lanes = int(changes.cumsum().max()) + WIDTH * network.nodes
    if span > MOST_SPAN or lanes * MOST_VALUE >= 2**31:
        return np.inf
    by_hub = (span + 2) * (2 * (len(kinds) + 4 * lanes) + 24 * network.horizon) + 8 * network.vertices
    return float(network.nodes * by_hub)


class Potentials:
    """`kind_prices` has a row for each of the `kinds`, none of which is pinned, and a column for each arc.
    The vehicles keep to the `allowed` arcs, which must hold a schedule. `top` is the bound before any
    release. `whole_memories` has for each step the least age that matters to no kind."""

    def __init__(
        self,
        network: Network,
        kinds: Ints,
        weights: Floats,
        kind_prices: csr_array,
        allowed: Mask | None = None,
    ) -> None:
        self.network = network
        self._kinds = kinds
        arcs = np.arange(len(network)) if allowed is None else np.flatnonzero(allowed)
        self.unit = _unit(weights)
        self.span = int((kinds[:, DEADLINE] - kinds[:, RELEASE]).max(initial=1))
        rides = arcs[network.is_ride[arcs]]
        ride_of_arc = np.full(len(network), len(rides))  # past the end for all other arcs
        ride_of_arc[rides] = np.arange(len(rides))
        prices = _Prices(
            kind_prices.indptr.astype(np.int64),
            ride_of_arc.astype(np.int32)[kind_prices.indices],
            np.clip(kind_prices.data / self.unit, 0, MOST_VALUE).round().astype(np.int16),
        )
        whole_weights = np.ceil(weights / self.unit * (1 - SUMMING_ERROR)).astype(np.int64)
        self._values = np.zeros((len(kinds), self.span + 1, network.nodes), np.int16)
        lengths = -network.costs
        lengths[rides] += self.unit * _fill_values(
            self._values, kinds, whole_weights, network.arcs[rides], prices
        )
        waiting = np.zeros((network.horizon + 1, self.span + 1, network.nodes - 1), np.int64)
        at_origins = self._values[np.arange(len(kinds)), :, kinds[:, ORIGIN]]
        np.add.at(waiting.swapaxes(1, 2), (kinds[:, RELEASE], kinds[:, ORIGIN] - 1), at_origins)
        release_losses = self.unit * (waiting[:, :1] - waiting)
        self.moves, self.arcs, self.sources, onward = _moves(network, arcs, lengths[arcs], release_losses)
        self.top = self.unit * float(waiting[:, 0].sum()) + float(onward[self.sources].sum())
        self.whole_memories = _whole_memories(kinds, network.horizon)

    def table(self, step: int) -> Table:
        kinds = self._kinds
        live = np.flatnonzero((kinds[:, RELEASE] <= step) & (step < kinds[:, DEADLINE]))
        live = live[np.lexsort(kinds[live][:, [RELEASE, ORIGIN]].T)]
        origins = kinds[live, ORIGIN] - 1
        counts = np.bincount(origins, minlength=self.network.nodes - 1)
        vectors = -(-counts // WIDTH)
        lanes = (
            np.arange(len(live))
            + (WIDTH * (vectors.cumsum() - vectors) - (counts.cumsum() - counts))[origins]
        )
        ages = np.zeros((vectors.sum(), WIDTH), np.int16)
        ages.flat[lanes] = step - kinds[live, RELEASE]
        ahead = int(kinds[live, DEADLINE].max(initial=step + 1)) - step
        values = aligned_zeros(2 * (ahead + 2) * self.network.nodes * ages.size, np.int16)
        values = values.reshape(2, ahead + 2, self.network.nodes, ages.size)
        _copy_values(values, self._values, live, lanes, ages.ravel(), kinds[live, DEADLINE] - step)
        values = values.reshape(*values.shape[:3], *ages.shape)
        return Table(step, np.repeat(np.arange(len(vectors)), vectors), ages, values, self.unit)


def _whole_memories(kinds: Ints, horizon: int) -> Ints:
    steps = np.arange(horizon + 1)
    first_release = steps + 1  # of the kinds whose last step before their deadline is this one
    np.minimum.at(first_release, kinds[:, DEADLINE] - 1, kinds[:, RELEASE])
    return steps + 1 - np.minimum.accumulate(first_release[::-1])[::-1]


def _unit(weights: Floats) -> float:
    """If it can be, one that divides all weights, as on equally likely days with a few values."""
    most = float(weights.max()) if weights.any() else 1.0
    parts = 1
    for ratio in np.unique(weights / most).tolist():
        parts = math.lcm(parts, Fraction(ratio).limit_denominator(MOST_VALUE).denominator)
        if parts > MOST_VALUE:
            return most / MOST_VALUE
    return most / (MOST_VALUE - MOST_VALUE % parts)


@kernel
def _fill_values(values: Shorts, kinds: Ints, weights: Ints, rides: Ints, sparse: _Prices) -> Ints:
    """Fills `values[kind, steps since its release, node]`. The `rides` are in order of departure. Returns
    each ride's prices together."""
    starts, columns, entries = sparse
    sums = np.zeros(len(rides), np.int64)
    prices = np.zeros(len(rides) + 1, np.int64)
    departures = rides[:, DEPARTURE].copy()
    for kind in range(len(kinds)):
        release, deadline = kinds[kind, RELEASE], kinds[kind, DEADLINE]
        for entry in range(starts[kind], starts[kind + 1]):
            prices[columns[entry]] = entries[entry]
        own = values[kind]
        own[deadline - release, kinds[kind, DESTINATION]] = weights[kind]
        ride = np.searchsorted(departures, deadline) - 1
        for step in range(deadline - 1, release - 1, -1):
            for node in range(own.shape[1]):
                own[step - release, node] = own[step - release + 1, node]
            while ride >= 0 and departures[ride] == step:
                if rides[ride, ARRIVAL] <= deadline:
                    value = own[rides[ride, ARRIVAL] - release, rides[ride, HEAD]] - prices[ride]
                    own[step - release, rides[ride, TAIL]] = max(
                        own[step - release, rides[ride, TAIL]], value
                    )
                    sums[ride] += prices[ride]
                ride -= 1
        for entry in range(starts[kind], starts[kind + 1]):
            prices[columns[entry]] = 0
    return sums


@kernel
def _copy_values(
    table: Shorts, values: Shorts, kinds: Ints, lanes: Ints, ages: Shorts, steps_left: Ints
) -> None:
    """A parcel that is stored at its destination keeps its value past its deadline."""
    for position in range(len(kinds)):
        kind, lane = kinds[position], lanes[position]
        for ahead in range(table.shape[1]):
            for node in range(table.shape[2]):
                value = values[kind, ages[lane] + min(ahead, steps_left[position]), node]
                table[STORED, ahead, node, lane] = value
                table[ARRIVING, ahead, node, lane] = value if ahead <= steps_left[position] else 0


@kernel
def _soonest(steps: Ints, hubs: Ints, nodes: int, tails: Ints, heads: Ints) -> Ints:
    """The arcs are in order of their tails, and so of time."""
    soonest = np.full((len(steps), nodes - 1), NO_STEP)
    for arc in range(len(tails) - 1, -1, -1):
        tail = tails[arc]
        for hub in range(nodes - 1):
            soonest[tail, hub] = (
                steps[tail] if hubs[tail] == hub + 1 else min(soonest[tail, hub], soonest[heads[arc], hub])
            )
    return soonest


def _moves(
    network: Network, arcs: Ints, lengths: Floats, release_losses: Floats
) -> tuple[Moves, Ints, Ints, Floats]:
    """The moves, their numbers in the network, each vehicle's first vertex, and the longest ways on."""
    onward = longest_to(network.tails[arcs], network.heads[arcs], network.vertices, network.sinks, lengths)
    arcs = arcs[np.isfinite(onward[network.heads[arcs]])]
    arcs = arcs[np.argsort(network.tails[arcs], kind="stable")]
    vertices, ends = np.unique(np.r_[network.tails[arcs], network.heads[arcs]], return_inverse=True)
    tails, heads = ends.reshape(2, -1)
    onward = onward[vertices]
    steps, hubs = vertices // (network.vertices // (network.horizon + 1)), vertices % network.nodes
    moves = Moves(
        steps=steps,
        hubs=hubs,
        soonest=_soonest(steps, hubs, network.nodes, tails.copy(), heads.copy()),
        leaving=np.searchsorted(tails, np.arange(len(vertices) + 1)),
        heads=heads.copy(),
        is_ride=network.is_ride[arcs],
        gains=onward[heads] - onward[tails] - network.costs[arcs],
        release_losses=release_losses,
    )
    return moves, arcs, np.searchsorted(vertices, np.sort(network.sources[network.vehicle_type])), onward

"""Partition crossover (after Whitley, Hains and Howe): a schedule takes over the better parts of another."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import connected_components

from instances.instance import Floats
from instances.schedule import Schedule
from models.formulation.day_flows import ones_at
from models.formulation.network import ARRIVAL, DEPARTURE, HEAD, TAIL, Network


def crossed(
    network: Network, kept: Schedule, other: Schedule, value: Callable[[Schedule], float], most_trials: int
) -> Schedule:
    """`kept`, with each separate difference to `other` that raises its `value`."""
    flow, best_value = network.flow(kept), value(kept)
    for change in islice(_circulations(network, network.flow(other) - flow), most_trials):
        trial = network.schedule(flow + change)
        if (trial_value := value(trial)) > best_value:
            kept, flow, best_value = trial, flow + change, trial_value
    return kept


def _circulations(network: Network, difference: Floats) -> Iterator[Floats]:
    """The connected parts of the difference of two flows. Any of them turns the one into another flow.
    A node that both enter with as many vehicles does not connect what comes before with what follows."""
    changed = np.flatnonzero(difference)
    arcs, places = network.arcs[changed], (network.horizon + 1) * network.nodes
    tails = arcs[:, DEPARTURE] * network.nodes + arcs[:, TAIL]
    heads = arcs[:, ARRIVAL] * network.nodes + arcs[:, HEAD]
    heads += places * (np.bincount(heads, difference[changed], places) == 0)[heads]
    parts = connected_components(ones_at(tails, heads, (2 * places, 2 * places)), directed=False)[1][tails]
    for part in np.unique(parts):
        yield np.bincount(changed, difference[changed] * (parts == part), len(difference)).astype(float)

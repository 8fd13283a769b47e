"""Partition crossover (after Whitley, Hains and Howe): a schedule takes over the better parts of another."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import connected_components

from instances.arrays import Floats
from instances.schedule import Schedule
from models.formulation.network import Network, ones_at


def crossed(
    network: Network, kept: Schedule, other: Schedule, value: Callable[[Schedule], float], most_trials: int
) -> Schedule:
    """`kept`, with each separate difference to `other` that raises its `value`."""
    flow = network.flow(kept)
    best_value = value(kept)
    for change in islice(_circulations(network, network.flow(other) - flow), most_trials):
        trial = network.schedule(flow + change)
        if (trial_value := value(trial)) > best_value:
            kept, best_value = trial, trial_value
            flow = flow + change
    return kept


def _circulations(network: Network, difference: Floats) -> Iterator[Floats]:
    """The connected parts of the difference of two flows. Any of them turns the one into another flow.
    A vertex that both enter with as many vehicles does not connect what comes before with what follows."""
    changed = np.flatnonzero(difference)
    tails = network.tails[changed]
    heads = network.heads[changed]
    vertices = network.vertices
    heads += vertices * (np.bincount(heads, difference[changed], vertices) == 0)[heads]
    graph = ones_at(tails, heads, (2 * vertices, 2 * vertices))
    parts = connected_components(graph, directed=False)[1][tails]
    for part in np.unique(parts):
        yield np.bincount(changed, difference[changed] * (parts == part), len(difference)).astype(float)

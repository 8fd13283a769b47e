"""Small kernels on flows through the network."""

import numpy as np

from instances.arrays import Floats, Ints
from models.compiling import kernel


@kernel
def heaviest_path(tails: Ints, heads: Ints, weights: Floats, source: int, sink: int) -> Ints:
    """The arcs of the heaviest path, or none if there is no path. Arcs are in topological order."""
    vertices = sink + 1
    for head in heads:
        vertices = max(vertices, head + 1)
    onward = np.full(vertices, -np.inf)
    choice = np.full(vertices, -1)
    onward[sink] = 0.0
    for arc in range(len(tails) - 1, -1, -1):
        weight = weights[arc] + onward[heads[arc]]
        if weight > onward[tails[arc]]:
            onward[tails[arc]] = weight
            choice[tails[arc]] = arc
    path = np.empty(len(tails), np.int64)
    length = 0
    here = source
    while choice[here] >= 0:
        path[length] = choice[here]
        here = heads[choice[here]]
        length += 1
    return path[:length].copy()


@kernel
def longest_paths(tails: Ints, heads: Ints, vertices: int, sinks: Ints, lengths: Floats) -> Floats:
    """From each vertex to any of the `sinks`, for each column of `lengths`. Arcs are in topological order."""
    longest = np.full((vertices, lengths.shape[1]), -np.inf)
    for sink in sinks:
        for column in range(lengths.shape[1]):
            longest[sink, column] = 0.0
    for arc in range(len(tails) - 1, -1, -1):
        tail = tails[arc]
        head = heads[arc]
        for column in range(lengths.shape[1]):
            longest[tail, column] = max(longest[tail, column], lengths[arc, column] + longest[head, column])
    return longest


def longest_to(tails: Ints, heads: Ints, vertices: int, sinks: Ints, lengths: Floats) -> Floats:
    """`longest_paths` for one length on each arc."""
    return longest_paths(tails.copy(), heads.copy(), vertices, sinks, lengths[:, None].copy())[:, 0]


def longest_from(tails: Ints, heads: Ints, vertices: int, sources: Ints, lengths: Floats) -> Floats:
    """The longest path from any of the `sources` to each vertex."""
    return longest_to(heads[::-1], tails[::-1], vertices, sources, lengths[::-1])


@kernel
def best_mixture(
    used: Ints, values: Floats, shares: Floats, target: Floats, penalty: float, steps: int
) -> Floats:
    """Maximise values @ shares - penalty / 2 * |flow - target|^2 over mixtures of schedules, by moving
    share from the worst to the best in turn. Row k of `used` lists schedule k's arcs, padded with -1.
    Updates `shares`, and returns the mixture's flow."""
    flow, move = np.zeros(len(target)), np.zeros(len(target))
    for schedule in range(len(shares)):
        for arc in used[schedule]:
            if arc >= 0:
                flow[arc] += shares[schedule]
    for _ in range(steps):
        best = 0
        worst = 0
        best_slope = -np.inf
        worst_slope = np.inf
        for schedule in range(len(shares)):
            slope = values[schedule]
            for arc in used[schedule]:
                if arc < 0:
                    break
                slope -= penalty * (flow[arc] - target[arc])
            if slope > best_slope:
                best, best_slope = schedule, slope
            if slope < worst_slope and shares[schedule] > 0:
                worst, worst_slope = schedule, slope
        if best_slope - worst_slope < 1e-4 * penalty:
            break
        length = 1e-12
        for schedule, sign in ((best, 1.0), (worst, -1.0)):
            for arc in used[schedule]:
                if arc >= 0:
                    length += 2 * sign * move[arc] + 1
                    move[arc] += sign
        amount = min(shares[worst], (best_slope - worst_slope) / (penalty * length))
        for schedule, change in ((best, amount), (worst, -amount)):
            shares[schedule] += change
            for arc in used[schedule]:
                if arc >= 0:
                    flow[arc] += change
                    move[arc] = 0.0
    return flow

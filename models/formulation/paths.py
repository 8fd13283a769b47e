"""Small kernels on flows through the network."""

import numpy as np

from instances.instance import Floats, Ints
from models.compiling import kernel
from models.formulation.network import ARRIVAL, DEPARTURE, HEAD, TAIL


@kernel
def heaviest_path(arcs: Ints, nodes: int, weights: Floats) -> Ints:
    """The arcs of the heaviest tour. `arcs` are sorted by departure, and the first stays at the depot."""
    horizon = arcs[0, ARRIVAL]
    value, choice = np.full((horizon + 1) * nodes, -np.inf), np.zeros((horizon + 1) * nodes, np.int64)
    value[horizon * nodes] = 0.0
    for arc in range(len(arcs) - 1, -1, -1):
        here = arcs[arc, DEPARTURE] * nodes + arcs[arc, TAIL]
        weight = weights[arc] + value[arcs[arc, ARRIVAL] * nodes + arcs[arc, HEAD]]
        if weight > value[here]:
            value[here], choice[here] = weight, arc
    path, length, here = np.empty(horizon, np.int64), 0, 0
    while here < horizon * nodes:
        arc = path[length] = choice[here]
        here, length = arcs[arc, ARRIVAL] * nodes + arcs[arc, HEAD], length + 1
    return path[:length]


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
        best, worst, best_slope, worst_slope = 0, 0, -np.inf, np.inf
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

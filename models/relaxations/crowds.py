"""Bounds from crowds: parcels that, if served, are all stored at one hub in one step."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from instances.instance import Floats, Ints
from models.clock import Clock
from models.formulation.demand import COUNT, DEADLINE, DESTINATION, PINNED, RELEASE, Demand
from models.formulation.network import Network

ROWS_BETWEEN_CLOCK_CHECKS = 200_000


@dataclass(frozen=True)
class Crowds:
    """For each day and hub, the step whose crowd overfills the hub most, if any does.

    A served parcel is at its destination until its deadline from the last step at which any vehicle
    can be there, or from its release if it never moves. So at most `hub_capacity` of a crowd are
    served. Crowds at different hubs share no parcel, so their losses add up.
    """

    demand: Demand
    members: NDArray[np.bool_]  # by row of the demand
    places: Floats  # by day: the capacity of all its crowded hubs

    @classmethod
    def among(cls, network: Network, demand: Demand, present: Floats, clock: Clock | None = None) -> "Crowds":
        """Find the crowds, given how much of each kind is taken to be served, from 0 to 1."""
        members, hubs = np.zeros(len(demand.rows), bool), np.zeros(demand.days)
        for first, end in demand.batches(ROWS_BETWEEN_CLOCK_CHECKS):
            if clock is not None:
                clock.check()
            own = slice(demand.starts[first], demand.starts[end])
            parcels, days = (
                demand.rows[own, COUNT] * present[demand.row_kind[own]],
                demand.row_day[own] - first,
            )
            members[own], hubs[first:end] = _peaks(network, demand.rows[own], parcels, days, end - first)
        return cls(demand, members, network.instance.hub_capacity * hubs)

    def relaxation(self) -> tuple[Floats, float]:
        """(weights, constant): no schedule serves more, in expectation, than the constant plus the
        weights of the kinds that it connects. Each crowd counts as its hub's capacity, which goes into
        the constant, and its parcels get the weight 0."""
        demand = self.demand
        return demand.fold(demand.row_weights * ~self.members), float(demand.probabilities @ self.places)


def _peaks(
    network: Network, rows: Ints, parcels: Floats, row_day: Ints, days: int
) -> tuple[NDArray[np.bool_], Ints]:
    """Which rows are in a crowd, and each day's number of crowded hubs."""
    hub, end, capacity = rows[:, DESTINATION], rows[:, DEADLINE], network.instance.hub_capacities.max()
    arrival = np.where(rows[:, PINNED], 0, network.last[hub])
    start = np.minimum(np.maximum(rows[:, RELEASE], arrival), end)
    group, groups = row_day * network.nodes + hub, days * network.nodes
    busy = np.flatnonzero((np.bincount(group, parcels * (start < end), groups) > capacity)[group])
    # Sweep each group's arrivals and departures in order of time, departures first.
    keys = np.tile(group[busy], 2) * (2 * network.horizon + 2) + np.r_[2 * start[busy] + 1, 2 * end[busy]]
    order = np.argsort(keys, kind="stable")
    load = np.cumsum(np.r_[parcels[busy], -parcels[busy]][order])
    over = np.flatnonzero(load > capacity + 1e-6)
    over = over[np.argsort(load[over].round(6), kind="stable")]
    crowded, doubled_steps = np.divmod(keys[order[over]], 2 * network.horizon + 2)
    peak = np.full(groups, -1)
    peak[crowded] = doubled_steps // 2  # the highest load is written last
    return (start <= peak[group]) & (peak[group] < end), (peak.reshape(-1, network.nodes) >= 0).sum(axis=1)

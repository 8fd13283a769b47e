"""Bounds, with true capacities, on all single-vehicle tours that share an ending.

The unknown beginning is relaxed: by the time the ending opens, a parcel may be at any hub to which
the vehicle could have taken it, and it has held no place so far. Only pinned parcels hold theirs all day.
Every parcel is worth 1.
"""

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints
from models.compiling import kernel
from models.formulation.demand import COUNT, ORIGIN
from models.formulation.places import SEATS
from models.second_stage.loading import Workspace, load_day, reachable_value, start_day
from models.second_stage.timetable import (
    Timetable,
    cheapest_entry,
    cheapest_ways,
    commodity_end,
    is_due_unseen,
    known_from,
)


@kernel
def _way_costs(table: Timetable, day: Ints, from_origin: bool, work: Workspace) -> Floats:
    """Each row's cheapest way under the workspace's tolls, and inf if it has none."""
    rules = table.rules
    costs = np.full(len(day), np.inf)
    first = 0
    while first < len(day):
        end = commodity_end(day, first)
        if not is_due_unseen(rules, day, first):
            cheapest_ways(table, day, first, work.toll, work.cost, work.choice)
            for row in range(first, end):
                origin = known_from(rules, day, row) * rules.nodes + day[row, ORIGIN]
                costs[row] = work.cost[origin if from_origin else cheapest_entry(rules, day, row, work.cost)]
        first = end
    return costs


@kernel
def _connects(table: Timetable, day: Ints, work: Workspace) -> NDArray[np.bool_]:
    """The rows that the ending connects on its own, whatever comes before it."""
    work.toll[:] = 0.0
    return _way_costs(table, day, True, work) == 0


@kernel
def tighten_days(
    table: Timetable,
    rows: Ints,
    starts: Ints,
    probabilities: Floats,
    limits: Ints,
    allowance: float,
    as_losses: bool,
    by_loading: bool,
    work: Workspace,
) -> None:
    """Lower each day's entry of `limits`, and stop once their expectation has fallen by `allowance`.

    A limit is on the parcels served, which must all be due at the horizon. With `as_losses` it is on
    the served minus the connected: any tour loses at least what those that the ending connects lose
    among themselves.
    """
    for index in range(len(limits)):
        day = rows[starts[index] : starts[index + 1]]
        if as_losses:
            day = day[_connects(table, day, work)]
        reachable, bound = reachable_value(table, day, work)
        offset = reachable if as_losses else 0.0
        bound = min(bound, limits[index] + offset)
        if by_loading:
            start_day(table, day, work)
            bound = load_day(table, day, bound, 0.0, work)[1]
        allowance -= probabilities[index] * (limits[index] + offset - bound)
        limits[index] = round(bound - offset)
        if allowance <= 0:
            break


@kernel
def share_prices(
    table: Timetable,
    kinds: Ints,
    rows: Ints,
    row_kind: Ints,
    starts: Ints,
    samples: int,
    limits: Ints,
    work: Workspace,
) -> None:
    """Lower all days' limits on losses with the prices of the first few days' loadings.

    Any prices give a Lagrangian bound for any day, and days that overflow in the same places have the
    same best prices. So a dot product stands in for most days' LP.
    """
    rules = table.rules
    connects = _connects(table, kinds, work)
    waits = rules.horizon * rules.nodes
    tolls_paid, capacity_worth = np.zeros((len(kinds), samples)), np.zeros(samples)
    for sample in range(samples):
        own = slice(starts[sample], starts[sample + 1])
        day = rows[own][connects[row_kind[own]]]
        ceiling = reachable_value(table, day, work)[1]
        start_day(table, day, work)
        load_day(table, day, ceiling, 0.0, work)
        for place in range(waits + len(table.rides)):
            work.toll[place] = max(0.0, work.basis.price[place])
            capacity_worth[sample] += work.toll[place] * (
                rules.hub_capacity[place % rules.nodes]
                if place < waits
                else table.rides[place - waits, SEATS]
            )
        costs = _way_costs(table, kinds, False, work)
        for kind in range(len(kinds)):
            tolls_paid[kind, sample] = min(1.0, costs[kind]) if connects[kind] else 0.0
    for index in range(len(limits)):
        balance = capacity_worth.copy()
        for row in range(starts[index], starts[index + 1]):
            paid = tolls_paid[row_kind[row]]
            count = rows[row, COUNT]
            for sample in range(samples):
                balance[sample] -= count * paid[sample]
        for sample in range(samples):
            limits[index] = min(limits[index], int(np.floor(min(balance[sample], 1.0) + 1e-6)))

"""Bounds, with true capacities, on all single-vehicle tours that share an ending.

The unknown beginning is relaxed: by the time the ending opens, a parcel may be at any hub to which
the vehicle could have taken it, and it has held no place so far.
"""

import numpy as np

from instances.instance import Floats, Ints
from models.demand import DEADLINE, ORIGIN, RELEASE
from models.kernels.compiling import kernel
from models.kernels.loading import Workspace, count_reachable, load_day
from models.kernels.timetable import Timetable, cheapest_ways, commodity_end


@kernel
def _connected_rows(table: Timetable, day: Ints, work: Workspace) -> Ints:
    """The rows that the ending connects on its own, whatever comes before it."""
    kept, count, first = np.empty_like(day), 0, 0
    work.toll[:] = 0.0
    while first < len(day):
        end = commodity_end(day, first)
        if day[first, DEADLINE] > table.rules.opens:
            cheapest_ways(table, day, first, work.toll, work.cost, work.choice)
            for row in range(first, end):
                if (
                    work.cost[
                        max(day[row, RELEASE], table.rules.opens) * table.rules.nodes + day[row, ORIGIN]
                    ]
                    == 0
                ):
                    for column in range(day.shape[1]):
                        kept[count, column] = day[row, column]
                    count += 1
        first = end
    return kept[:count]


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
            day = _connected_rows(table, day, work)
        reachable, bound = count_reachable(table, day, work)
        offset = reachable if as_losses else 0
        bound = min(bound, limits[index] + offset)
        if by_loading:
            bound = load_day(table, day, bound, 0, work)[1]
        allowance -= probabilities[index] * (limits[index] + offset - bound)
        limits[index] = bound - offset
        if allowance <= 0:
            break

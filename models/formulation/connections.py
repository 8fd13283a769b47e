"""How soon a schedule gets a parcel from hub to hub, capacities aside."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Ints
from instances.schedule import Schedule
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, RELEASE

Arrivals = NDArray[np.int16]


def earliest_arrivals(schedule: Schedule, nodes: int, horizon: int) -> Arrivals:
    """By step, hub and destination. Past the horizon where there is no way."""
    leaving = defaultdict(list)
    for tail, departure, head, end in schedule.rides():
        leaving[departure].append((tail, head, end))
    arrival = np.full((horizon + 1, nodes, nodes), horizon + 1, np.int16)
    np.fill_diagonal(arrival[horizon], horizon)
    for step in reversed(range(horizon)):
        arrival[step] = arrival[step + 1]
        np.fill_diagonal(arrival[step], step)
        for tail, head, end in leaving[step]:
            np.minimum(arrival[step, tail], arrival[end, head], out=arrival[step, tail])
    return arrival


def connects(arrivals: Arrivals, kinds: Ints) -> NDArray[np.bool_]:
    """Which kinds of parcel have a way to their destination in time."""
    return arrivals[kinds[:, RELEASE], kinds[:, ORIGIN], kinds[:, DESTINATION]] <= kinds[:, DEADLINE]

"""The paper's FIXED policy (Section 4.2), for any number of hubs and vehicles and any horizon."""

from itertools import accumulate, pairwise

from instances.schedule import Schedule, Tour
from models.formulation.roads import Roads


def fixed_schedule(roads: Roads) -> Schedule:
    """Depot, 1, 2, ..., n, 1, n, ..., 2, 1, depot, timed to end at the horizon.

    Vehicle k of K starts its circle k/K of the way round. If the day is too short, the way back is
    cut short first, then the way out. The problem must allow the shortcut FIXED_TOUR.
    """
    hubs = roads.nodes - 1
    vehicles = len(roads.vehicles)
    return Schedule(_circle_and_back(roads, vehicle * hubs // vehicles) for vehicle in range(vehicles))


def _circle_and_back(roads: Roads, offset: int) -> Tour:
    hubs = roads.nodes - 1
    travel = roads.least_travel.tolist()
    if hubs == 1:
        return ()
    circle = [1 + (offset + position) % hubs for position in range(hubs)]
    stops = [*circle, circle[0], *reversed(circle)]
    for kept in range(len(stops), 1, -1):
        nodes = [0, *stops[:kept], 0]
        steps = [0, *accumulate(travel[tail][head] for tail, head in pairwise(nodes))]
        spare = roads.horizon - steps[-1]
        if spare >= 0:
            return tuple((node, spare + step) for node, step in zip(nodes, steps, strict=True))
    return ()

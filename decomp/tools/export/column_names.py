"""Names for the columns of an exported model, which say what each stands for."""

from collections import Counter

import numpy as np

from instances.arrays import Ints
from instances.instance import Instance
from models.formulation.day_flows import DayFlows
from models.formulation.demand import COUNT
from models.formulation.network import Network
from models.formulation.problem import Problem
from models.from_instance import orders_of


def arc_names(network: Network) -> list[str]:
    """Tail, departure, head and arrival. An arc that shares these with earlier ones gets their count."""
    names = []
    earlier = Counter[str]()
    for name in _moves(network.arcs):
        names.append(f"{name}_{earlier[name]}" if earlier[name] else name)
        earlier[name] += 1
    return names


def parcel_names(instance: Instance, problem: Problem, rides: Ints, day: int, compact: bool) -> list[str]:
    """Of a day's columns: y are the parcels served, and z their flows. A column that several parcels share
    is named after the first of them."""
    table, parcel_rows = orders_of(instance, [instance.scenarios[day]]).tabulated()
    flows = DayFlows(problem, rides, table, per_parcel=not compact)
    counts = flows.rows[:, COUNT]
    parcels = np.argsort(parcel_rows, kind="stable")[counts.cumsum() - counts]
    row_commodities, z_commodities, z_arcs = flows.layout()
    firsts = np.full(len(parcels), len(parcel_rows))
    np.minimum.at(firsts, row_commodities, parcels)
    moves = _moves(flows.arcs)
    return [
        *(f"y_s{day}_p{parcel}" for parcel in parcels.tolist()),
        *(
            f"z_s{day}_p{parcel}_{moves[arc]}"
            for parcel, arc in zip(firsts[z_commodities].tolist(), z_arcs.tolist(), strict=True)
        ),
    ]


def _moves(arcs: Ints) -> list[str]:
    return ["_".join(map(str, arc)) for arc in arcs.tolist()]

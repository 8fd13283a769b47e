"""Compiling an instance into the model. No other part of the solver reads an instance's rules."""

from collections.abc import Sequence

import numpy as np

from instances.arrays import Floats, Ints
from instances.instance import Instance, Scenario
from instances.keeping import Keep
from models.formulation.demand import Demand, Orders
from models.formulation.places import Places
from models.formulation.problem import Problem
from models.formulation.roads import NEVER, Break, Roads, VehicleType


def compiled(instance: Instance, keep: Keep | None = None) -> Problem:
    return Problem(_roads(instance, keep), _places(instance), demand_of(instance))


def demand_of(instance: Instance) -> Demand:
    sizes = [len(day.parcels) for day in instance.scenarios]
    return Demand.of(orders_of(instance, instance.scenarios), sizes, instance.probabilities)


def orders_of(instance: Instance, days: Sequence[Scenario]) -> Orders:
    """The parcels of these days, one day after the other."""
    origins, destinations, releases = np.concatenate([day.parcels for day in days]).T
    deadlines = np.concatenate([instance.deadlines_of(day) for day in days])
    values = np.concatenate([instance.values_of(day) for day in days])
    is_pinned = (origins == destinations).astype(np.int64)
    return Orders((is_pinned, destinations, deadlines, releases, origins), values)


def _places(instance: Instance) -> Places:
    return Places(
        horizon=instance.horizon_steps,
        hub_capacity=instance.hub_capacities.copy(),
        seats=np.array([vehicle.capacity for vehicle in instance.vehicle_types]),
        collection_steps=instance.collection_steps,
    )


def _roads(instance: Instance, keep: Keep | None) -> Roads:
    vehicles = tuple(
        VehicleType(
            seats=own.capacity,
            shift_start=own.shift[0],
            shift_end=own.shift[1],
            rest=None if own.rest is None else Break(own.rest.steps, *own.rest.start),
            fixed_cost=own.cost,
            step_cost=own.step_cost,
        )
        for own in instance.vehicle_types
    )
    travel = _travel(instance)
    costs = _travel_costs(instance)
    rows = np.array(instance.ride_costs or (), float).reshape(-1, 4)  # None, which forbids, becomes NaN
    rows = rows[rows[:, 1] < instance.horizon_steps]  # no ride leaves at the horizon
    tails, departures, heads = rows[:, :3].astype(np.int64).T
    is_forbidden = np.isnan(rows[:, 3])
    travel[departures[is_forbidden], tails[is_forbidden], heads[is_forbidden]] = NEVER
    costs[departures, tails, heads] += np.nan_to_num(rows[:, 3])
    if keep is not None:
        costs += keep.surcharges(instance)
    return Roads(travel, costs, vehicles)


def _travel(instance: Instance) -> Ints:
    """The duration of each move at each departure, and NEVER if a hub is closed."""
    nodes, departures = np.arange(instance.hubs + 1), np.arange(instance.horizon_steps)
    travel = np.array([instance.travel_at(step) for step in departures.tolist()])
    travel[:, nodes, nodes] = 1

    opens, closes = instance.opening_hours.T
    is_closed = (departures[:, None] < opens) | (departures[:, None] > closes)
    arrivals = departures[:, None, None] + travel
    # No move may end past the horizon anyway, so a hub that closes then forbids nothing.
    arrives_late = (arrivals > closes) & (closes < instance.horizon_steps)
    travel[is_closed[:, :, None] | (arrivals < opens) | arrives_late] = NEVER
    return travel


def _travel_costs(instance: Instance) -> Floats:
    nodes = np.arange(instance.hubs + 1)
    costs = np.zeros((instance.horizon_steps, len(nodes), len(nodes)))
    if instance.travel_costs is not None:
        costs += np.array(instance.travel_costs)
        costs[:, nodes, nodes] = 0.0
    return costs

"""Whether an objective is a number of parcels, or a value less a cost."""

from instances.instance import Instance


def is_priced(instance: Instance) -> bool:
    """Whether any parcel has a value of its own, or any schedule a cost."""
    return (
        not instance.conditions.isdisjoint({"values", "travel_costs"})
        or any(vehicle.cost or vehicle.step_cost for vehicle in instance.vehicle_types)
        or any(cost for *_, cost in instance.ride_costs or ())
    )


def objective_unit(priced: bool) -> str:
    """For an axis or a column of objectives."""
    return "value less cost a day" if priced else "parcels a day"

"""A departure board for each hub: when to hand a parcel in, and when it arrives."""

from decomp.tools.export.sheets import Row
from instances.instance import Instance
from instances.schedule import Schedule
from models.formulation.connections import earliest_arrivals


def departure_columns(instance: Instance) -> tuple[str, ...]:
    destinations = (f"at {instance.node_name(hub)}" for hub in range(1, instance.hubs + 1))
    return ("hub", "departs", "vehicle", "next stop", *destinations)


def departure_rows(instance: Instance, schedule: Schedule, hubs: list[int]) -> list[Row]:
    """A destination's cell is the earliest arrival by this departure, changes of vehicle included. It is
    empty if that is past the promise, or if a parcel that waits for a later departure arrives as soon.
    Where parcels have deadlines of their own, the promise leaves nothing out."""
    name, clock = instance.node_name, instance.clock_time
    arrivals = earliest_arrivals(schedule, instance.hubs + 1, instance.horizon_steps)
    departures = sorted(
        (tail, departure, vehicle, head, end)
        for vehicle, tour in enumerate(schedule.tours, start=1)
        for tail, departure, head, end in Schedule([tour]).rides()
    )
    rows: list[Row] = []
    for hub in hubs:
        own = [departure[1:] for departure in departures if departure[0] == hub]
        for step, vehicle, head, end in own:
            soonest = arrivals[end, head]
            latest = instance.horizon_steps if "deadlines" in instance.conditions else instance.deadline(step)
            pays = (soonest <= latest) & (soonest == arrivals[step, hub])
            pays &= soonest < arrivals[step + 1, hub]
            times = (clock(int(soonest[one])) if pays[one] else "" for one in range(1, instance.hubs + 1))
            rows.append((name(hub), clock(step), vehicle, name(head), *times))
        if not own:
            rows.append((name(hub), "none", *[""] * (2 + instance.hubs)))
    return rows

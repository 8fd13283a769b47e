"""An instance with time running backwards, so that a search from the end of the day starts in the morning."""

from dataclasses import replace

import numpy as np

from instances.instance import Instance, Scenario
from instances.schedule import Schedule, Tour


def mirrored(instance: Instance) -> Instance:
    """Each parcel goes from its destination at its deadline to its origin at its release, and so does
    each way and tour. They take the same places, so mirrored schedules serve the same parcels.

    A promise that the horizon cuts short is made whole by extra steps, in which no vehicle reaches a hub.
    That costs no room: these parcels all wait at their destinations in the last true step anyway.
    """
    promise, travel = instance.promise_steps, instance.travel.T.copy()
    last_release = max(int(day.parcels[:, 2].max(initial=0)) for day in instance.scenarios)
    horizon = max(instance.horizon_steps, last_release + promise)
    travel[0, 1:] += horizon - instance.horizon_steps
    days = [
        Scenario(
            np.column_stack([day.parcels[:, [1, 0]], horizon - promise - day.parcels[:, 2]]), day.probability
        )
        for day in instance.scenarios
    ]
    return replace(instance, travel_steps=travel.tolist(), horizon_steps=horizon, scenarios=days)


def unmirrored(schedule: Schedule, instance: Instance, mirror: Instance) -> Schedule:
    """A schedule of `mirror` as one of `instance`."""

    def reverse(tour: Tour) -> Tour:
        stops = [(hub, mirror.horizon_steps - step) for hub, step in reversed(tour) if hub]
        if not stops:
            return ()
        (first, start), (last, end), travel = stops[0], stops[-1], instance.travel_steps
        return ((0, start - travel[0][first]), *stops, (0, end + travel[last][0]))

    return Schedule(map(reverse, schedule.tours))

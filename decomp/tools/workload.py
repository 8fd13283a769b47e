"""What a timetable asks of its riders and hubs, gathered from the loadings of many days."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from decomp.tools.duties import duties
from instances.instance import Instance
from instances.schedule import Schedule
from models.second_stage.prompt_loading import PromptLoading
from models.second_stage.ways import Ways


@dataclass(frozen=True)
class VehicleWork:
    """`km` are straight lines, or None without positions. `hours` run from leaving the depot to being back.
    `empty_share` is the part of the `riding_hours` with no parcel on board."""

    km: float | None
    hours: float
    riding_hours: float
    empty_share: float


@dataclass(frozen=True)
class HubWork:
    """`peak_load` is the most parcels on any day, and `mean_peak_load` the mean of each day's most.
    `orders` are those a day that start or end at the hub and need a vehicle."""

    hub: int
    visits: int
    orders: float
    peak_load: int
    mean_peak_load: float


class Meeting(NamedTuple):
    step: int
    hub: int
    vehicles: tuple[int, ...]


class Workload:
    """Parcels a day: `changing` change vehicles, and `needing_a_meeting` have no way in time without a
    meeting. `meetings` counts the latter at each meeting that they use."""

    def __init__(self, instance: Instance, schedule: Schedule, ways: Ways) -> None:
        self._instance = instance
        self._schedule = schedule
        self._ways = ways
        self._unhurried = ways.arrivals_without_meetings()
        self._chance_of_load = np.zeros(len(ways.rides))
        self._peaks = np.zeros(instance.hubs + 1, np.int64)
        self._mean_peaks = np.zeros(instance.hubs + 1)
        self.changing = 0.0
        self.needing_a_meeting = 0.0
        self.meetings: dict[Meeting, float] = {}

    def add_day(self, loading: PromptLoading, chance: float) -> None:
        if not chance:
            return
        self._chance_of_load += chance * np.greater(loading.on_board, 0)
        peaks = np.max(loading.stored, axis=1)
        self._peaks = np.maximum(self._peaks, peaks)
        self._mean_peaks += chance * peaks
        for parcel, way in zip(loading.parcels, loading.chosen, strict=True):
            changes = list(self._ways.changes(way or ()))
            self.changing += chance * bool(changes)
            if (
                changes
                and self._unhurried[parcel.release, parcel.origin, parcel.destination] > parcel.deadline
            ):
                self.needing_a_meeting += chance
                for off, on in (change for change in changes if change.is_meeting):
                    meeting = Meeting(on.departure, on.tail, tuple(sorted((off.vehicle, on.vehicle))))
                    self.meetings[meeting] = self.meetings.get(meeting, 0.0) + chance

    def vehicles(self) -> list[VehicleWork | None]:
        """None for one that stays at the depot."""
        loaded_steps = np.zeros(self._instance.vehicles)
        for ride, chance in zip(self._ways.rides, self._chance_of_load, strict=True):
            loaded_steps[ride.vehicle] += chance * (ride.arrival - ride.departure)
        return [
            None
            if duty is None
            else self._vehicle(vehicle, duty.returns - duty.leaves, loaded_steps[vehicle])
            for vehicle, duty in enumerate(duties(self._instance, self._schedule))
        ]

    def _vehicle(self, vehicle: int, duty_steps: int, loaded_steps: float) -> VehicleWork:
        tour = self._schedule.tours[vehicle]
        moves = [(start, end) for start, end in pairwise(tour) if start[0] != end[0]]
        riding_steps = sum(arrival - departure for (_, departure), (_, arrival) in moves)
        lengths = [self._instance.km_between(tail, head) for (tail, _), (head, _) in moves]
        step_hours = self._instance.step_minutes / 60
        return VehicleWork(
            km=None if None in lengths else math.fsum(filter(None, lengths)),
            hours=step_hours * duty_steps,
            riding_hours=step_hours * riding_steps,
            empty_share=float(1 - loaded_steps / riding_steps),
        )

    def hubs(self) -> list[HubWork]:
        instance = self._instance
        stays = (self._schedule.stays(vehicle) for vehicle in range(instance.vehicles))
        visits = Counter(node for own in stays for node, _, _ in own)
        orders = np.zeros(instance.hubs + 1)
        for day, chance in zip(instance.scenarios, instance.probabilities, strict=True):
            ends = day.parcels[day.parcels[:, 0] != day.parcels[:, 1], :2]
            orders += chance * np.bincount(ends.ravel(), minlength=len(orders))
        return [
            HubWork(hub, visits[hub], float(orders[hub]), int(self._peaks[hub]), float(self._mean_peaks[hub]))
            for hub in range(1, instance.hubs + 1)
        ]

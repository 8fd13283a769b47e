"""The run file of DAILY, which has a schedule for each day where other methods have one for all."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from decomp.runtime.result import RankUsage
from decomp.runtime.run_file import describe_environment, get_records, put_records
from decomp.single_days import DailyResult
from instances import files, storage
from instances.instance import Instance
from instances.schedule import Schedule
from instances.storage import PathLike

DAILY_FORMAT = "microhub-daily-run"
DAILY_VERSION = 2

_NUMBERS = ("objective", "bound", "seconds")


@dataclass(frozen=True)
class DailyFile:
    instance: Instance
    result: DailyResult
    environment: dict[str, Any]
    notes: dict[str, Any]


def write_daily(path: PathLike, instance: Instance, result: DailyResult, notes: dict[str, Any]) -> None:
    stops = [
        (day, vehicle, *stop)
        for day, schedule in enumerate(result.schedules)
        for vehicle, tour in enumerate(schedule.tours)
        for stop in tour
    ]
    with storage.writing_hdf5(path, DAILY_FORMAT, DAILY_VERSION) as file:
        file.attrs.update({name: getattr(result, name) for name in ("status", "cost", *_NUMBERS)})
        file.attrs["bound_is_outside"] = int(result.bound_is_outside)
        file.attrs.update(environment=json.dumps(describe_environment()), notes=json.dumps(notes))
        files.put_instance(file.create_group("instance"), instance)
        storage.put_array(file, "served", np.array(result.served))
        storage.put_array(file, "objectives", np.array(result.objectives))
        storage.put_array(file, "bounds", np.array(result.bounds))
        storage.put_array(file, "schedules", np.array(stops, np.int64).reshape(-1, 4))
        file["schedules"].attrs["columns"] = "day, vehicle, node, step"
        put_records(file.create_group("usage"), RankUsage, result.usage)


def read_daily(path: PathLike) -> DailyFile:
    with storage.reading_hdf5(path, DAILY_FORMAT, DAILY_VERSION) as file:
        instance = files.get_instance(file["instance"])
        days: list[list[list[list[int]]]] = [
            [[] for _ in range(instance.vehicles)] for _ in instance.scenarios
        ]
        for day, vehicle, *stop in file["schedules"][()].tolist():
            days[day][vehicle].append(stop)
        # Released files have no values and no costs.
        objectives = file["objectives" if "objectives" in file else "served"]
        result = DailyResult(
            status=file.attrs["status"],
            **{name: file.attrs[name].item() for name in _NUMBERS},
            served=tuple(file["served"][()].tolist()),
            objectives=tuple(objectives[()].tolist()),
            cost=float(file.attrs.get("cost", 0.0)),
            bound_is_outside=bool(file.attrs.get("bound_is_outside", False)),
            bounds=tuple(file["bounds"][()].tolist()),
            schedules=tuple(map(Schedule, days)),
            usage=get_records(file["usage"], RankUsage),
        )
        environment, notes = json.loads(file.attrs["environment"]), json.loads(file.attrs["notes"])
        return DailyFile(instance, result, environment, notes)

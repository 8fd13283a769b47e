"""The run file: a result, with all that is needed to repeat it."""

import json
import math
import os
import platform
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import MISSING, asdict, dataclass, fields
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from decomp.runtime.result import Event, RankUsage, Result, Work
from decomp.runtime.source_hash import SOURCE_KEY, source_hash
from instances import files, storage
from instances.errors import InputError
from instances.instance import Instance
from instances.keeping import Changes
from instances.loops import Loop
from instances.planned_on import get_planned, put_planned
from instances.schedule import Schedule
from instances.storage import PathLike

Record = TypeVar("Record", Event, RankUsage)

_PACKAGES = ("microhub", "numpy", "scipy", "numba", "highspy", "gurobipy", "h5py", "mpi4py", "mpich")
_SCALARS = ("status", "objective", "seconds", "rounds", "method", "solver")
_IN_JSON = ("state", "mean_schedule")  # fields of an event


@dataclass(frozen=True)
class RunFile:
    """`environment` holds versions and hardware; `notes` is whatever the writer added."""

    instance: Instance
    result: Result
    environment: dict[str, Any]
    notes: dict[str, Any]


def describe_environment() -> dict[str, Any]:
    versions = {"python": platform.python_version(), SOURCE_KEY: source_hash()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    processor = platform.machine()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t :")
    memory_gb = round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30, 1)
    hardware = {
        "processor": processor,
        "cores": os.cpu_count(),
        "memory_gb": memory_gb,
        "system": platform.platform(),
    }
    return {
        "versions": versions,
        "hardware": hardware,
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def write_run(
    path: PathLike, instance: Instance, result: Result, notes: dict[str, Any] | None = None
) -> None:
    """Write a run file. Under MPI, call it on one rank. `notes` is anything that JSON can hold."""
    try:
        written_notes = json.dumps(notes or {}, default=lambda array: array.tolist())
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"notes: JSON cannot hold these: {error}") from None
    with storage.writing_hdf5(path, files.RUN_FORMAT, files.RUN_VERSION) as file:
        storage.put_attributes(
            file,
            **{name: getattr(result, name) for name in _SCALARS},
            bound=_storable(result.bound),
            bound_is_outside=int(result.bound_is_outside),
            value=result.value,
            cost=result.cost,
            ranks=result.ranks,
            seed=result.options["seed"],
            instance_hash=instance.fingerprint,
            options=json.dumps(result.options),
            environment=json.dumps(describe_environment()),
            notes=written_notes,
            work=json.dumps(result.work and asdict(result.work)),
        )
        files.put_instance(file.create_group("instance"), instance)
        put_planned(file, result.schedule)
        put_starts(file, result.starts)
        if result.loops is not None:
            storage.put_attributes(file, loops=json.dumps([loop and asdict(loop) for loop in result.loops]))
        if result.changes is not None:
            put_planned(file.create_group("keep"), result.changes.earlier)
            storage.put_attributes(file["keep"], change_cost=result.changes.change_cost)
        storage.put_array(file, "served", np.array(result.served))
        put_records(file.create_group("trace"), Event, result.trace)
        put_records(file.create_group("history"), Event, result.history)
        put_records(file.create_group("usage"), RankUsage, result.usage)


def read_run(path: PathLike) -> RunFile:
    with storage.reading_hdf5(path, files.RUN_FORMAT, files.RUN_VERSION) as file:
        attributes = storage.get_attributes(file)
        instance = files.get_instance(file["instance"])
        schedule = get_planned(file)
        changes = None
        if "keep" in file:
            earlier = get_planned(file["keep"])
            changes = Changes.between(earlier, schedule, float(file["keep"].attrs["change_cost"]))
        result = Result(
            **{name: _plain(attributes[name]) for name in (*_SCALARS, "bound")},
            schedule=schedule,
            cost=schedule.cost(instance) + (changes.cost if changes else 0.0),
            changes=changes,
            starts=get_starts(file),
            loops=_loops(json.loads(attributes.get("loops", "null"))),
            served=tuple(file["served"][()].tolist()),
            options=json.loads(attributes["options"]),
            trace=get_records(file["trace"], Event),
            history=get_history(file),
            bound_is_outside=bool(attributes.get("bound_is_outside", False)),
            usage=get_records(file["usage"], RankUsage),
            work=_work(json.loads(attributes.get("work", "null"))),
        )
        environment, notes = json.loads(attributes["environment"]), json.loads(attributes["notes"])
        return RunFile(instance, result, environment, notes)


def put_starts(file: h5py.Group, starts: Sequence[Schedule]) -> None:
    for number, start in enumerate(starts):
        put_planned(file.create_group(f"starts/{number}"), start)


def get_starts(file: h5py.Group) -> tuple[Schedule, ...]:
    return tuple(get_planned(file[f"starts/{number}"]) for number in range(len(file.get("starts", ()))))


def _loops(saved: list[dict[str, Any] | None] | None) -> tuple[Loop | None, ...] | None:
    if saved is None:
        return None
    return tuple(Loop(tuple(loop["hubs"]), loop["steps"]) if loop else None for loop in saved)


def _work(saved: dict[str, Any] | None) -> Work | None:
    if saved is None:
        return None
    saved["scenario_solves_by_rank"] = tuple(saved["scenario_solves_by_rank"])
    if saved.get("pieces") is not None:
        saved["pieces"] = tuple(saved["pieces"])
    return Work(**saved)


def put_records(group: h5py.Group, kind: type[Record], records: Sequence[Record]) -> None:
    """One dataset per field. That of a field in JSON has the bytes of one list."""
    for field in fields(kind):
        values = [getattr(row, field.name) for row in records]
        if field.name not in _IN_JSON:
            storage.put_array(group, field.name, np.array(list(map(_storable, values))))
        elif any(values):
            storage.put_array(group, field.name, np.frombuffer(json.dumps(values).encode(), np.uint8))


def get_records(group: h5py.Group, kind: type[Record]) -> tuple[Record, ...]:
    """The fields with a default were added later, so an older file lacks them."""
    names = [
        field.name
        for field in fields(kind)
        if field.name in group or field.default is field.default_factory is MISSING
    ]
    rows = zip(*(_column(group, name) for name in names), strict=True)
    return tuple(kind(**dict(zip(names, row, strict=True))) for row in rows)


def get_history(file: h5py.Group) -> tuple[Event, ...]:
    return get_records(file["history"], Event) if "history" in file else ()


def _column(group: h5py.Group, name: str) -> list[Any]:
    if name not in _IN_JSON:
        return list(map(_plain, group[name][()]))
    values = json.loads(group[name][()].tobytes())
    return [tuple(map(tuple, value)) if isinstance(value, list) else value for value in values]


def _storable(value: Any) -> Any:
    return math.nan if value is None else value.encode() if isinstance(value, str) else value


def _plain(stored: Any) -> Any:
    value = stored.item() if isinstance(stored, np.generic) else stored
    if isinstance(value, float) and math.isnan(value):
        return None
    return value.decode() if isinstance(value, bytes) else value

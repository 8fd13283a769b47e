"""Instance and schedule files, in JSON and HDF5."""

import json
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pydantic import BaseModel, model_validator

from instances import limits, storage
from instances.documents import days_from, header_from, meant_key, shape_of, validated
from instances.errors import InputError, located, require_whole
from instances.hdf5_layout import get_instance as get_instance
from instances.hdf5_layout import put_instance as put_instance
from instances.instance import Instance, Scenario
from instances.keys import Entries, Whole, keys_of
from instances.matching import Site, matched_schedule
from instances.schedule import Schedule
from instances.storage import PathLike

# The newest versions, in which all files are written.
INSTANCE_FORMAT, INSTANCE_VERSION = "microhub-instance", 2
RUN_FORMAT, RUN_VERSION = "microhub-run", 2
SHEET_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


class _Document(BaseModel):
    """Other programs may add keys of their own, but a misspelt key of ours must not pass as one."""

    @model_validator(mode="before")
    @classmethod
    def refuse_misspelt_keys(cls, document: Any) -> Any:
        if isinstance(document, dict):
            absent = cls.model_fields.keys() - document.keys()
            for key in document.keys() - cls.model_fields.keys():
                if meant := meant_key(key, absent):
                    raise ValueError(f"unknown key {key!r}; did you mean {meant!r}?")
        return document


_SiteShape: Any = shape_of(Instance, [field.name for field in fields(Site)])


class _SiteDocument(_Document, _SiteShape):
    """The keys of an instance that a schedule gives as `made_for`."""


class _ScheduleDocument(_Document):
    tours: Entries[Entries[tuple[Whole, Whole]]]
    made_for: _SiteDocument | None = None


def is_hdf5(path: PathLike) -> bool:
    """Tell an instance file's kind by its ending, and refuse an ending that is neither."""
    suffix = Path(path).suffix.lower()
    if suffix != ".json" and suffix not in storage.HDF5_SUFFIXES:
        raise InputError(f"{path}: file name: an instance file must end in .json or .h5")
    return suffix != ".json"


def read_instance(path: PathLike) -> Instance:
    """Read and check an instance from JSON or HDF5, by the file's ending."""
    if is_hdf5(path):
        with storage.reading_hdf5(path, INSTANCE_FORMAT, INSTANCE_VERSION) as file:
            return get_instance(file)
    with storage.collector_paused():
        return _read_json_instance(path)


def _read_json_instance(path: PathLike) -> Instance:
    document = storage.read_json(path)
    with located(path):
        storage.require_format(document, INSTANCE_FORMAT, INSTANCE_VERSION)
        del document["format"], document["version"]
        days = document.pop("scenarios", None)
        return Instance(**header_from(document), scenarios=days_from(days))


def read_network(path: PathLike) -> Instance:
    """An instance, or that of a run file."""
    if is_hdf5(path):
        with storage.opened_hdf5(path) as file:
            if (attributes := storage.get_attributes(file)).get("format") == RUN_FORMAT:
                storage.require_format(attributes, RUN_FORMAT, RUN_VERSION)
                return get_instance(file["instance"])
    return read_instance(path)


def write_instance(instance: Instance, path: PathLike) -> None:
    """Write an instance as JSON or HDF5, by the file's ending."""
    if is_hdf5(path):
        with storage.writing_hdf5(path, INSTANCE_FORMAT, INSTANCE_VERSION) as file:
            put_instance(file, instance)
        return
    document = {
        "format": INSTANCE_FORMAT,
        "version": INSTANCE_VERSION,
        **instance.header(),
        "scenarios": [_day_document(day) for day in instance.scenarios],
    }
    text = json.dumps(document, separators=(",", ":"), default=lambda array: array.tolist())
    storage.write_bytes(path, f"{text}\n".encode())


def _day_document(day: Scenario) -> dict[str, Any]:
    # The probability comes first, where a reader finds it before the long lists.
    entries = {name: getattr(day, name) for name in ("probability", *keys_of(Scenario))}
    return {name: value for name, value in entries.items() if value is not None}


def read_schedule(path: PathLike, instance: Instance | None = None) -> Schedule:
    """Read the `tours` of a JSON object or a run file. Given an `instance`, they are checked against it,
    and if the file says for which hubs and hours they were made, they get the instance's numbers.

    The sheet of `export timetable` is read too, as CSV or as a workbook. It needs the `instance`.
    """
    if is_sheet(path):
        if instance is None:
            raise InputError(f"{path}: a sheet has names and clock times, so give its instance too")
        from instances.timetable_sheet import read_timetable_sheet  # loads the readers of workbooks

        return read_timetable_sheet(path, instance)
    site: Site | None
    if Path(path).suffix.lower() in storage.HDF5_SUFFIXES:
        with storage.reading_hdf5(path, RUN_FORMAT, RUN_VERSION) as file:
            schedule, site = get_schedule(file), Site.of(get_instance(file["instance"]))
    else:
        document = storage.read_json(path, limits.SCHEDULE_BYTES)
        with located(path):
            found = validated(_ScheduleDocument, document)
            schedule, site = Schedule(found.tours), _checked_site(found.made_for) if found.made_for else None
    if instance is not None:
        with located(path):
            schedule = matched_schedule(schedule, site, instance) if site else schedule
            schedule.require_feasible(instance)
    return schedule


def is_sheet(path: PathLike) -> bool:
    """A schedule in JSON may have any ending."""
    if Path(path).suffix.lower() not in SHEET_SUFFIXES:
        return False
    return not re.match(rb"[\s\0\xef\xbb\xbf\xfe\xff]*\{", storage.read_bytes(path))


def _checked_site(document: _SiteDocument) -> Site:
    """An instance's own checks apply to these keys."""
    nodes = max(2, len(document.node_names or document.coordinates or ()))
    require_whole("made_for: number of hubs", nodes - 1, 1, limits.HUBS)
    sizes = ("horizon_steps", "promise_steps", "vehicles", "vehicle_capacity", "hub_capacity")
    keys: dict[str, Any] = dict.fromkeys(sizes, 1) | dict(document)
    with located("made_for"):
        return Site.of(Instance(travel_steps=[[1] * nodes] * nodes, scenarios=[Scenario([])], **keys))


def put_schedule(group: h5py.Group, schedule: Schedule) -> None:
    rows = [(vehicle, *stop) for vehicle, tour in enumerate(schedule.tours) for stop in tour]
    storage.put_array(group, "schedule", np.array(rows, np.int64).reshape(-1, 3))
    storage.put_attributes(group["schedule"], vehicles=len(schedule.tours), columns="vehicle, node, step")


def get_schedule(group: h5py.Group) -> Schedule:
    rows, vehicles = group["schedule"][()], group["schedule"].attrs["vehicles"]
    require_whole("schedule: vehicles", vehicles, 1, limits.VEHICLES)
    return Schedule(rows[rows[:, 0] == vehicle, 1:] for vehicle in range(vehicles))

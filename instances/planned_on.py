"""A schedule remembers the days that it was planned on, in memory and in its files."""

from pathlib import Path

import h5py
import numpy as np

from instances import files, storage
from instances.errors import InputError
from instances.instance import Instance
from instances.schedule import Schedule
from instances.seen_days import Marks, marks_of
from instances.storage import PathLike

KEY = "planned_on"


class PlannedSchedule(Schedule):
    """It equals the plain schedule with the same tours."""

    planned_on: Marks

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and self.tours == other.tours

    __hash__ = Schedule.__hash__

    def __repr__(self) -> str:
        return repr(Schedule(self.tours))


def planned(schedule: Schedule, days: Marks | None) -> Schedule:
    """With the marks of its `days`, if those are known."""
    if days is None:
        return schedule
    own = PlannedSchedule(schedule.tours)
    object.__setattr__(own, KEY, days)
    return own


def planned_on(schedule: Schedule | None) -> Marks | None:
    """None if that is not known, as for a sheet."""
    return getattr(schedule, KEY, None)


def seen_by(*schedules: Schedule | None) -> Marks:
    """All days that are known to have shaped any of these."""
    return frozenset().union(*filter(None, map(planned_on, schedules)))


def put_planned(group: h5py.Group, schedule: Schedule) -> None:
    files.put_schedule(group, schedule)
    if (days := planned_on(schedule)) is not None:
        storage.put_array(group, KEY, np.array([mark.encode() for mark in sorted(days)], bytes))


def get_planned(group: h5py.Group) -> Schedule:
    return planned(files.get_schedule(group), _get_marks(group))


def _get_marks(group: h5py.Group) -> Marks | None:
    if KEY in group:
        return frozenset(mark.decode() for mark in group[KEY][()])
    if "instance" not in group:
        return None
    # An older run file has just its own days. The FIXED tour looks at none.
    is_blind = storage.get_attributes(group).get("method") == "fixed"
    return frozenset() if is_blind else marks_of(files.get_instance(group["instance"]))


def read_planned_on(path: PathLike) -> Marks | None:
    """Of a schedule's file."""
    if files.is_sheet(path):
        return None
    if Path(path).suffix.lower() in storage.HDF5_SUFFIXES:
        with storage.reading_hdf5(path, files.RUN_FORMAT, files.RUN_VERSION) as file:
            return _get_marks(file)
    marks = storage.read_json(path).get(KEY)
    if marks is None:
        return None
    if not isinstance(marks, list) or not all(isinstance(mark, str) for mark in marks):
        raise InputError(f"{path}: {KEY}: must be a list of texts, as solve --json prints it")
    return frozenset(marks)


def read_schedule(path: PathLike, instance: Instance | None = None) -> Schedule:
    """Read a run file, a JSON object with `tours`, or the sheet of `export timetable`. Given an `instance`,
    the schedule is checked against it and gets its numbers. A sheet needs the `instance`."""
    return planned(files.read_schedule(path, instance), read_planned_on(path))

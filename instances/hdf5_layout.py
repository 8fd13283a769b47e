"""An instance as a group in HDF5. Instance files and run files hold it alike."""

import json
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from instances import limits, storage
from instances.documents import header_from, scenarios_from
from instances.errors import InputError, located, require_whole
from instances.instance import HEADER_KEYS, Instance
from instances.keys import Stored
from instances.scenario import COLUMNS, LABELS

_DAY_DATASETS = ("parcels", "parcel_counts", "probabilities")


def put_instance(group: h5py.Group, instance: Instance) -> None:
    for name, value in instance.header().items():
        stored = HEADER_KEYS[name].stored
        if stored is Stored.ATTRIBUTE:
            storage.put_attributes(group, **{name: value})
        elif stored is Stored.DATASET:
            storage.put_array(group, name, np.array(value))
        else:
            _put_json(group, name, value)
    days = instance.scenarios
    storage.put_array(group, "parcels", np.vstack([day.parcels for day in days]))
    storage.put_array(group, "parcel_counts", np.array([len(day.parcels) for day in days]))
    if days[0].probability is not None:
        storage.put_array(group, "probabilities", instance.probabilities)
    for name in COLUMNS:
        entries = [getattr(day, name) for day in days]
        given = [entry for entry in entries if entry is not None]
        if given:
            storage.put_array(group, name, np.concatenate(given))
        if 0 < len(given) < len(days):
            storage.put_array(group, _days_with(name), np.array([entry is not None for entry in entries]))
    for name in LABELS:
        labels = [getattr(day, name) for day in days]
        if any(label is not None for label in labels):
            _put_json(group, name, labels)


def _put_json(group: h5py.Group, name: str, value: object) -> None:
    storage.put_array(group, name, np.array([json.dumps(value, separators=(",", ":")).encode()]))


def get_instance(group: h5py.Group) -> Instance:
    document = storage.get_attributes(group)
    document.pop("format", None)
    document.pop("version", None)
    day_datasets = {*_DAY_DATASETS, *LABELS, *COLUMNS, *map(_days_with, COLUMNS)}
    for name in group:
        if name in document:
            raise InputError(f"{name}: this key is given twice, as an attribute and as a dataset")
        if name not in day_datasets:
            document[name] = _header_value(group, name) if name in HEADER_KEYS else None
    header = header_from(document)
    columns = [name for name in COLUMNS if name in group or _days_with(name) in group]
    return Instance(**header, scenarios=scenarios_from(_days(group, columns)))


def _days_with(column: str) -> str:
    """The dataset that says which days give a column. Without it, all do."""
    return f"has_{column}"


def _dataset(group: h5py.Group, name: str, most: int = 3 * limits.PARCELS) -> NDArray[Any]:
    if not isinstance(group.get(name), h5py.Dataset):
        raise InputError(f"{name}: missing")
    require_whole(f"{name}: number of entries", group[name].size, 0, most)
    return np.asarray(group[name][()])


def _header_value(group: h5py.Group, name: str) -> Any:
    if HEADER_KEYS[name].stored is Stored.JSON_TEXT:
        return _get_json(group, name)
    return _dataset(group, name, (limits.HUBS + 1) ** 2).tolist()


def _get_json(group: h5py.Group, name: str) -> Any:
    array = _dataset(group, name)
    if array.size != 1 or not isinstance(text := array.item(), bytes | str):
        raise InputError(f"{name}: must be one string of JSON")
    with located(name):
        return storage.parsed_json(text if isinstance(text, str) else text.decode())


def _days(group: h5py.Group, columns: list[str]) -> list[Mapping[str, Any]]:
    """Each day's arguments of `Scenario`."""
    parcels = _dataset(group, "parcels")
    counts = _dataset(group, "parcel_counts")
    require_whole("parcel_counts: number of scenarios", len(counts), 1, limits.SCENARIOS)
    if counts.min() < 0 or counts.sum() != len(parcels):
        raise InputError(f"parcel_counts: must add up to the {len(parcels)} rows of parcels")
    by_key: dict[str, list[Any]] = {"parcels": np.split(parcels, np.cumsum(counts)[:-1])}
    if "probabilities" in group:
        by_key["probability"] = _per_day(group, "probabilities", len(counts)).tolist()
    for name in columns:
        by_key[name] = _column_by_day(group, name, counts)
    for name in LABELS:
        if name in group:
            by_key[name] = _get_json(group, name)
            if not isinstance(by_key[name], list) or len(by_key[name]) != len(counts):
                raise InputError(f"{name}: must be a list with an entry for each of {len(counts)} scenarios")
    return [dict(zip(by_key, day, strict=True)) for day in zip(*by_key.values(), strict=True)]


def _per_day(group: h5py.Group, name: str, days: int) -> NDArray[Any]:
    entries = _dataset(group, name)
    if len(entries) != days:
        raise InputError(f"{name}: {len(entries)} entries for {days} scenarios")
    return entries


def _column_by_day(group: h5py.Group, name: str, counts: NDArray[Any]) -> list[NDArray[Any] | None]:
    is_given = np.ones(len(counts), bool)
    if _days_with(name) in group:
        is_given = _per_day(group, _days_with(name), len(counts)).astype(bool)
    entries = _dataset(group, name)
    ends = np.cumsum(counts * is_given)
    if len(entries) != ends[-1]:
        raise InputError(f"{name}: needs {ends[-1]} entries, one per parcel, not {len(entries)}")
    days = np.split(entries, ends[:-1])
    return [day if given else None for day, given in zip(days, is_given, strict=True)]

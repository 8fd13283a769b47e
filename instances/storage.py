"""Reading and writing files safely: encodings, size limits, atomic writes and versioned HDF5."""

import gc
import json
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import rtoml

from instances import limits, replacing
from instances.claims import require_unclaimed
from instances.errors import InputError, located, require_whole
from instances.unfailing import Unfailing

PathLike = str | os.PathLike[str]

HDF5_SUFFIXES = (".h5", ".hdf5")
_OPEN_WITH_OTHER_SETTINGS = re.compile("flag values don't match|flag not the same")
_BEST_PACKING = 1100  # gzip reaches 1,032 to 1
_CHECKED, _CHUNK_BYTES = {"fletcher32": True, "compression": "gzip", "compression_opts": 1}, 2**16


class WriteError(InputError):
    """A file could not be written. What was there before is unchanged."""


def read_bytes(path: PathLike, most: int | None = None) -> bytes:
    """A whole file, refused at once if it is past the size limit."""
    most = most or limits.FILE_BYTES
    try:
        with open(path, "rb") as file:
            # A pipe has no size.
            if os.fstat(file.fileno()).st_size <= most and len(content := file.read(most + 1)) <= most:
                return content
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    raise InputError(f"{path}: its size is past the limit of {most:,} bytes")


def read_text(path: PathLike, most: int | None = None) -> str:
    """A UTF-8, UTF-16 or UTF-32 file, with or without a byte-order mark."""
    raw = read_bytes(path, most)
    try:
        return raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line}: not UTF-8 or UTF-16 text; save it as UTF-8") from None


def read_toml(path: PathLike) -> dict[str, Any]:
    """Python's own parser needs gigabytes for one long dotted key."""
    try:
        return rtoml.loads(re.sub("\r\n?", "\n", read_text(path, limits.TOML_BYTES)))
    except rtoml.TomlParsingError as error:
        raise InputError(f"{path}: broken TOML: {error}") from None


@contextmanager
def collector_paused() -> Iterator[None]:
    """A large file becomes millions of lists without a cycle, which the garbage collector would search
    again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def read_json(path: PathLike, most: int | None = None) -> dict[str, Any]:
    text = read_text(path, most)
    with located(path):
        if not isinstance(document := parsed_json(text), dict):
            raise InputError("top level: must be a JSON object")
    return document


def parsed_json(text: str) -> Any:
    """A key given twice is refused, since one of its values would be lost.

    Once parsed, a small list or object takes thirty times the memory of its text. So they are counted first.
    """
    objects = count(1)

    def checked(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if next(objects) > limits.JSON_OBJECTS:
            raise InputError(f"its objects are past the limit of {limits.SCENARIOS:,} scenarios")
        require_whole("number of keys in one object", len(pairs), 0, limits.JSON_KEYS)
        return _without_repeats(pairs)

    lists = text.count("[")
    if lists > limits.JSON_LISTS:
        raise InputError(f"its {lists:,} lists are past the limit of {limits.PARCELS:,} parcels")
    require_whole(
        "number of entries",
        text.count(","),
        0,
        limits.JSON_ENTRIES_PER_LIST * lists + limits.PARCELS + limits.SCENARIOS,
    )
    try:
        return json.loads(text, object_pairs_hook=checked, parse_float=_number)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: broken JSON: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(f"broken JSON: {error}") from None


def _number(text: str) -> float:
    """Many tools write a whole number as 24.0."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise InputError(f"{key}: this key is given twice")
        document[key] = value
    return document


def require_format(header: Any, name: str, newest: int) -> None:
    """Refuse a file of another kind, or of a version that this release does not know."""
    if header.get("format") != name:
        raise InputError(f"format: expected {name!r}, found {header.get('format')!r}")
    version = header.get("version")
    if isinstance(version, bool) or not hasattr(version, "__index__") or version < 1:
        raise InputError(f"version: must be a whole number from 1, not {version!r}")
    if version > newest:
        raise InputError(f"version: {version} is newer than this release reads ({newest}); upgrade microhub")


def require_writable(path: PathLike, *inputs: PathLike | None) -> None:
    """Refuse, before any work is done, an output that cannot be written or would replace an input."""
    with _write_errors(path):
        target = replacing.file_behind(path)
    if any(other is not None and Path(os.path.realpath(other)) == target for other in inputs):
        raise InputError(f"{path}: cannot write: this command needs that file for something else")
    require_unclaimed(path)


@contextmanager
def written_aside(path: PathLike) -> Iterator[Path]:
    """Yield a scratch name beside the file behind `path`, and rename it once it is whole and on disk."""
    with _write_errors(path):
        target = replacing.file_behind(path)
        scratch = target.with_name(f".{uuid.uuid4().hex}.partial{Path(path).suffix}")
        try:
            if target.exists():
                scratch.touch(0o600)  # the old file may be private
            yield scratch
            with open(scratch, "rb+") as file:
                os.fsync(file.fileno())
            replacing.replace(target, scratch)
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def _write_errors(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(f"{path}: cannot write: {error.strerror or error}") from None


def write_bytes(path: PathLike, content: bytes) -> None:
    with written_aside(path) as scratch:
        scratch.write_bytes(content)


@contextmanager
def writing_hdf5(path: PathLike, name: str, version: int) -> Iterator[h5py.File]:
    """Write through a plain file, which needs no file lock. HDF5 could not close it after a failure."""
    with written_aside(path) as scratch, Unfailing(scratch, "w+") as raw:
        try:
            # The 1.10 layout adds checksums to HDF5's own structures.
            with h5py.File(raw, "w", libver=("v110", "v110")) as file:
                put_attributes(file, format=name, version=version)
                yield file
        finally:
            if raw.failure is not None:
                raise raw.failure


@contextmanager
def opened_hdf5(path: PathLike, name: str = "microhub") -> Iterator[h5py.File]:
    """Whatever proves to be wrong inside becomes an InputError."""
    with located(path):
        try:
            with _open_hdf5(path) as file:
                _require_size(file)
                yield file
        except InputError:
            raise
        except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
            raise InputError(f"cannot read: {os.strerror(error.errno or 0)}") from None
        except BlockingIOError:
            raise InputError("cannot read: another program is writing it, and has locked it") from None
        except (OSError, KeyError, IndexError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"damaged, or not a {name} file in HDF5: {error}") from None


def _require_size(file: h5py.File) -> None:
    """A small compressed file can hold vast arrays. Only the state of a search, in a checkpoint's `parts`,
    has no limit but that it is really stored."""
    datasets: dict[str, h5py.Dataset] = {}
    file.visititems(
        lambda name, item: datasets.update({name: item}) if isinstance(item, h5py.Dataset) else None
    )
    total = 0
    for name, dataset in datasets.items():
        if name.startswith("parts/"):
            require_whole(
                f"{name}: number of bytes", dataset.nbytes, 0, _BEST_PACKING * dataset.id.get_storage_size()
            )
            continue
        is_events = name.startswith(("trace/", "history/", "usage/")) and dataset.dtype != np.uint8
        most = (
            limits.EVENTS
            if is_events
            else limits.FILE_BYTES
            if dataset.dtype == np.uint8
            else 3 * limits.PARCELS
        )
        require_whole(f"{name}: number of entries", dataset.size or 0, 0, most)
        total += dataset.nbytes
    require_whole("number of bytes once unpacked", total, 0, 2 * limits.FILE_BYTES)


def _open_hdf5(path: PathLike) -> h5py.File:
    """Without a lock, which many cluster file systems lack. But a file that this process has open already
    opens again only with the same settings, which HDF5 does not tell."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if not _OPEN_WITH_OTHER_SETTINGS.search(str(error)):
            raise
        # Only if it must be: in that mode, HDF5 waits for ever for a wrong checksum to come right.
        swmr = "SWMR" in str(error)
        for locking in (None, True, "best-effort", False):
            with suppress(OSError):
                return h5py.File(path, "r", locking=locking, swmr=swmr)
        raise


@contextmanager
def reading_hdf5(path: PathLike, name: str, newest: int) -> Iterator[h5py.File]:
    with opened_hdf5(path, name) as file:
        require_format(get_attributes(file), name, newest)
        yield file


def put_array(group: h5py.Group, name: str, values: Any) -> None:
    """Store an array compressed and with a checksum, so that damage shows when it is read."""
    group.create_dataset(name, data=values, **(_CHECKED if values.size else {}))


def append_array(group: h5py.Group, name: str, values: Any) -> None:
    """Add rows to an array that is stored like those of `put_array`."""
    if name in group and group[name].size:
        dataset, rows = group[name], len(group[name])
        dataset.resize(rows + len(values), axis=0)
        if len(values):
            dataset[rows:] = values
        return
    if name in group:
        del group[name]
    if not values.size:
        return put_array(group, name, values)
    row = values.shape[1:]
    chunks = (max(1, _CHUNK_BYTES // values[0].nbytes), *row)
    group.create_dataset(name, data=values, maxshape=(None, *row), chunks=chunks, **_CHECKED)


def put_attributes(item: h5py.HLObject, **values: Any) -> None:
    """Text is stored at a fixed length. At a variable one it would go to HDF5's global heap, which has
    no checksum, and on which the library can loop for ever once it is damaged."""
    for name, value in values.items():
        array = np.asarray(value)
        if array.dtype.kind == "U":
            encoded = np.strings.encode(array, "utf-8")
            array = encoded.astype(h5py.string_dtype("utf-8", max(1, encoded.itemsize)))
        item.attrs[name] = array


def get_attributes(item: h5py.HLObject) -> dict[str, Any]:
    """The attributes as plain numbers, strings and lists."""
    arrays = {name: np.asarray(value) for name, value in item.attrs.items()}
    return {
        name: (np.strings.decode(array, "utf-8") if array.dtype.kind == "S" else array).tolist()
        for name, array in arrays.items()
    }

"""The checkpoint file. Nothing in it depends on the number of ranks."""

import logging
import math
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import h5py
import numpy as np

from decomp.parallel.team import Team
from decomp.runtime import state
from decomp.runtime.result import Event
from decomp.runtime.run_file import get_history, get_records, get_starts, put_records, put_starts
from decomp.runtime.source_hash import SOURCE_KEY, source_hash
from decomp.runtime.state import State, Stored
from instances import files, storage
from instances.claims import claimed
from instances.errors import InputError
from instances.instance import Instance
from instances.keeping import Keep
from instances.schedule import Schedule
from instances.storage import PathLike
from models.formulation.problem import TOLERANCE

CHECKPOINT_FORMAT, CHECKPOINT_VERSION = "microhub-checkpoint", 2

# The endings of the arrays whose rows are shared out among the ranks.
_SHARED_OUT = ("multipliers", "flows", "used", "limits")


@dataclass(frozen=True)
class Checkpoint:
    """Writing the parts can take longer than a job has left. So the rest goes ahead, into a file of its
    own if there is an earlier checkpoint, whose parts stay of use with any later schedule and bound.

    `bound` is microhub's own. `outside_bound` rests on the plug-ins that `claimants` names."""

    schedule: Schedule
    bound: float
    rounds: int
    seconds: float
    trace: tuple[Event, ...]
    parts: dict[str, State] = field(default_factory=dict)
    history: tuple[Event, ...] = ()
    outside_bound: float = math.inf
    claimants: str = ""
    keep: Keep | None = None
    starts: tuple[Schedule, ...] = ()

    def write_ahead(self, path: PathLike, instance: Instance) -> None:
        with suppress(InputError, OSError):  # `write` follows, and warns
            if Path(path).exists():
                self._write(_ahead(path), instance, ())
                shutil.copymode(path, _ahead(path))
            else:
                self._write(path, instance, ())

    def write(self, path: PathLike, instance: Instance, pieces: Iterable[tuple[str, State]]) -> None:
        """A failure is only a warning: ending the run would lose the work that the file is there to keep."""
        try:
            self._write(path, instance, pieces)
        except storage.WriteError as error:
            logging.getLogger("microhub").warning("microhub: warning: no new checkpoint: %s", error)
        else:
            _ahead(path).unlink(missing_ok=True)

    def _write(self, path: PathLike, instance: Instance, pieces: Iterable[tuple[str, State]]) -> None:
        with storage.writing_hdf5(path, CHECKPOINT_FORMAT, CHECKPOINT_VERSION) as file:
            file.attrs.update(bound=self.bound, rounds=self.rounds, seconds=self.seconds)
            file.attrs["instance_hash"] = np.bytes_(_fingerprint(instance, self.keep))
            file.attrs[SOURCE_KEY] = np.bytes_(source_hash())
            files.put_schedule(file, self.schedule)
            put_starts(file, self.starts)
            put_records(file.create_group("trace"), Event, self.trace)
            put_records(file.create_group("history"), Event, self.history)
            if math.isfinite(self.outside_bound):
                storage.put_attributes(file, outside_bound=self.outside_bound, claimants=self.claimants)
            parts = file.create_group("parts")
            for part, piece in pieces:
                for name, values in piece.items():
                    storage.append_array(parts.require_group(part), name, values)
            self._require_no_loss(path, instance)

    def _require_no_loss(self, path: PathLike, instance: Instance) -> None:
        """A run is never behind the checkpoint that it resumed. So a better one is that of another job,
        which a file system without locks has let in."""
        try:
            with storage.reading_hdf5(path, CHECKPOINT_FORMAT, CHECKPOINT_VERSION) as file:
                fingerprint = file.attrs["instance_hash"].decode()
                bound = file.attrs["bound"].item()
                objective = _objective(get_records(file["trace"], Event))
        except InputError:
            return
        if not _belongs_to(fingerprint, instance, self.keep):
            raise storage.WriteError(f"{path}: another job has saved another instance's checkpoint here")
        own = _objective(self.trace)
        has_tighter_bound = max(bound, own) < self.bound - TOLERANCE
        if objective > own + TOLERANCE or (objective >= own - TOLERANCE and has_tighter_bound):
            raise storage.WriteError(f"{path}: another job has saved a better checkpoint here")

    @classmethod
    def read(cls, path: PathLike, instance: Instance, keep: Keep | None = None) -> "Checkpoint":
        saved = cls._read(path, instance, keep)
        with suppress(InputError):
            later = cls._read(_ahead(path), instance, keep)
            if later.trace[: len(saved.trace)] == saved.trace and later.rounds >= saved.rounds:
                return replace(later, parts=saved.parts)
        return saved

    @classmethod
    def _read(cls, path: PathLike, instance: Instance, keep: Keep | None) -> "Checkpoint":
        with storage.reading_hdf5(path, CHECKPOINT_FORMAT, CHECKPOINT_VERSION) as file:
            if not _belongs_to(file.attrs["instance_hash"].decode(), instance, keep):
                raise InputError(
                    "instance_hash: this checkpoint belongs to another instance, or to another timetable to "
                    "keep or another change cost; name another file"
                )
            schedule = files.get_schedule(file)
            schedule.require_feasible(instance)
            parts = {
                part: {name: _array(path, file["parts"][part][name]) for name in file["parts"][part]}
                for part in file["parts"]
            }
            bound, rounds, seconds = (file.attrs[name].item() for name in ("bound", "rounds", "seconds"))
            attributes = storage.get_attributes(file)
            return cls(
                schedule,
                bound,
                rounds,
                seconds,
                get_records(file["trace"], Event),
                parts,
                get_history(file),
                outside_bound=float(attributes.get("outside_bound", math.inf)),
                claimants=str(attributes.get("claimants", "")),
                keep=keep,
                starts=get_starts(file),
            )


@contextmanager
def claimed_checkpoint(
    team: Team, path: PathLike | None, instance: Instance, keep: Keep | None
) -> Iterator[Checkpoint | None]:
    """Keep other jobs off the checkpoint, and yield what it holds so far. A collective call."""
    with ExitStack() as claim:

        def claim_and_read() -> Checkpoint | None:
            if path is None:
                return None
            storage.require_writable(path)
            claim.enter_context(claimed(path))
            return Checkpoint.read(path, instance, keep) if Path(path).exists() else None

        yield team.on_root(claim_and_read)


def remove_checkpoint(path: PathLike) -> None:
    for file in (_ahead(path), Path(path)):
        file.unlink(missing_ok=True)


def _fingerprint(instance: Instance, keep: Keep | None) -> str:
    return keep.fingerprint(instance) if keep else instance.fingerprint


def _belongs_to(fingerprint: str, instance: Instance, keep: Keep | None) -> bool:
    if fingerprint == _fingerprint(instance, keep):
        return True
    # In older files, it is that of the instance with the change costs.
    return keep is not None and fingerprint == keep.priced_into(instance).fingerprint


def _objective(trace: tuple[Event, ...]) -> float:
    return trace[-1].objective if trace else -math.inf


def _ahead(path: PathLike) -> Path:
    return Path(path).with_name(f"{Path(path).name}.best")


def _array(path: PathLike, dataset: h5py.Dataset) -> np.ndarray | Stored:
    if dataset.nbytes <= state.PIECE_BYTES or not dataset.name.endswith(_SHARED_OUT):
        return dataset[()]
    for chunk in dataset.iter_chunks():
        dataset[chunk]  # damage shows now, before the file is touched
    return Stored(Path(path).absolute(), dataset.name, len(dataset), dataset.nbytes // len(dataset))

"""The checkpoint file. Nothing in it depends on the number of ranks."""

import logging
from dataclasses import dataclass

import numpy as np

from decomp.runtime.result import Event
from decomp.runtime.run_file import get_records, put_records
from instances import files, storage
from instances.errors import InputError
from instances.instance import Instance
from instances.schedule import Schedule
from instances.storage import PathLike

CHECKPOINT_FORMAT, CHECKPOINT_VERSION = "microhub-checkpoint", 2

# What one part of an algorithm needs to go on. It refers to arcs, kinds, branching sets and the
# reach DP's states by number, so a change to any of these orders needs a new version of the format.
State = dict[str, np.ndarray]


def with_prefix(prefix: str, state: State) -> State:
    return {f"{prefix}_{name}": values for name, values in state.items()}


def named(prefix: str, state: State) -> State:
    """Undoes `with_prefix`."""
    return {
        name.removeprefix(f"{prefix}_"): values
        for name, values in state.items()
        if name.startswith(f"{prefix}_")
    }


@dataclass(frozen=True)
class Checkpoint:
    schedule: Schedule
    bound: float
    rounds: int
    seconds: float
    trace: tuple[Event, ...]
    parts: dict[str, State]

    def write(self, path: PathLike, instance: Instance) -> None:
        """A failure is only a warning: ending the run would lose the work that the file is there to keep."""
        try:
            self._write(path, instance)
        except InputError as error:
            logging.getLogger("microhub").warning("microhub: warning: no new checkpoint: %s", error)

    def _write(self, path: PathLike, instance: Instance) -> None:
        with storage.writing_hdf5(path, CHECKPOINT_FORMAT, CHECKPOINT_VERSION) as file:
            file.attrs.update(bound=self.bound, rounds=self.rounds, seconds=self.seconds)
            file.attrs["instance_hash"] = np.bytes_(instance.fingerprint)
            files.put_schedule(file, self.schedule)
            put_records(file.create_group("trace"), Event, self.trace)
            parts = file.create_group("parts")
            for part, state in self.parts.items():
                group = parts.create_group(part)
                for name, values in state.items():
                    storage.put_array(group, name, values)

    @classmethod
    def read(cls, path: PathLike, instance: Instance) -> "Checkpoint":
        with storage.reading_hdf5(path, CHECKPOINT_FORMAT, CHECKPOINT_VERSION) as file:
            if file.attrs["instance_hash"].decode() != instance.fingerprint:
                raise InputError(
                    "instance_hash: this checkpoint belongs to another instance; name another file"
                )
            schedule = files.get_schedule(file)
            schedule.require_feasible(instance)
            parts = {
                part: {name: file["parts"][part][name][()] for name in file["parts"][part]}
                for part in file["parts"]
            }
            bound, rounds, seconds = (file.attrs[name].item() for name in ("bound", "rounds", "seconds"))
            return cls(schedule, bound, rounds, seconds, get_records(file["trace"], Event), parts)

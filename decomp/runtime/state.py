"""What the parts of an algorithm save, in pieces so small that no rank ever holds all of it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from decomp.parallel.team import Team
from instances import storage
from instances.arrays import Ints
from instances.storage import PathLike

PIECE_BYTES = 2**24

# Named arrays. They refer to arcs, kinds and branching sets by number, so a change to any of these orders
# needs a new version of the checkpoint format.
State = dict[str, Any]


@dataclass(frozen=True)
class Stored:
    """Stands for a large array that is left in its file. `slices` reads it."""

    path: PathLike
    name: str
    rows: int
    row_bytes: int

    def read(self, first: int, count: int) -> np.ndarray:
        with storage.opened_hdf5(self.path) as file:
            return file[self.name][first : first + count]


def slices(team: Team, values: np.ndarray | Stored) -> Iterator[tuple[int, np.ndarray]]:
    """Runs of rows, each with the number of its first. A collective call."""
    if not isinstance(values, Stored):
        yield 0, values
        return
    count = max(1, PIECE_BYTES // values.row_bytes)
    for first in range(0, values.rows, count):
        yield first, team.on_root(lambda first=first: values.read(first, count))  # type: ignore[misc]


def own_rows(
    team: Team, values: np.ndarray | Stored, starts: Ints, items: list[int]
) -> dict[int, np.ndarray]:
    """The rows of each of this rank's items. Item i has those from `starts[i]` on. A collective call."""
    own: dict[int, np.ndarray] = {}
    for first, rows in slices(team, values):
        for item in items:
            start, end = starts[item] - first, starts[item + 1] - first
            if item not in own:
                own[item] = np.empty((end - start, *rows.shape[1:]), rows.dtype)
            if end > 0 and start < len(rows):
                own[item][max(0, -start) : len(rows) - start] = rows[max(0, start) : end]
    return own


def collected(team: Team, own: dict[int, State]) -> Iterator[State]:
    """The states of all ranks' items in order, a few at a time, on the root. A collective call."""
    sizes = {item: sum(values.nbytes for values in state.values()) for item, state in own.items()}
    sizes = team.combine(sizes, lambda one, other: one | other)
    items = np.array(sorted(sizes), np.int64)
    turns = np.cumsum([sizes[item] for item in items.tolist()]) // PIECE_BYTES
    for chosen in np.split(items, np.flatnonzero(np.diff(turns)) + 1):
        shares = team.gather({item: own[item] for item in chosen.tolist() if item in own})
        yield joined(state for _, state in sorted(entry for share in shares for entry in share.items()))


def joined(pieces: Iterable[State]) -> State:
    """The arrays of one name, one after the other."""
    arrays: dict[str, list[np.ndarray]] = {}
    for piece in pieces:
        for name, values in piece.items():
            arrays.setdefault(name, []).append(values)
    return {name: np.concatenate(runs) for name, runs in arrays.items()}


def with_prefix(prefix: str, pieces: Iterable[State]) -> Iterator[State]:
    return ({f"{prefix}_{name}": values for name, values in piece.items()} for piece in pieces)


def named(prefix: str, state: State) -> State:
    """Undoes `with_prefix`."""
    return {
        name.removeprefix(f"{prefix}_"): values
        for name, values in state.items()
        if name.startswith(f"{prefix}_")
    }

"""All scenarios' parcels, folded into kinds: parcels of one kind are interchangeable."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from instances.instance import Floats, Instance, Ints

# The columns of a day's table. A pinned parcel starts at its destination and never moves.
PINNED, DESTINATION, DEADLINE, RELEASE, ORIGIN, COUNT = range(6)
USUAL_PLACES = 1_000  # hubs x steps of the promise


def day_table(parcels: Ints, deadlines: Ints, pinned: Ints) -> tuple[Ints, Ints]:
    """Count equal parcels. Returns the table and each parcel's row in it.

    Rows are sorted, so those of one commodity (pinned or not, destination, deadline) are adjacent.
    """
    origins, destinations, releases = parcels.T
    columns = np.column_stack([pinned, destinations, deadlines, releases, origins])
    keys = np.ravel_multi_index(tuple(columns.T), tuple(columns.max(axis=0, initial=0) + 1))
    _, first, rows, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    return np.column_stack([columns[first], counts]), rows


def order_table(instance: Instance, parcels: Ints) -> tuple[Ints, Ints]:
    """`day_table` for parcels as an instance lists them."""
    return day_table(parcels, instance.deadline(parcels[:, 2]), parcels[:, 0] == parcels[:, 1])


@dataclass(frozen=True)
class Demand:
    """Day s is `rows[starts[s]:starts[s + 1]]`, and `rows[i]` is of the kind `kinds[row_kind[i]]`."""

    kinds: Ints
    rows: Ints
    row_kind: Ints
    starts: Ints
    probabilities: Floats

    @classmethod
    def of(cls, instance: Instance) -> "Demand":
        days = [scenario.parcels for scenario in instance.scenarios]
        # Counting is far quicker than sorting all parcels, so only one of each kind is sorted.
        shape = (instance.hubs + 1, instance.hubs + 1, instance.horizon_steps)
        codes = np.ravel_multi_index(tuple(np.concatenate(days).T), shape)
        ordered = np.bincount(codes)
        known, numbers = np.flatnonzero(ordered), np.zeros(len(ordered), np.int64)
        kinds, numbers[known] = order_table(instance, np.column_stack(np.unravel_index(known, shape)))
        kinds[numbers[known], COUNT], parcel_kind = ordered[known], numbers[codes]
        parcel_day = np.repeat(np.arange(len(days)), [len(day) for day in days])
        keys, counts = np.unique(parcel_day * len(kinds) + parcel_kind, return_counts=True)
        row_day, row_kind = np.divmod(keys, max(1, len(kinds)))
        rows = kinds.take(row_kind, axis=0)
        rows[:, COUNT] = counts
        starts = np.searchsorted(row_day, np.arange(len(days) + 1))
        return cls(kinds, rows, row_kind, starts, instance.probabilities)

    @property
    def days(self) -> int:
        return len(self.probabilities)

    @cached_property
    def row_day(self) -> Ints:
        return np.repeat(np.arange(self.days), np.diff(self.starts))

    @cached_property
    def row_weights(self) -> Floats:
        return self.probabilities[self.row_day] * self.rows[:, COUNT]

    @cached_property
    def weights(self) -> Floats:
        """The expected number of parcels of each kind."""
        return self.fold(self.row_weights)

    def fold(self, row_values: Floats) -> Floats:
        """Sum over the rows of each kind."""
        return np.bincount(self.row_kind, row_values, len(self.kinds)).astype(float)

    def per_day(self, row_values: Floats | Ints) -> Floats:
        """Sum over the rows of each day."""
        return np.bincount(self.row_day, row_values, self.days).astype(float)

    @cached_property
    def row_cost(self) -> int:
        """How many rows of a usual instance take as long to load as one of these."""
        steps = (self.kinds[:, DEADLINE] - self.kinds[:, RELEASE]).max(initial=0)
        return max(1, int(steps * self.kinds[:, DESTINATION].max(initial=0)) // USUAL_PLACES)

    def batches(self, rows: float) -> Iterator[tuple[int, int]]:
        """Ranges of days with about so many rows each."""
        turns = (self.starts[:-1] + np.arange(self.days)) // max(1, rows)
        return pairwise([*np.flatnonzero(np.diff(turns, prepend=-1)).tolist(), self.days])

    def span(self, day: int) -> slice:
        return slice(self.starts[day], self.starts[day + 1])

    def day(self, day: int) -> Ints:
        return self.rows[self.span(day)]

    def subset(self, days: Sequence[int] | Ints, probabilities: Floats | None = None) -> "Demand":
        """Some of the days, with the same kinds and, unless others are given, their probabilities."""
        chosen = np.asarray(days, np.int64)
        if (
            probabilities is None
            and len(chosen) == self.days
            and np.array_equal(chosen, np.arange(self.days))
        ):
            return self
        sizes = self.starts[chosen + 1] - self.starts[chosen]
        starts = np.concatenate([[0], np.cumsum(sizes)])
        picked = np.repeat(self.starts[chosen] - starts[:-1], sizes) + np.arange(starts[-1])
        chances = self.probabilities[chosen] if probabilities is None else probabilities
        return Demand(self.kinds, self.rows.take(picked, axis=0), self.row_kind[picked], starts, chances)

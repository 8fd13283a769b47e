"""All scenarios' parcels, folded into kinds. A schedule connects all parcels of a kind, or none."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from instances.arrays import Floats, Ints

# The columns of a day's table. A pinned parcel starts at its destination and never moves.
PINNED, DESTINATION, DEADLINE, RELEASE, ORIGIN, COUNT = range(6)
USUAL_PLACES = 1_000  # hubs x steps of the promise


class Day(NamedTuple):
    """Row i stands for so many parcels of one kind, each worth `values[i]`.

    Rows are sorted, so those of one commodity (pinned or not, destination, deadline) are adjacent.
    """

    rows: Ints
    values: Floats


class Orders(NamedTuple):
    """Parcels in the order in which they were given. `columns` has those of a day's table up to COUNT."""

    columns: Sequence[Ints]
    values: Floats

    def tabulated(self) -> tuple[Day, Ints]:
        """Count equal parcels. Returns the day, and each parcel's row in it."""
        kinds, parcel_kind = _kinds_of(self.columns)
        firsts, parcel_row, counts = _distinct(parcel_kind, self.values)
        rows = kinds[parcel_kind[firsts]]
        rows[:, COUNT] = counts
        return Day(rows, self.values[firsts]), parcel_row


def _kinds_of(columns: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The sorted table of kinds, and each parcel's row in it."""
    shape = tuple(int(column.max(initial=0)) + 1 for column in columns)
    keys = np.ravel_multi_index(tuple(columns), shape)
    if np.prod(shape) <= len(keys):  # then counting is far quicker than sorting
        is_known = np.bincount(keys) > 0
        known = np.flatnonzero(is_known)
        parcel_kind = (is_known.cumsum() - 1)[keys]
    else:
        known, parcel_kind = np.unique(keys, return_inverse=True)
    counts = np.bincount(parcel_kind, minlength=len(known))
    return np.column_stack([*np.unravel_index(known, shape), counts]), parcel_kind


def _distinct(keys: Ints, values: Floats) -> tuple[Ints, Ints, Ints]:
    """The distinct pairs of key and value, in order: where each first occurs, each parcel's, and how many."""
    if len(values) and values.min() < values.max():
        distinct_values, ranks = np.unique(values, return_inverse=True)
        keys = keys * len(distinct_values) + ranks
    return np.unique(keys, return_index=True, return_inverse=True, return_counts=True)[1:]


@dataclass(frozen=True)
class Demand:
    """Day s has the rows from `starts[s]` to before `starts[s + 1]`. Row i is of the kind
    `kinds[row_kind[i]]`, and each of its parcels is worth `values[i]`."""

    kinds: Ints
    rows: Ints
    values: Floats
    row_kind: Ints
    starts: Ints
    probabilities: Floats

    @classmethod
    def of(cls, orders: Orders, day_sizes: Sequence[int], probabilities: Floats) -> "Demand":
        """`orders` has all days' parcels, one day after the other."""
        kinds, parcel_kind = _kinds_of(orders.columns)
        parcel_day = np.repeat(np.arange(len(day_sizes)), day_sizes)
        firsts, _, counts = _distinct(parcel_day * len(kinds) + parcel_kind, orders.values)
        row_kind = parcel_kind[firsts]
        rows = kinds.take(row_kind, axis=0)
        rows[:, COUNT] = counts
        starts = np.searchsorted(parcel_day[firsts], np.arange(len(day_sizes) + 1))
        return cls(kinds, rows, orders.values[firsts], row_kind, starts, probabilities)

    @property
    def days(self) -> int:
        return len(self.probabilities)

    @cached_property
    def row_day(self) -> Ints:
        return np.repeat(np.arange(self.days), np.diff(self.starts))

    @cached_property
    def row_values(self) -> Floats:
        """What all parcels of each row are worth together."""
        return self.rows[:, COUNT] * self.values

    @cached_property
    def weights(self) -> Floats:
        """The expected value of the parcels of each kind."""
        return self.expected(self.row_values)

    def expected(self, by_row: Floats | Ints) -> Floats:
        """For each kind, the expected sum over its rows."""
        weighted = self.probabilities[self.row_day] * by_row
        return np.bincount(self.row_kind, weighted, len(self.kinds)).astype(float)

    def per_day(self, by_row: Floats | Ints) -> Floats:
        """Sum over the rows of each day."""
        return np.bincount(self.row_day, by_row, self.days).astype(float)

    def connected_values(self, connected: Floats) -> Floats:
        """Each day's value, if so much of each kind is served."""
        return self.per_day(self.row_values * connected[self.row_kind])

    @cached_property
    def spans(self) -> Ints:
        """The steps from each kind's release to its deadline."""
        return self.kinds[:, DEADLINE] - self.kinds[:, RELEASE]

    @cached_property
    def longest_span(self) -> int:
        return int(self.spans.max(initial=1))

    @cached_property
    def usual_span(self) -> int:
        """For heuristics, the promise: most parcels have at most so many steps."""
        parcels = np.bincount(self.spans, self.kinds[:, COUNT], 2).cumsum()
        return max(1, int(parcels.searchsorted(parcels[-1] / 2, "right").clip(max=self.longest_span)))

    @cached_property
    def row_cost(self) -> int:
        """How many rows of a usual instance take as long to load as one of these."""
        return max(1, self.longest_span * int(self.kinds[:, DESTINATION].max(initial=0)) // USUAL_PLACES)

    def batches(self, rows: float) -> Iterator[tuple[int, int]]:
        """Ranges of days with about so many rows each."""
        turns = (self.starts[:-1] + np.arange(self.days)) // max(1, rows)
        return pairwise([*np.flatnonzero(np.diff(turns, prepend=-1)).tolist(), self.days])

    def span(self, day: int) -> slice:
        return slice(self.starts[day], self.starts[day + 1])

    def day(self, day: int) -> Day:
        return Day(self.rows[self.span(day)], self.values[self.span(day)])

    def subset(self, days: Sequence[int] | Ints, probabilities: Floats | None = None) -> "Demand":
        """Some of the days, with the same kinds and, unless others are given, their probabilities."""
        chosen = np.asarray(days, np.int64)
        if probabilities is None and np.array_equal(chosen, np.arange(self.days)):
            return self
        sizes = self.starts[chosen + 1] - self.starts[chosen]
        starts = np.concatenate([[0], np.cumsum(sizes)])
        picked = np.repeat(self.starts[chosen] - starts[:-1], sizes) + np.arange(starts[-1])
        chances = self.probabilities[chosen] if probabilities is None else probabilities
        rows = self.rows.take(picked, axis=0)
        return Demand(self.kinds, rows, self.values[picked], self.row_kind[picked], starts, chances)

    def within(self, start: int, end: int) -> "Demand":
        """The parcels that are released at `start` or later, and due by `end`, with the same kinds."""
        kept = np.flatnonzero((self.rows[:, RELEASE] >= start) & (self.rows[:, DEADLINE] <= end))
        by_row = self.rows[kept], self.values[kept], self.row_kind[kept]
        return Demand(self.kinds, *by_row, kept.searchsorted(self.starts), self.probabilities)

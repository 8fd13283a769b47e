"""More days from a short history."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from instances import limits
from instances.arrays import Floats, Ints
from instances.errors import InputError
from instances.instance import Instance
from instances.scenario import COLUMNS, Scenario


def resampled(days: Sequence[Scenario], count: int, seed: int) -> list[Scenario]:
    """A new day never took place, so it has no date and no order ids. It remembers the real days whose orders
    it has, so that it is no test of them. All `days` must give the same columns."""
    sizes = np.array([len(day.parcels) for day in days])
    if count * int(sizes.sum()) > limits.PARCELS * len(days):
        raise InputError(f"--resample: {count:,} days would be past the limit of {limits.PARCELS:,} parcels")
    given = [name for name in ("parcels", *COLUMNS) if getattr(days[0], name) is not None]
    pool = {name: np.concatenate([getattr(day, name) for day in days]) for name in given}
    names = [day.date or f"day {number}" for number, day in enumerate(days)]
    day_of_row = np.repeat(np.arange(len(days)), sizes)

    def drawn(rows: Ints) -> Scenario:
        columns: dict[str, Any] = {name: column[rows] for name, column in pool.items()}
        return Scenario(**columns, drawn_from=[names[day] for day in np.unique(day_of_row[rows])])

    return list(map(drawn, _drawn_rows(sizes, count, seed)))


def resampled_instance(instance: Instance, count: int, seed: int) -> Instance:
    """With up to `count` new days, for a method's own use."""
    days = instance.scenarios
    sizes = np.array([len(day.parcels) for day in days])
    if not instance.probabilities @ sizes:
        return instance
    parcels = np.vstack([day.parcels for day in days])
    deadlines = np.concatenate([instance.deadlines_of(day) for day in days])
    values = np.concatenate([instance.values_of(day) for day in days])
    count = min(count, max(1, limits.PARCELS // sizes.max()))
    odds = None if days[0].probability is None else instance.probabilities / instance.probabilities.sum()
    drawn = _drawn_rows(sizes, count, seed, odds)
    return instance.with_days([Scenario(parcels[own], None, deadlines[own], values[own]) for own in drawn])


def _drawn_rows(sizes: Ints, count: int, seed: int, odds: Floats | None = None) -> Iterator[Ints]:
    """Each new day is as large as a random real one, and draws its orders from those of all days."""
    weights = None if odds is None else np.repeat(odds, sizes).cumsum()
    # A stream for each day, so that more days extend a draw.
    for random in map(np.random.default_rng, np.random.SeedSequence(seed).spawn(count)):
        size = random.choice(sizes, p=odds)
        if weights is None:
            yield random.integers(sizes.sum(), size=size)
        else:
            yield np.searchsorted(weights, random.random(size) * weights[-1], side="right")

"""More days from a short history."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from instances import limits
from instances.errors import InputError
from instances.scenario import COLUMNS, Scenario


def resampled(days: Sequence[Scenario], count: int, seed: int) -> list[Scenario]:
    """Each new day is as large as a random real one, and draws its orders from those of all days. It never
    took place, so it has no date and no order ids. All `days` must give the same columns."""
    sizes = [len(day.parcels) for day in days]
    if count * sum(sizes) > limits.PARCELS * len(days):
        raise InputError(f"--resample: {count:,} days would be past the limit of {limits.PARCELS:,} parcels")
    given = [name for name in ("parcels", *COLUMNS) if getattr(days[0], name) is not None]
    pool = {name: np.concatenate([getattr(day, name) for day in days]) for name in given}

    def drawn(random: np.random.Generator) -> Scenario:
        rows = random.integers(sum(sizes), size=random.choice(sizes))
        columns: dict[str, Any] = {name: column[rows] for name, column in pool.items()}
        return Scenario(**columns)

    # A stream for each day, so that more days extend a draw.
    return [drawn(np.random.default_rng(stream)) for stream in np.random.SeedSequence(seed).spawn(count)]

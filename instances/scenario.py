"""A scenario: the orders of one day that may come."""

import math
from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import StrictFloat, StrictStr

from instances import extras, limits
from instances.arrays import Floats, Ints, real_array, whole_array
from instances.checks import Sizes, require_amounts, require_sequence
from instances.errors import InputError, require_kind, require_list, require_real, require_whole
from instances.keys import Key, Stored, Whole, keys_of, optional

PROBABILITY_TOLERANCE = 1e-6

Label = partial(Key, stored=Stored.JSON_TEXT, affects_results=False)


@dataclass(frozen=True, kw_only=True)
class Column(Key):
    """A key with an entry for each parcel."""

    stored: Stored = Stored.PER_PARCEL
    # If it affects results: the entries that hold for a day of an instance, given or not.
    in_effect: Callable[[Any, "Scenario"], NDArray[Any]] = lambda _, day: np.empty(0)


def _checked_parcels(place: str, given: Any, _: object) -> Ints:
    complaint = f"{place}: every row must be three whole numbers: origin, destination, release"
    return whole_array(given, (3,), complaint)


def _checked_probability(place: str, given: Any, _: object) -> float:
    return float(require_real(place, given))


def _checked_whole_numbers(place: str, given: Any, day: "Scenario") -> Ints:
    numbers = whole_array(given, (), f"{place}: must be a list of whole numbers, one per parcel")
    _require_one_per_parcel(place, numbers, day)
    return numbers


def _checked_deadlines(place: str, given: Any, day: "Scenario") -> Ints:
    deadlines = _checked_whole_numbers(place, given, day)
    releases = day.parcels[:, 2]
    for row in np.flatnonzero(deadlines <= releases)[:1]:
        raise InputError(
            f"{place}[{row}]: step {deadlines[row]} is not later than the release at step {releases[row]}; "
            "a deadline is a step of the day"
        )
    require_whole(place, deadlines.max(initial=0), 0, limits.NUMBER)
    return deadlines


def _checked_values(place: str, given: Any, day: "Scenario") -> Floats:
    values = real_array(given, (), f"{place}: must be a list of numbers, one per parcel")
    _require_one_per_parcel(place, values, day)
    require_amounts(place, values)
    return values


def _checked_order_ids(place: str, given: Any, day: "Scenario") -> tuple[str, ...]:
    ids = extras.texts(require_sequence(place, given))
    _require_one_per_parcel(place, ids, day)
    return ids


def _checked_sources(place: str, given: Any, _: object) -> tuple[str, ...]:
    return extras.texts(require_sequence(place, given))


def _require_one_per_parcel(place: str, entries: Sized, day: "Scenario") -> None:
    if len(entries) != len(day.parcels):
        raise InputError(f"{place}: needs {len(day.parcels)} entries, one per parcel, not {len(entries)}")


_FACT = Column(optional(_checked_whole_numbers), list[Whole] | None, affects_results=False)


@dataclass(frozen=True, eq=False, init=False)
class Scenario:
    """One day's orders, as rows of (origin, destination, release step).

    `deadlines` (steps of the day) and `values` have an entry for each parcel. Without them, the instance's
    promise holds and every parcel is worth 1.

    The other fields affect neither results nor equality. The import writes a `date` as "2026-03-14", or as
    "03-14" if the orders give no year. It also keeps the true times: a parcel is ready `ready_seconds` after
    step 0, and due `allowed_seconds` after that, where 0 stands for the promise. `too_far` is 1 for a parcel
    whose shop or customer is too far from every hub. A resampled day was `drawn_from` the real days of these
    dates.
    """

    parcels: Annotated[Ints, Key(_checked_parcels, list[tuple[Whole, Whole, Whole]], Stored.OWN_LAYOUT)]
    probability: Annotated[
        float | None, Key(optional(_checked_probability), StrictFloat | None, Stored.OWN_LAYOUT)
    ] = None
    deadlines: Annotated[
        Ints | None,
        Column(
            optional(_checked_deadlines),
            list[Whole] | None,
            version=2,
            in_effect=lambda instance, day: instance.deadlines_of(day),
        ),
    ] = None
    values: Annotated[
        Floats | None,
        Column(
            optional(_checked_values),
            list[StrictFloat] | None,
            version=2,
            in_effect=lambda instance, day: instance.values_of(day),
        ),
    ] = None
    date: Annotated[str | None, Label(optional(extras.checked_date), StrictStr | Whole | None)] = None
    order_ids: Annotated[
        Sequence[str] | None, Label(optional(_checked_order_ids), list[StrictStr | Whole] | None)
    ] = None
    ready_seconds: Annotated[Ints | None, _FACT] = None
    allowed_seconds: Annotated[Ints | None, _FACT] = None
    too_far: Annotated[Ints | None, _FACT] = None
    drawn_from: Annotated[Sequence[str] | None, Label(optional(_checked_sources), list[StrictStr] | None)] = (
        None
    )

    def __init__(
        self,
        parcels: ArrayLike,
        probability: float | None = None,
        deadlines: ArrayLike | None = None,
        values: ArrayLike | None = None,
        date: str | None = None,
        order_ids: Sequence[str] | None = None,
        *,
        ready_seconds: ArrayLike | None = None,
        allowed_seconds: ArrayLike | None = None,
        too_far: ArrayLike | None = None,
        drawn_from: Sequence[str] | None = None,
    ) -> None:
        arguments = locals()
        for name, key in keys_of(Scenario).items():
            object.__setattr__(self, name, key.check(name, arguments[name], self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and all(
            np.array_equal(getattr(self, name), getattr(other, name))
            for name, key in keys_of(Scenario).items()
            if key.affects_results
        )


COLUMNS: Mapping[str, Column] = {
    name: key for name, key in keys_of(Scenario).items() if isinstance(key, Column)
}
LABELS = tuple(name for name, key in keys_of(Scenario).items() if key.stored is Stored.JSON_TEXT)


def checked_scenarios(place: str, given: Any, instance: Sizes) -> tuple[Scenario, ...]:
    """A column that changes nothing on any day is left out."""
    days = require_list(place, given)
    require_whole(f"{place}: number of scenarios", len(days), 1, limits.SCENARIOS)
    for index, day in enumerate(days):
        require_kind(f"{place}[{index}]", day, Scenario)
    require_whole(f"{place}: number of parcels", sum(len(day.parcels) for day in days), 0, limits.PARCELS)
    _check_parcels(place, days, instance)
    _check_probabilities(place, days)
    for name, column in COLUMNS.items():
        giving = [day for day in days if column.affects_results and getattr(day, name) is not None]
        if giving and not any(_has_effect(name, day, instance) for day in giving):
            days = tuple(_without(name, day) for day in days)
    return days


def _without(column: str, day: Scenario) -> Scenario:
    removal: dict[str, Any] = {column: None}
    return day if getattr(day, column) is None else replace(day, **removal)


def _has_effect(column: str, day: Scenario, instance: Sizes) -> bool:
    in_effect = COLUMNS[column].in_effect
    return not np.array_equal(in_effect(instance, day), in_effect(instance, _without(column, day)))


def _check_parcels(place: str, days: Sequence[Scenario], sizes: Sizes) -> None:
    least = np.array([1, 1, 0])
    most = np.array([sizes.hubs, sizes.hubs, sizes.horizon_steps - 1])
    counts = np.array([len(day.parcels) for day in days])
    for index in np.flatnonzero(counts > limits.PARCELS_PER_DAY)[:1]:
        require_whole(
            f"{place}[{index}].parcels: number of parcels", counts[index], 0, limits.PARCELS_PER_DAY
        )
    # All days at once, as there may be very many small ones.
    parcels = np.concatenate([day.parcels for day in days])
    for row, column in np.argwhere((parcels < least) | (parcels > most))[:1]:
        value = parcels[row, column]
        if column == 2:
            cause = f"release step {value} is outside 0..{most[2]}"
        else:
            role = ("origin", "destination")[column]
            cause = f"{role} {value} is an unknown hub; the hubs are 1..{sizes.hubs}"
        index = np.searchsorted(counts.cumsum(), row, side="right")
        raise InputError(f"{place}[{index}].parcels[{row - counts[:index].sum()}]: {cause}")


def _check_probabilities(place: str, days: Sequence[Scenario]) -> None:
    if all(day.probability is None for day in days):
        return
    for index, day in enumerate(days):
        entry = f"{place}[{index}].probability"
        if day.probability is None:
            raise InputError(f"{entry}: missing; give a probability for all scenarios or for none")
        if not 0 <= day.probability <= 1:
            raise InputError(f"{entry}: must be from 0 to 1, not {day.probability}")
    total = math.fsum(day.probability or 0 for day in days)
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        raise InputError(f"{place}: the probabilities sum to {total:.9g}, not to 1")

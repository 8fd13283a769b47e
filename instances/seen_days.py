"""The one check that a test day was not seen before, by a timetable, a policy or another test.

A day is known by its *marks*: its date, hashes of its orders, or the real days that it was drawn from.
Marks survive another order of the parcels, the days or the hubs, and other deadlines, values and fleets.
"""

import hashlib
import math
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from instances.errors import InputError
from instances.instance import Instance, Scenario
from instances.names import is_mere_number, name_key

Marks = frozenset[str]
DayHashes = tuple[str, str]  # with the hubs' numbers, and with what they are in any numbering

# Small days can have equal orders by chance. They count as one day if that is less likely than this.
COINCIDENCE = 1e-4


def marks_of(instance: Instance) -> Marks:
    hashes = _order_hashes(instance)
    return frozenset([_whole_mark(instance, hashes)]).union(*map(_own_marks, instance.scenarios, hashes))


def first_seen(days: Instance, seen: Marks) -> int | None:
    """The number of a day that is among the `seen` ones, or that shares real orders with one."""
    if not seen:
        return None
    hashes = _order_hashes(days)
    if len(hashes) > 1 and _whole_mark(days, hashes) in seen:
        return 0
    return _first_match(days, hashes, [seen] * len(hashes), len(seen))


def require_unseen(days: Instance, seen: Marks, place: object, relation: str) -> None:
    """`place` is what has `seen` some days, and `relation` says how, such as "was planned on"."""
    if (number := first_seen(days, seen)) is not None:
        raise InputError(
            f"{place}: {relation} the orders of {_name(days, number)}, so that day is no fair test"
        )


def dependence(days: Instance) -> str | None:
    """Why these days are no independent sample of real ones, if they are not."""
    for number, day in enumerate(days.scenarios):
        if day.drawn_from is not None:
            return (
                f"scenarios[{number}]: was resampled from real days whose orders recur in the other days; "
                "test on the real days, which the import gives without --resample"
            )
    hashes = _order_hashes(days)
    repeat = _first_match(days, hashes, _earlier_marks(days, hashes), len(hashes))
    return None if repeat is None else f"{_name(days, repeat)}: repeats an earlier day; give each day once"


def require_independent(days: Instance) -> None:
    """For days of which some are tested, and the others may be learnt from."""
    if cause := dependence(days):
        raise InputError(cause)


def _first_match(
    days: Instance, hashes: Sequence[DayHashes], seen: Iterable[Marks | set[str]], others: int
) -> int | None:
    """Each day is held against its own entry of `seen`, which is of at most so many `others`."""
    alike = []
    for number, (day, own, marks) in enumerate(zip(days.scenarios, hashes, seen, strict=True)):
        if not marks.isdisjoint(_sure_signs(day)):
            return number
        # On two different dates, equal orders are standing orders.
        kinds = ("undated",) if _has_year(day) else ("undated", "dated")
        if any(f"{kind} {one}" in marks for kind in kinds for one in own):
            alike.append(number)
    if not alike:
        return None
    log_chances = np.minimum(0.0, _log_chances(days, alike) + math.log(others * len(hashes)))
    return alike[log_chances.argmin()] if log_chances.sum() < math.log(COINCIDENCE) else None


def _own_marks(day: Scenario, hashes: DayHashes) -> list[str]:
    kind = "dated" if _has_year(day) else "undated"
    marks = [f"{kind} {one}" for one in hashes]
    marks += [f"drawn from {source}" for source in day.drawn_from or ()]
    return marks if day.date is None else [f"on {day.date}", *marks]


def _sure_signs(day: Scenario) -> Iterator[str]:
    """The marks of another day that show it to be this one, whatever its orders."""
    for source in day.drawn_from or ():
        yield from (f"on {source}", f"drawn from {source}")
    if day.date is not None:
        yield f"drawn from {day.date}"
    if _has_year(day):
        yield f"on {day.date}"


def _whole_mark(days: Instance, hashes: Sequence[DayHashes]) -> str:
    """Shows a copy of several days, however small they are."""
    text = ascii([day.date for day in days.scenarios]) + "".join(by_number for by_number, _ in hashes)
    return f"all {hashlib.sha256(text.encode()).hexdigest()[:16]}"


def _earlier_marks(days: Instance, hashes: Sequence[DayHashes]) -> Iterator[set[str]]:
    marks: set[str] = set()
    for day, own in zip(days.scenarios, hashes, strict=True):
        yield marks
        marks.update(_own_marks(day, own))


def _has_year(day: Scenario) -> bool:
    return day.date is not None and re.fullmatch(r"\d{4}-\d\d-\d\d", day.date) is not None


def _name(days: Instance, number: int) -> str:
    date = days.scenarios[number].date
    return f"scenarios[{number}]" + (f" ({date})" if date else "")


def _order_hashes(instance: Instance) -> list[DayHashes]:
    """A day's hash is the sum of its parcels', so their order does not matter."""
    origins, destinations, releases = np.concatenate([day.parcels for day in instance.scenarios]).T
    ends = np.cumsum([0, *(len(day.parcels) for day in instance.scenarios)])
    nodes = range(instance.hubs + 1)
    columns = []
    for labels in ([str(node) for node in nodes], [_identity(instance, node) for node in nodes]):
        hubs = _mixed(np.array([zlib.crc32(ascii(label).encode()) for label in labels], np.uint64))
        by_pair = _mixed(_mixed(hubs)[:, None] + hubs)
        totals = np.zeros(len(releases) + 1, np.uint64)
        _mixed(by_pair[origins, destinations] + releases.astype(np.uint64)).cumsum(out=totals[1:])
        columns.append(np.diff(totals[ends]).astype(">u8").tobytes().hex(" ", 8).split())
    return list(zip(*columns, strict=True))


def _identity(instance: Instance, node: int) -> str:
    if not is_mere_number(instance.node_name(node)):
        return name_key(instance.node_name(node))
    if instance.coordinates is not None:
        return " ".join(f"{km:z.2f}" for km in instance.coordinates[node])
    return str(node)


def _mixed(numbers: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The last step of SplitMix64 (Steele, Lea and Flood 2014)."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        numbers = (numbers ^ (numbers >> np.uint64(shift))) * np.uint64(factor)
    return numbers


def _log_chances(days: Instance, numbers: Sequence[int]) -> NDArray[np.float64]:
    """That another day of the same size has just the orders of each of these. It is multinomial, with pairs
    of hubs and releases as frequent as on all `days`."""
    origins, destinations, releases = np.concatenate([day.parcels for day in days.scenarios]).T
    nodes = days.hubs + 1
    pair_shares = np.bincount(origins * nodes + destinations) / max(1, len(releases))
    release_shares = np.bincount(releases) / max(1, len(releases))

    def log_chance(day: Scenario) -> float:
        chance = math.lgamma(len(day.parcels) + 1)
        for (origin, destination, release), count in Counter(map(tuple, day.parcels.tolist())).items():
            share = pair_shares[origin * nodes + destination] * release_shares[release]
            chance += count * math.log(share) - math.lgamma(count + 1)
        return chance

    return np.array([log_chance(days.scenarios[number]) for number in numbers])

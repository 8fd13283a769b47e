"""Guesses at the columns that a table lacks, the likeliest first. None is shown before it has been tried."""

import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from itertools import permutations
from typing import Any

from instances.errors import InputError
from instances.importing.tables import Table

Columns = dict[str, str]  # headers by role

_START = r"shop|pick|^pul|orig|start|^from$|source|^src|venue|restaurant|store|sender|seller|merchant"
_END = r"customer|deliver|drop|^dol|^dest|^dst|^end|^to$|user|receiver|recipient|consumer|target"
_READY = r"ready|release|order|creat|place|request|accept|start|pick|stamp"
_NOT_READY = r"^dur|length|elapsed|^stop|arriv|finish|complet|cancel|updat|^due|deadline|birth"
_CLOCK = r"\d[:h]\d\d"
_DATE = r"\d[./-]\d{1,2}[./-]|\d [A-Za-z]{3}"
_NUMBER = r"^[+-]?\d+([.,]\d+)?$"
_AXES = ({"lat": r"^lat|lat(itude)?$", "lon": r"^lon|^lng|(lon|lng|longitude)$"}, {"x": "^x$", "y": "^y$"})


class Unsettled(InputError):
    """The files leave something open. Each of the `answers` is a change of options that may settle it."""

    def __init__(self, message: str, answers: Iterable[Mapping[str, Any]] = ()) -> None:
        super().__init__(message)
        self.answers = list(answers)


class MissingColumns(Unsettled):
    def __init__(self, message: str, table: Table, guesses: Iterable[Columns]) -> None:
        named = ({table.prefix + role: header for role, header in guess.items()} for guess in guesses)
        super().__init__(message, ({"columns": columns} for columns in named))
        self.table = table


def missing_columns(table: Table, wanted: str, guesses: Iterable[Columns]) -> MissingColumns:
    message = (
        f"{table.grid.place}: header: needs {wanted}, but has only {', '.join(table.headers.values())}"
        f"{'; not used are ' * bool(table.unused)}{', '.join(table.unused):.400}; "
        f"name yours with --column {table.prefix}ROLE=HEADER"
    )
    return MissingColumns(message, table, guesses)


def named(table: Table, words: str) -> list[str]:
    """The unused columns with one of these words in their header."""
    return [header for header in table.unused if _has(header, words)]


def offer_columns(table: Table, words_by_role: Mapping[str, str]) -> None:
    """Tell of columns that sound like a role which is read only on request."""
    for role, words in words_by_role.items():
        headers = [] if role in table.cells else named(table, words)
        if len(headers) == 1:
            option = shlex.quote(f"{table.prefix}{role}={headers[0]}")
            table.note(f"to use the column {headers[0]}, give --column {option}")


def first_guesses(table: Table) -> Iterable[Columns]:
    """For a table of which no column is known."""
    return {"": time_guesses, "travel.": travel_guesses}.get(table.prefix, name_guesses)(table)


def time_guesses(table: Table) -> Iterator[Columns]:
    clocks = _holding(table, _CLOCK) or [header for header in named(table, "time") if _has(header, _READY)]
    rank = {header: _has(header, _END) - _has(header, _READY) for header in clocks}
    dated = _holding(table, _DATE)
    days = [header for header in dated or named(table, "^date|^day$") if not _has(header, _NOT_READY)]
    for time in sorted(clocks, key=rank.__getitem__):
        if rank[time] > 0 or _has(time, _NOT_READY):
            continue
        if time in dated or "date" in table.cells or not days:
            yield {"time": time}
        else:
            # "Order Date" goes with "Order Time".
            ranks = {date: (-len({*_words(date)} & {*_words(time)}), _side(date)) for date in days}
            yield from ({"time": time, "date": date} for date in sorted(days, key=ranks.__getitem__))


def end_guesses(table: Table, owner: str, name_role: str) -> Iterator[Columns]:
    """For the end of the "shop" or the "customer": a position, or else a name in the role `name_role`."""
    is_start = owner == "shop"
    for position in position_guesses(table, is_start):
        yield {f"{owner}_{axis}": header for axis, header in position.items()}
    yield from end_name_guesses(table, name_role, is_start)


def end_name_guesses(table: Table, role: str, is_start: bool) -> Iterator[Columns]:
    others = [*_holding(table, _CLOCK), *_degrees(table)]
    for header in table.unused:
        if _side(header) == (-1 if is_start else 1) and header not in others:
            yield {role: header}


def name_guesses(table: Table) -> Iterator[Columns]:
    """Names and ids differ from row to row."""
    headers = dict.fromkeys([*named(table, "name"), *named(table, "^id$|code|^num"), *table.unused])
    positions = [
        *_degrees(table),
        *named(table, "|".join(words for axes in _AXES for words in axes.values())),
    ]
    for header in headers:
        if header not in positions and len(set(table.unused[header])) == len(table.unused[header]):
            yield {"name": header}


def position_guesses(table: Table, is_start: bool | None = None) -> Iterator[Columns]:
    """By the headers' words; or else the first two columns of degrees, either way round."""
    numbers = _holding(table, _NUMBER)
    wrong_side = {True: 1, False: -1, None: None}[is_start]
    fitting = [header for header in table.unused if _side(header) != wrong_side]
    fitting.sort(key=lambda header: _side(header) == 0)
    is_named = False
    for axes in _AXES:
        found = {
            axis: [header for header in fitting if header in numbers and _has(header, words)]
            for axis, words in axes.items()
        }
        if any(found.values()):
            is_named = True
            if is_start is None or not any(map(_hide_their_side, found.values())):
                yield {axis: headers[0] for axis, headers in found.items() if headers}
    if not is_named:
        degrees = [header for header in fitting if header in _degrees(table)]
        yield from ({"lat": lat, "lon": lon} for lat, lon in permutations(degrees[:2], 2))


def travel_guesses(table: Table) -> Iterator[Columns]:
    numbers = _holding(table, _NUMBER) if not table.has_header else []
    minutes = named(table, "^min") or named(table, "time|dur") or numbers[-1:]
    minutes = [header for header in minutes if not _has(header, "^s$|^sec|^h$|^hour")]
    others = [header for header in table.unused if header not in minutes]
    choices = {
        "minutes": minutes[:1],
        "from": sorted(others, key=_side),
        "to": sorted(others, key=lambda header: -_side(header)),
    }
    guess: Columns = {}
    for role, headers in choices.items():
        free = [header for header in headers if header not in guess.values()]
        if role not in table.cells and free:
            guess[role] = free[0]
    yield guess


def _words(header: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", header)]


def _has(header: str, words: str) -> bool:
    return any(re.search(words, word) for word in _words(header))


def _side(header: str) -> int:
    """-1 if it sounds like an order's start, 1 if like its end, and else 0."""
    return _has(header, _END) - _has(header, _START)


def _hide_their_side(headers: list[str]) -> bool:
    """No trial can tell a start from an end. The headers must, by a word or as in lat1 and lat2."""
    return not any(map(_side, headers)) and len({tuple(_words(header)) for header in headers}) > 1


def _holding(table: Table, pattern: str) -> list[str]:
    """The unused columns most of whose first values have this pattern."""
    return [
        header
        for header, values in table.unused.items()
        if 2 * sum(re.search(pattern, value) is not None for value in values) > len(values)
    ]


def _degrees(table: Table) -> list[str]:
    """Under a header that names no axis, two or three decimals are rather money or weight."""
    decimals = 4 if table.has_header else 2
    return _holding(table, rf"^[+-]?1?\d?\d[.,]\d{{{decimals},}}$")

"""Lines that look like rows but would not be read as such: between two stray quotes, or above the header."""

import re

_LINE_END = re.compile(r"\r\n?|\n")


def swallows_rows(
    cells: list[str], separator: str | None, positions: list[int], like: list[str] | None = None
) -> bool:
    """Whether, without the quotes, a further line of these cells would be a row like their first line, or
    `like` the one given. Only the columns at `positions` are compared."""
    if separator is None:  # a workbook
        return False
    lines: list[list[str]] = [[]]
    for cell in cells:
        first, *further = _LINE_END.split(cell)
        lines[-1] += first.split(separator) if further else [first]
        lines += [line.split(separator) for line in further]
    return any(_are_alike(like or lines[0], line, positions) for line in lines[1:])


def stray_quote(place: str, line: int, text: str) -> str:
    last = line + len(_LINE_END.findall(text))
    return (
        f"{place}: line {line}: a quote opens here and closes on line {last}, so the rows up to there "
        "would be one value; remove the stray quote"
    )


def holds_values_like(cells: list[str], values: list[str]) -> bool:
    """Whether there are cells enough for a row, and one has the shape of its time or longest number."""
    shapes = [_shape(value) for value in values if re.search(r"\d", value)]
    if not shapes:
        return False
    telling = max(shapes, key=lambda shape: (":" in shape, len(shape)))
    return sum(map(bool, cells)) >= max(3, len(values) - 1) and telling in map(_shape, cells)


def _are_alike(first: list[str], second: list[str], positions: list[int]) -> bool:
    """A clock time has one shape in both; or most cells have, a number among them."""
    if not positions or min(len(first), len(second)) <= max(positions):
        return False
    shapes = [_shape(first[at]) for at in positions if _shape(first[at]) == _shape(second[at])]
    has_time = any("0:0" in shape for shape in shapes)
    return has_time or (2 * len(shapes) > len(positions) and "0" in "".join(shapes))


def _shape(cell: str) -> str:
    """Such as "0 a 0:0" for "14 March 9:30"."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+( [^\W\d]+)*", "a", cell.strip()))

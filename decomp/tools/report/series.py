"""Which runs of an experiment are repetitions of one method, and how that method looks in figures."""

from collections import defaultdict
from itertools import count
from typing import NamedTuple

from decomp.tools.study.cell import Cell, as_text, variant_names


class Series(NamedTuple):
    """`label` names a method with its options, but not its seed. `look` numbers its colour and marker.

    `ranks` is the run's place on an axis of ranks. It is None for a method that is on no such axis, which
    is compared with the others at each of their places."""

    label: str = ""
    look: int = 0
    ranks: int | None = None


def series_of(cells: list[Cell], methods: list[str], is_proven: bool) -> list[Series]:
    """For the cells of one experiment. Each of the study's `methods` has the same look in all experiments,
    and its further variants have looks that no method has."""
    names = variant_names(cells, ("seed", "ranks"), is_proven)
    given: dict[str, set[int]] = defaultdict(set)
    for cell, name in zip(cells, names, strict=True):
        if cell.ranks is not None:
            given[name].add(cell.ranks)
    ranks_differ = len({cell.ranks for cell in cells}) > 1
    first_looks = {method: number for number, method in enumerate(methods)}
    further_looks = count(len(methods))
    looks: dict[str, int] = {}
    series = []
    for cell, name in zip(cells, names, strict=True):
        is_on_axis = cell.ranks is not None and (len(given[name]) > 1 or cell.source.scenarios_per_rank)
        needs_ranks = ranks_differ and given[name] and not is_on_axis
        label = f"{name} ranks={as_text(cell.ranks)}" if needs_ranks else name
        if label not in looks:
            looks[label] = first_looks.pop(cell.method) if cell.method in first_looks else next(further_looks)
        series.append(Series(label, looks[label], cell.ranks if is_on_axis else None))
    return series

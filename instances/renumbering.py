"""How each kind of key changes when the hubs get other numbers. New node n is the old node `order[n]`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from instances.arrays import Ints


def per_node(entries: Sequence[Any], order: Ints) -> list[Any]:
    return [entries[node] for node in order]


def per_hub(entries: int | Sequence[Any], order: Ints) -> int | list[Any]:
    return entries if isinstance(entries, int) else [entries[hub - 1] for hub in order[1:]]


def matrix(rows: Sequence[Sequence[float]], order: Ints) -> Any:
    return np.array(rows)[np.ix_(order, order)]


def periods(entries: Sequence[Any], order: Ints) -> list[Any]:
    return [replace(period, travel_steps=matrix(period.travel_steps, order)) for period in entries]


def rides(rows: Sequence[Sequence[Any]], order: Ints) -> list[tuple[Any, ...]]:
    numbers = np.argsort(order)
    return [(numbers[tail], departure, numbers[head], cost) for tail, departure, head, cost in rows]


def days(scenarios: Sequence[Any], order: Ints) -> list[Any]:
    numbers = np.argsort(order)
    return [
        replace(day, parcels=np.column_stack([numbers[day.parcels[:, :2]], day.parcels[:, 2]]))
        for day in scenarios
    ]

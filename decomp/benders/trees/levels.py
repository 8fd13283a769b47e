"""Choosing the number of blocks. A *level* cuts the day into so many, and the last is the whole day."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from decomp.benders.tuning import TUNING
from decomp.runtime.state import State, named, with_prefix
from decomp.runtime.turns import Share, Turns


def block_counts(releases: int, promise: int, chosen: int | None) -> list[int]:
    """From short blocks to the whole day. The first are about one promise long, as a vehicle's place
    at one step matters to the kinds of so many releases. A shorter block sees too few of them."""
    count = min(chosen or round(releases / promise), releases)
    counts = [count] if count >= (2 if chosen else TUNING.least_blocks) else [1]
    while counts[-1] > 1:
        counts.append(counts[-1] // 2)
    return counts


class Levels:
    """Short blocks gain quickest, until they are nearly closed. So they lead, and the next level gets a
    small share of the work. It takes the lead once its bound is lower than theirs was after as much work."""

    def __init__(self, counts: Sequence[int], saved: State) -> None:
        self._turns = Turns(named("turns", saved))
        # For each level, its work so far and its bound, after each of its steps.
        self._histories: dict[int, list[list[float]]] = {
            count: saved[f"history{count}"].tolist() if f"history{count}" in saved else [] for count in counts
        }

    def next(self, open_counts: Sequence[int]) -> int:
        """Which of these levels, the shortest blocks first, takes the next step."""
        leader, *longer = open_counts
        while longer and self._is_ahead(longer[0], leader):
            leader, *longer = longer
        shares = {str(leader): Share()}
        if longer:
            shares[str(longer[0])] = Share(weight=TUNING.next_level_share, delay=TUNING.first_level_seconds)
        return int(self._turns.next(shares))

    def record(self, count: int, work: float, ranks: int, bound: float) -> None:
        self._turns.charge(str(count), Share(), work, ranks)
        history = self._histories[count]
        history.append([work * ranks + (history[-1][0] if history else 0.0), bound])

    def _is_ahead(self, count: int, other: int) -> bool:
        own, others = self._histories[count], self._histories[other]
        if not own or not others or own[-1][0] < TUNING.first_level_seconds:
            return False
        work, bound = own[-1]
        return bound < others[min(bisect_left(others, [work]), len(others) - 1)][1]

    def state(self) -> list[State]:
        histories = {
            f"history{count}": np.array(own).reshape(-1, 2) for count, own in self._histories.items()
        }
        return [histories, *with_prefix("turns", [self._turns.state()])]

"""Choosing the number of blocks. A *level* cuts the day into so many, and the last is the whole day."""

import math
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
    """Short blocks gain quickest, until they are nearly closed; then longer ones overtake them.

    A bound falls about linearly in the logarithm of its work, which gives a forecast. The level with the
    best forecast leads, and the next with longer blocks gets enough work for a forecast of its own.
    """

    def __init__(self, counts: Sequence[int], saved: State) -> None:
        self._turns = Turns(named("turns", saved))
        # For each level, its work so far and its bound, whenever it has a new one.
        self._histories: dict[int, list[list[float]]] = {
            count: saved[f"history{count}"].tolist() if f"history{count}" in saved else [] for count in counts
        }

    def next(self, open_counts: Sequence[int]) -> int:
        """Which of these levels, the shortest blocks first, takes the next step."""
        judged = [count for count in open_counts if self._work(count) >= TUNING.first_level_seconds]
        leader = min(judged, key=self._forecast, default=open_counts[0])
        longer = [count for count in open_counts if count < leader]
        shares = {str(leader): Share()}
        if longer:
            shares[str(longer[0])] = Share(weight=TUNING.next_level_share, delay=TUNING.first_level_seconds)
        return int(self._turns.next(shares))

    def charge(self, count: int, work: float, ranks: int) -> None:
        self._turns.charge(str(count), Share(), work, ranks)

    def record(self, count: int, bound: float) -> None:
        """What all its work so far has given."""
        self._histories[count].append([self._turns.work_of(str(count)), bound])

    def _work(self, count: int) -> float:
        return self._histories[count][-1][0] if self._histories[count] else 0.0

    def _forecast(self, count: int) -> float:
        """Its bound after four times the work of all levels, if it goes on as in its last two doublings."""
        history = self._histories[count]
        work, bound = history[-1]
        gain_per_doubling = (history[bisect_left(history, [work / 4])][1] - bound) / 2
        return bound - gain_per_doubling * math.log2(4 * sum(map(self._work, self._histories)) / work)

    def state(self) -> list[State]:
        histories = {
            f"history{count}": np.array(own).reshape(-1, 2) for count, own in self._histories.items()
        }
        return [histories, *with_prefix("turns", [self._turns.state()])]

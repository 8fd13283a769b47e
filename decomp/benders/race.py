"""Choosing the number of blocks from what each choice gains."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from instances.instance import Floats

LEAST_FIRST_BLOCKS = 3  # two blocks gain no more than one tree, and cannot prove the optimum
HORIZON = 4  # forecasts are for so many times the work done
FIRST_SECONDS = 1.0  # nominal, summed over the ranks: a tree shows nothing before
RIVAL_SHARE = (
    0.1  # of the leader's work, if both gain as much with each doubling; more if the rival gains more
)


def block_counts(releases: int, promise: int, chosen: int | None) -> list[int]:
    """From short blocks to the whole day. The first are about one promise long, as a vehicle's place
    at one step matters to the kinds of so many releases. A shorter block sees too few of them."""
    count = min(chosen or round(releases / promise), releases)
    counts = [count] if count >= (2 if chosen else LEAST_FIRST_BLOCKS) else [1]
    while counts[-1] > 1:
        counts.append(counts[-1] // 2)
    return counts


class Race:
    """Short blocks gain quickest, until they are nearly closed; then longer ones overtake them.

    A bound falls about linearly in the logarithm of its work, which gives a forecast. The entrant with the
    best forecast leads. Its rival, the next with longer blocks, gets enough work for a forecast of its own.
    """

    def __init__(self, entrants: int) -> None:
        self._histories: list[list[tuple[float, float]]] = [[] for _ in range(entrants)]  # (work, bound)

    def record(self, entrant: int, work: float, bound: float) -> None:
        self._histories[entrant].append((self._work(entrant) + work, bound))

    def next(self, running: Sequence[int]) -> int:
        """Which of the `running` entrants, the shortest blocks first, gets the next step."""
        total = sum(map(self._work, range(len(self._histories))))
        judged = [entrant for entrant in running if self._work(entrant) >= FIRST_SECONDS]
        if not judged:
            return running[0]
        leader = min(judged, key=lambda entrant: self._forecast(entrant, HORIZON * total))
        if leader == running[-1]:
            return leader
        rival = running[running.index(leader) + 1]
        own_slope, rival_slope = self._slope(leader) + 1e-9, self._slope(rival) + 1e-9
        share = min(1.0, RIVAL_SHARE * max(1.0, rival_slope / own_slope) ** 2)
        return rival if self._work(rival) < share * self._work(leader) else leader

    def _work(self, entrant: int) -> float:
        return self._histories[entrant][-1][0] if self._histories[entrant] else 0.0

    def _slope(self, entrant: int) -> float:
        """The gain with each doubling of the work, over the last two."""
        history = self._histories[entrant]
        return (
            (history[bisect_left(history, (history[-1][0] / 4,))][1] - history[-1][1]) / 2 if history else 0.0
        )

    def _forecast(self, entrant: int, work: float) -> float:
        done, bound = self._histories[entrant][-1]
        return bound - self._slope(entrant) * math.log2(work / done)

    def history(self, entrant: int) -> Floats:
        return np.array(self._histories[entrant], float).reshape(-1, 2)

    def restore(self, entrant: int, history: Floats) -> None:
        self._histories[entrant] = [(work, bound) for work, bound in history.tolist()]

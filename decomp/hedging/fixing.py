"""Plain hedging on integers can cycle. Fixing arcs ends that, and shortens the tail."""

import numpy as np

from instances.instance import Floats

ROUNDS_OF_AGREEMENT = 5  # fewer would fix arcs on which the bundles agree by chance


class ArcFixing:
    """Fixes the arcs that all bundles have long driven and, on a cycle, the one that most of them drive.

    It steers the tours only: the bound comes from subproblems in which nothing is fixed.
    """

    def __init__(self, arcs: int) -> None:
        self.fixed = np.zeros(arcs, bool)
        self._agreed_rounds = np.zeros(arcs, int)
        self._seen: dict[bytes, int] = {}

    def observe(self, support: Floats, round_number: int) -> None:
        """`support` is the probability of the bundles that drive each arc."""
        is_agreed = support > 1 - 1e-9
        self._agreed_rounds = (self._agreed_rounds + 1) * is_agreed
        self.fixed |= self._agreed_rounds >= ROUNDS_OF_AGREEMENT
        pattern = support.round(9).tobytes()
        # A pattern that stays is waiting for the multipliers to grow; one that comes back is a cycle.
        if self._seen.get(pattern, round_number) < round_number - 1 and not is_agreed[support > 0].all():
            self.fixed[np.where(is_agreed | self.fixed, -1, support).argmax()] = True
            self._seen.clear()
        self._seen[pattern] = round_number

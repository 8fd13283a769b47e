"""Plain hedging on integers can cycle. Fixing arcs, after Watson and Woodruff (2011), ends that."""

from collections.abc import Iterable

import numpy as np

from decomp.parallel.team import Team
from instances.arrays import Floats


class ArcFixing:
    """Fixes the arcs on which all bundles have agreed for so many `rounds`. On a cycle it also fixes the
    most driven of the others, at the most vehicles that any bundle sends there.

    That bundle's schedule keeps to all fixings, and any schedule will do on any day. So no subproblem
    turns infeasible. Fixing steers the tours only: bounds come from subproblems in which nothing is fixed.
    """

    def __init__(self, arcs: int, rounds: int) -> None:
        self.is_fixed = np.zeros(arcs, bool)
        self.vehicles = np.zeros(arcs)
        self._rounds = rounds
        self._agreed_rounds = np.zeros(arcs, int)
        self._seen: dict[int, int] = {}

    def observe(self, team: Team, own_flows: Iterable[Floats], mean: Floats, round_number: int) -> bool:
        """Returns whether all bundles drive the same. A collective call."""
        extremes = np.full((2, len(mean)), -np.inf)
        for flow in own_flows:
            np.maximum(extremes, [flow, -flow], out=extremes)
        most, least = team.combine(extremes, np.maximum) * [[1], [-1]]
        is_agreed = most == least
        if self._rounds:
            self._agreed_rounds = (self._agreed_rounds * (most == self.vehicles) + 1) * is_agreed
            self.vehicles = np.where(self.is_fixed, self.vehicles, most)
            self.is_fixed |= self._agreed_rounds >= self._rounds
            if self._has_cycled(mean, round_number) and not (is_agreed | self.is_fixed).all():
                self.is_fixed[np.where(is_agreed | self.is_fixed, -1, mean).argmax()] = True
                self._seen.clear()
        return bool(is_agreed.all())

    def _has_cycled(self, mean: Floats, round_number: int) -> bool:
        """A mean that stays is waiting for the multipliers to grow; one that comes back is a cycle."""
        pattern = hash(tuple(mean.round(9).tolist()))
        last_seen = self._seen.get(pattern, round_number)
        self._seen[pattern] = round_number
        return last_seen < round_number - 1

"""Work in nominal seconds. It comes from counts and never from a clock, so that runs repeat.

The figures were fitted on one machine. Only their ratios matter: they decide which part goes next.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class WorkModel:
    call: float = 1.5e-3  # the Python around any solve or search
    entry: float = 1.6e-9  # of a sparse matrix, in one first-order step
    arc: float = 1e-8  # in a search for cuts or in a DP, and a column of a scenario's LP in one pivot
    master_row: float = 1.5e-7  # in one pivot
    move: float = 2e-6  # of annealing, on a small network
    row: float = 3e-6  # of a small day's table, when it is loaded
    lane: float = 1.5e-10  # of a decision diagram, for each child
    mip: float = 0.3  # of a bundle, near the size limit
    uninterrupted: float = 0.05  # a kernel returns after so long, so that limits and signals are heard

    def batch(self, cost: float) -> int:
        """How many items of this cost may go between two looks at the clock."""
        return max(1, int(self.uninterrupted / cost))

    def first_order_steps(self, entry_steps: int) -> float:
        return self.call + self.entry * entry_steps

    def cut_search(self, cut_pairs: int, searched_arcs: int) -> float:
        """Writing the cuts down takes most, except in a very large window."""
        return self.arc * max(2 * cut_pairs, searched_arcs / 2)

    def scenario_lp(self, columns: int, pivots: int) -> float:
        """Changing the bounds costs as much as fifty pivots."""
        return self.call + self.arc * columns * (50 + pivots)

    def moves(self, count: float, table_size: int) -> float:
        """A move's cost grows with nodes x nodes x steps, once that is past a small city's."""
        return count * self.move * math.sqrt(max(1, table_size / 5_000))

    def loading(self, rows_per_day: float) -> float:
        """Of one day. A day of under a hundred rows is hardly quicker, and a larger one's rows cost more."""
        return self.row * max(100, rows_per_day) ** 2 / 100


WORK = WorkModel()

"""Choosing what to branch on, by pseudocosts: what each set, and each family of sets, has gained so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decomp.benders.trees.branching_sets import BranchingSets
from decomp.benders.trees.tree import Limits
from decomp.benders.tuning import TUNING
from instances.arrays import Floats
from models.formulation.places import ARRIVAL, DEPARTURE
from models.relaxations.window import Window

PseudocostUpdate = tuple[int, int, float]  # a set's index, a side, and the rate that its child gained


@dataclass(frozen=True, slots=True)
class Split:
    """A set whose sum is fractional. `index` is its place among a `Branching`'s sets, if it has one."""

    number: int
    value: float
    index: int | None = None

    @property
    def sides(self) -> list[tuple[int, float]]:
        """The key and limit of the child below, and of the child above."""
        below = float(math.floor(self.value))
        return [(2 * self.number, below), (2 * self.number + 1, -below - 1)]

    def narrows(self, limits: Limits) -> bool:
        """An approximate point may break its node's own limits, and no child may repeat its parent."""
        return all(limit < limits.get(key, math.inf) for key, limit in self.sides)


class Branching:
    """The LP is flat around its optimum, so a child gains about a rate times the square of the distance
    that it moves the sum. A set that was never tried has the rate of its family and length, weighted
    by what the fleet earns at its time of day. `earnings` says that for each arc of the window.
    """

    def __init__(self, sets: BranchingSets, window: Window, earnings: Floats) -> None:
        self._numbers, rows, lengths, families = sets.within(window.first, window.end)
        self._classes, steps = np.divmod(rows, window.network.horizon)
        used = np.arange(sets.series.shape[0]).reshape(-1, window.network.horizon)[
            :, window.first : window.end
        ]
        self._series = sets.series[used.ravel()][:, window.arcs]
        self._starts = self._classes * used.shape[1] + steps - window.first
        self._ends = self._starts + lengths
        _, self._families = np.unique(lengths * (families.max(initial=0) + 1) + families, return_inverse=True)
        # Times count in half steps here, since a ride's middle may lie between two steps.
        self._arc_times = window.network.arcs[window.arcs][:, [DEPARTURE, ARRIVAL]].sum(axis=1)
        self._set_times = 2 * steps + lengths + 1
        self._times = 2 * window.network.horizon + 2
        peak = self.focus(earnings)
        least = sets.value_per_step * 2 * TUNING.smoothing_steps / 10  # a tenth of what is ordered meanwhile
        self.is_flat = peak < least  # an LP that connects every parcel has no prices to go by
        self._gains, self._trials = np.zeros((2, len(steps))), np.zeros(len(steps))
        # Each family starts with a hopeful rate, so that all get tried.
        count = self._families.max(initial=0) + 1
        self.first_rate = TUNING.first_rate * max(peak, least) + 1e-9
        self._family_gains = np.full((2, count), self.first_rate)
        self._family_trials = np.ones(count)

    @property
    def gain_per_doubling(self) -> float:
        """Of a tree's nodes: what a split gains that moves its sum by a half."""
        return self.first_rate / 4

    def focus(self, earnings: Floats) -> float:
        """Weight the sets by what is earned at their time of day, and return the most at any time."""
        by_time = np.bincount(self._arc_times, earnings.clip(min=0), self._times)
        smoothed = np.convolve(by_time, np.ones(4 * TUNING.smoothing_steps + 1))[2 * TUNING.smoothing_steps :]
        importance = smoothed[self._set_times] + 1e-9
        self._priors = (importance / importance.max(initial=1e-9)) ** 2 + 1e-3
        return float(smoothed.max())

    def best_splits(
        self, flow: Floats, limits: Limits, count: int, tried: Sequence[Split] = ()
    ) -> list[Split]:
        """At most `count` that were not `tried`, by the gain to be expected of the weaker child."""
        running = np.concatenate([[0], np.cumsum(self._series @ flow)])
        sums = running[self._ends] - running[self._starts]
        above = sums - np.floor(sums)
        above[[split.index for split in tried if split.index is not None]] = 0
        open_ = np.flatnonzero(np.abs(above - 0.5) < 0.5 - TUNING.clearly_fractional)
        above = above[open_]
        families = self._families[open_]
        prior = TUNING.family_weight * self._priors[open_]
        family_rates = self._family_gains / self._family_trials
        down, up = (self._gains[side][open_] + prior * family_rates[side][families] for side in (0, 1))
        scores = np.minimum(down * above**2, up * (1 - above) ** 2) / (
            self._trials[open_] + TUNING.family_weight
        )
        shortlist = np.argpartition(-scores, min(TUNING.shortlist, len(scores) - 1))[: TUNING.shortlist]
        ranked = open_[shortlist[np.argsort(-scores[shortlist], kind="stable")]]
        _, firsts = np.unique(self._classes[ranked], return_index=True)
        splits: list[Split] = []
        for index in dict.fromkeys([*ranked[np.sort(firsts)].tolist(), *ranked.tolist()]):
            if len(splits) < count and (
                split := Split(int(self._numbers[index]), sums[index], index)
            ).narrows(limits):
                splits.append(split)
        return splits

    def learn(self, split: Split, side: int, gain: float) -> list[PseudocostUpdate]:
        """Record what one child gained. Returns the update for the other ranks, if there is one."""
        if split.index is None or not math.isfinite(gain):
            return []
        # A child that is nearly infeasible must not outweigh all others.
        rate = min(gain / (side - split.value % 1) ** 2, 3 * self.first_rate)
        updates = [(split.index, side, float(rate))]
        self.apply(updates)
        return updates

    def apply(self, updates: Sequence[PseudocostUpdate]) -> None:
        """A trial of a set has two children, so each update counts as half of one."""
        for index, side, rate in updates:
            family = self._families[index]
            self._gains[side, index] += rate
            self._family_gains[side, family] += rate
            self._trials[index] += 0.5
            self._family_trials[family] += 0.5 * self._priors[index]

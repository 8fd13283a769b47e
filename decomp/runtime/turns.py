"""The one way in which work is shared out: whoever has had least for its share goes next."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np

from decomp.runtime.state import State


@dataclass(frozen=True)
class Share:
    """Work is in the nominal seconds of `models/work.py`.

    A taker starts once one of weight 1 has worked for `delay`. Until it has improved its bound, its weight
    fades: to half after `patience`, summed over the ranks, to a third after twice that, and so on. A better
    schedule restores its full weight.
    """

    weight: float = 1.0
    delay: float = 0.0
    patience: float = math.inf


@dataclass
class _Account:
    work: float = 0.0  # summed over the ranks
    charged: float = 0.0  # the work of one rank, which counts the more the further its weight has faded
    has_proven: bool = False
    work_at_last_find: float = 0.0


class Turns:
    """Stride scheduling among named takers."""

    def __init__(self, saved: State) -> None:
        self._accounts: defaultdict[str, _Account] = defaultdict(_Account)
        for name, entries in saved.items():
            work, charged, has_proven, *later = entries.tolist()  # older checkpoints have only three
            self._accounts[name] = _Account(work, charged, bool(has_proven), *later)

    def next(self, shares: Mapping[str, Share]) -> str:
        """The first of those whose turn it is."""
        return min(
            shares, key=lambda name: shares[name].delay + self._accounts[name].charged / shares[name].weight
        )

    def charge(self, name: str, share: Share, work: float, ranks: int, improved_bound: bool = False) -> None:
        account = self._accounts[name]
        fruitless_work = 0.0 if account.has_proven else account.work - account.work_at_last_find
        account.charged += work * (1 + fruitless_work / share.patience)
        account.work += work * ranks
        account.has_proven |= improved_bound

    def note_find(self, name: str) -> None:
        """Its last turn has improved the schedule."""
        account = self._accounts[name]
        account.work_at_last_find = account.work

    def work_of(self, name: str) -> float:
        """Summed over the ranks."""
        return self._accounts[name].work

    def state(self) -> State:
        return {name: np.array(astuple(own), float) for name, own in self._accounts.items()}

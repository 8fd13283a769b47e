"""For a lone vehicle: ever wider sweeps of trails, with the root LP's prices. `Regrets` has the proof."""

import math
from collections.abc import Iterator

import numpy as np

from decomp.benders.tuning import TUNING
from decomp.runtime.run import Run
from decomp.runtime.state import State
from models import shortcuts
from models.formulation.problem import TOLERANCE
from models.relaxations.regrets import Regrets, regret_bytes
from models.relaxations.root_lp import RootLp
from models.relaxations.sweep import BYTES_PER_WIDTH, Sweep


def has_sweeps(run: Run, root: RootLp) -> bool:
    """The reach DP, where it fits, has their final bound at once. Whoever asks for blocks gets those."""
    if not run.uses(shortcuts.TRAILS.name) or run.aids.has_reach_graph or (run.options.blocks or 1) > 1:
        return False
    return regret_bytes(run.problem.network, run.problem.demand.kinds[root.kinds]) <= _budget_bytes(run) / 2


def _budget_bytes(run: Run) -> float:
    return TUNING.sweep_memory_share * run.options.kernel_memory_mb * 2**20


class Sweeps:
    """They end when one has the best bound so far again, or when memory allows no wider one.
    A checkpoint keeps the best bound, and the one under way starts again."""

    def __init__(self, run: Run, root: RootLp, saved: State) -> None:
        run.compile(shortcuts.TRAILS.name)
        run.ledger.pieces.add(shortcuts.TRAILS.name)
        self._run = run
        self._constant = root.constant
        kinds = run.problem.demand.kinds[root.kinds]
        self._regrets = Regrets(
            run.problem.network, kinds, root.lp.weights, root.lp.kind_prices(root.iterate)
        )
        self._most_width = _budget_bytes(run) / BYTES_PER_WIDTH
        self._width = float(saved["progress"][0]) if saved else TUNING.first_width
        self.bound = float(saved["progress"][1]) if saved else math.inf
        self._sweep: Sweep | None = None

    @property
    def is_open(self) -> bool:
        return self._width > 0

    @property
    def is_under_way(self) -> bool:
        return self._sweep is not None

    def step(self) -> float:
        run = self._run
        sweep = self._sweep = self._sweep or Sweep(self._regrets, self._width)
        work = 0.0
        while work < TUNING.step_seconds and not sweep.is_done:
            work += sweep.advance(run.clock, run.team.size, run.team.map)
        if sweep.is_done:
            run.best.offer([run.problem.network.schedule_along([sweep.best_path()])], shortcuts.TRAILS.name)
            self._finish(self._constant + sweep.bound)
        return work

    def _finish(self, bound: float) -> None:
        goes_on = abs(self.bound - bound) > TOLERANCE and self._width < self._most_width
        self._width = min(TUNING.widening * self._width, self._most_width) if goes_on else 0.0
        self.bound = min(self.bound, bound)
        self._sweep = None

    def state(self) -> Iterator[State]:
        yield {"progress": np.array([self._width, self.bound])}

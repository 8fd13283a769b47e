"""For a lone vehicle: ever wider sweeps of trails, with the root LP's prices. `Regrets` has the proof.
Once they have settled what a tour can connect, loaded sweeps take off what capacities lose."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from decomp.benders.tuning import TUNING
from decomp.runtime.run import Run
from decomp.runtime.state import State
from instances.arrays import Floats, Ints
from instances.schedule import Schedule
from models import shortcuts
from models.formulation.connections import connects, earliest_arrivals
from models.formulation.demand import PINNED
from models.formulation.problem import TOLERANCE
from models.relaxations.loaded_sweep import BYTES_PER_LABEL, LoadedSweep
from models.relaxations.lookahead import Lookahead
from models.relaxations.regrets import Regrets, regret_bytes
from models.relaxations.root_lp import RootLp
from models.relaxations.stretch_losses import Stretch, raise_hidden_losses
from models.relaxations.sweep import Sweep, bytes_per_width
from models.relaxations.trails import BYTES_PER_TRAIL


def has_sweeps(run: Run, root: RootLp) -> bool:
    """Where the reach DP fits, the tour search does their work. Whoever asks for blocks gets those."""
    if not run.uses(shortcuts.TRAILS.name) or run.aids.has_reach_graph or (run.options.blocks or 1) > 1:
        return False
    return regret_bytes(run.problem.network, run.problem.demand.kinds[root.kinds]) <= _budget_bytes(run) / 2


def _budget_bytes(run: Run) -> float:
    return TUNING.sweep_memory_share * run.options.kernel_memory_mb * 2**20


class Sweeps:
    """A checkpoint keeps the best bound and the size of the sweep under way, which then starts again."""

    def __init__(self, run: Run, root: RootLp, saved: State) -> None:
        run.compile(shortcuts.TRAILS.name)
        run.ledger.pieces.add(shortcuts.TRAILS.name)
        self._run = run
        self._root = root
        self._width = float(saved["progress"][0]) if saved else TUNING.first_width
        self.bound = float(saved["progress"][1]) if saved else math.inf
        self._most_losses = int(saved["losses"][0]) if "losses" in saved else 0  # 0 until sweeps are loaded
        self.is_under_way = False
        self._work = self._all_sweeps()

    @property
    def is_open(self) -> bool:
        return self._width > 0

    @property
    def are_loaded(self) -> bool:
        return self._most_losses > 0

    def step(self) -> float:
        """A step ends with the sweep, at the latest."""
        self.is_under_way = True
        work = 0.0
        while work < TUNING.step_seconds and self.is_under_way:
            work += next(self._work)
        return work

    def _all_sweeps(self) -> Iterator[float]:
        """Yields the work as it goes, and once more after the end of each sweep."""
        if not self.are_loaded:
            yield from self._plain_sweeps()
        yield from self._loaded_sweeps()

    def _plain_sweeps(self) -> Iterator[float]:
        """Until one's best tour meets its bound, or one repeats the best bound, or memory is full."""
        run = self._run
        regrets = self._regrets(self._root.lp.weights)
        most_width = run.team.size * _budget_bytes(run) / bytes_per_width(regrets.graph)
        while not self.are_loaded:
            self._width = min(self._width, most_width)  # a checkpoint may come from more ranks
            sweep = Sweep(regrets, self._width, run.team)
            while not sweep.is_done:
                yield sweep.advance(run.clock)
            schedule = self._offer(sweep.best_path())
            bound = self._root.constant + sweep.bound
            if bound <= self._relaxed_value(schedule) + TOLERANCE or abs(self.bound - bound) <= TOLERANCE:
                self._most_losses = TUNING.first_losses
            else:
                self._width = TUNING.widening * self._width if self._width < most_width else 0.0
            yield self._finish(bound)

    def _loaded_sweeps(self) -> Iterator[float]:
        """Until one's limit on losses has reached the number of labels that memory allows. The lookahead and
        the labels get half of the memory each.

        The kinds have their full weights, since those of the crowd relaxation would count some losses twice.
        So the first loaded sweep may give a higher bound than the plain ones. It is then also the last."""
        run = self._run
        problem = run.problem
        horizon = problem.places.horizon
        loader = run.evaluator.served_on
        pinned = float(problem.demand.weights @ problem.demand.kinds[:, PINNED])
        most_width = _budget_bytes(run) / 2 / (BYTES_PER_TRAIL * horizon)
        most_labels = int(_budget_bytes(run) / 2 / BYTES_PER_LABEL) + 1
        lookahead = Lookahead(self._regrets(problem.demand.weights[self._root.kinds]))
        yield from lookahead.fill(min(self._width, most_width), run.team, run.clock)

        hidden = np.zeros(horizon + 1)
        hidden_share = TUNING.hidden_share
        schedule = run.best.schedule
        while True:
            yield from raise_hidden_losses(hidden, problem, loader, schedule, run.team, run.clock)
            splits = np.flatnonzero(hidden <= hidden_share * max(0, self.bound - run.best.objective))
            cutoff = run.best.objective + TOLERANCE / 2 - pinned
            make_stretch = partial(Stretch, problem, loader)
            sweep = LoadedSweep(lookahead, splits, make_stretch, cutoff, self._most_losses, most_labels)
            yield from sweep.run(run.team, run.clock)
            if sweep.best_path is not None:
                schedule = self._offer(sweep.best_path)
            bound = pinned + sweep.bound
            if bound > self.bound - TOLERANCE:  # many splits may each hide a little
                hidden_share /= TUNING.widening
            crowds_know_more = self._most_losses == TUNING.first_losses and bound > self.bound + TOLERANCE
            if crowds_know_more or self._most_losses >= most_labels:
                self._width = 0.0
            self._most_losses = int(TUNING.widening * self._most_losses)
            yield self._finish(bound)

    def _regrets(self, weights: Floats) -> Regrets:
        root = self._root
        problem = self._run.problem
        prices = root.lp.kind_prices(root.iterate)
        return Regrets(problem.network, problem.demand.kinds[root.kinds], weights, prices)

    def _relaxed_value(self, schedule: Schedule) -> float:
        """No plain sweep's bound is below this."""
        root = self._root
        problem = self._run.problem
        arrivals = earliest_arrivals(schedule, problem.places.nodes, problem.places.horizon)
        connected = root.lp.weights @ connects(arrivals, problem.demand.kinds[root.kinds])
        return root.constant + float(connected) - self._run.evaluator.cost(schedule)

    def _offer(self, path: Ints) -> Schedule:
        schedule = self._run.problem.network.schedule_along([path])
        self._run.best.offer([schedule], shortcuts.TRAILS.name)
        return schedule

    def _finish(self, bound: float) -> float:
        self.bound = min(self.bound, bound)
        self.is_under_way = False
        return 0.0

    def state(self) -> Iterator[State]:
        yield {"progress": np.array([self._width, self.bound]), "losses": np.array([self._most_losses])}

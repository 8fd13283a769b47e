"""What every part of a method works with. It knows none of the parts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from decomp.parallel.team import Team
from decomp.runtime.aids import Aids
from decomp.runtime.best import Best
from decomp.runtime.calls import clocks_paused
from decomp.runtime.evaluator import Evaluator
from decomp.runtime.ledger import Ledger
from decomp.runtime.options import Options
from decomp.runtime.progress import Progress
from decomp.runtime.result import Event
from decomp.runtime.state import State
from decomp.runtime.views import PlugInViews
from decomp.runtime.warm_up import warm_up
from instances.instance import Instance
from instances.keeping import Keep
from instances.schedule import Schedule
from models.clock import Clock, Stopped
from models.formulation.problem import Problem
from models.shortcuts import SHORTCUTS
from models.solvers import Backend


class Part(Protocol):
    """A piece of an algorithm that works in short steps. Both methods are collective calls.

    Any step may be cut short by Stopped, so a part changes its state only where no clock is checked.
    """

    def step(self) -> float | None:
        """Return the work done, in the nominal seconds of `models/work.py`, or None if there is no more."""

    def state(self) -> Iterable[State]:
        """What a checkpoint must hold, in pieces on the root. The part is made with them, joined."""


class Search(Protocol):
    """Local search, as `ParallelLocalSearch` offers it to the other parts."""

    is_on: bool

    def improve(self, start: Schedule, effort: float) -> float | None: ...

    def search_alone(self, seconds: float) -> None: ...

    def offer_finds(self) -> None: ...


@dataclass(frozen=True)
class Run:
    problem: Problem
    options: Options
    team: Team
    clock: Clock
    backend: Backend
    ledger: Ledger
    evaluator: Evaluator
    best: Best
    progress: Progress
    aids: Aids
    views: PlugInViews

    @classmethod
    def of(
        cls,
        instance: Instance,
        problem: Problem,
        options: Options,
        team: Team,
        clock: Clock,
        backend: Backend,
        *,
        keep: Keep | None = None,
        listener: Callable[[Event], None] | None = None,
        ledger: Ledger | None = None,
        aids: Aids | None = None,
    ) -> "Run":
        """`problem` is the compiled `instance`, with the costs of `keep`."""
        ledger = ledger or Ledger(clock)
        uses_loader = options.record.uses_loader
        evaluator = Evaluator(instance, problem, team, clock, backend, ledger, uses_loader, keep)
        progress = Progress(team, clock, options.stall_seconds, listener)
        best = Best(problem, evaluator, progress)
        aids = aids or Aids(problem, options.kernel_bytes, team, clock)
        views = PlugInViews(instance, problem, keep)
        return cls(problem, options, team, clock, backend, ledger, evaluator, best, progress, aids, views)

    def uses(self, switch: str) -> bool:
        """Whether a piece is switched on and, if it is a shortcut, supports the problem's features."""
        return self.options.uses(switch) and (
            switch not in SHORTCUTS or self.problem.allows(SHORTCUTS[switch])
        )

    def random(self) -> np.random.Generator:
        """A generator of this rank's own, for this round."""
        return np.random.default_rng([self.options.seed, self.team.rank, self.progress.rounds])

    def compile(self, *kernels: str) -> None:
        """Have these groups of `warm_up` ready, while all clocks stand still. A collective call."""
        with clocks_paused(self.clock), self.team.off_the_record():
            warm_up(self.team, self.clock, kernels)
        self.clock.check()

    @property
    def is_closed(self) -> bool:
        """Whether the gap is as small as the options ask."""
        return self.best.is_within(self.options.gap)

    def check_limits(self) -> None:
        """Raise Stopped if the run is over."""
        self.clock.check()
        rounds = self.progress.rounds - self.progress.earlier_rounds
        most_rounds = self.options.max_rounds
        if self.is_closed or (most_rounds is not None and rounds >= most_rounds):
            raise Stopped

    def end_round(self, source: str) -> None:
        self.progress.end_round(source, self.best.standing)

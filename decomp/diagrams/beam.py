"""Ever wider beam searches. Each rank has a width of its own, and so finds other schedules."""

import math
from dataclasses import dataclass

import numpy as np

from decomp.diagrams import prices
from decomp.runtime.run import Run, Search
from decomp.runtime.state import State
from instances.arrays import Mask
from instances.schedule import Schedule
from models import shortcuts
from models.diagrams.potentials import Potentials
from models.diagrams.restricted import Restricted, width_bytes


@dataclass(frozen=True)
class Tuning:
    most_vehicles: int = 10
    root_rounds: int = 12  # earlier prices mislead
    first_width: float = 300
    widening: float = 2.5
    effort: float = 10  # of the local search that starts from the best find


TUNING = Tuning()


def applies(run: Run) -> bool:
    return run.uses(shortcuts.BEAM.name) and run.problem.network.vehicles <= TUNING.most_vehicles


def best_within(run: Run, allowed: Mask) -> Schedule:
    """What narrow beams find on these arcs, which must hold a schedule. A collective call."""
    run.ledger.pieces.add(shortcuts.BEAM.name)
    beam = _own_beam(run, prices.potentials_of(run, allowed)[0], TUNING.first_width)
    while not beam.is_done:
        beam.advance(run.clock)
    return run.team.best(beam.value, beam.schedule())[1]


def _own_beam(run: Run, potentials: Potentials, width: float) -> Restricted:
    return Restricted(potentials, max(1, int(width / TUNING.widening ** (run.team.rank / run.team.size))))


class BeamSearch:
    """A checkpoint keeps the width of the search under way, which then starts again."""

    name = shortcuts.BEAM.name

    def __init__(self, run: Run, search: Search, saved: State) -> None:
        self._run = run
        self._search = search
        self._width = float(saved["width"][0]) if saved else TUNING.first_width
        self._beam: Restricted | None = None
        self._constant = 0.0

    def step(self) -> float | None:
        run = self._run
        beam = self._beam = self._beam or self._next_beam()
        if beam is None:
            return None
        run.ledger.pieces.add(self.name)
        work = 0.0
        while work < prices.TUNING.step_seconds and not beam.is_done:
            work += beam.advance(run.clock)
        works, are_done = zip(*run.team.allgather((work, beam.is_done)), strict=True)
        if not all(are_done):
            return float(max(works))
        self._beam = None
        return float(max(works)) + self._offer(beam)

    def _next_beam(self) -> Restricted | None:
        run = self._run
        if self._width == math.inf or not prices.has_room(run):
            return None
        potentials, self._constant = prices.potentials_of(run)
        room = prices.budget_bytes(run) / 4  # the relaxed diagram needs room too
        if self._width * width_bytes(potentials) > room:
            return None
        return _own_beam(run, potentials, self._width)

    def _offer(self, beam: Restricted) -> float:
        """The beam knows no capacities, so local search goes on from its schedule. If they take more from it
        than the whole gap, a wider beam would only find another such schedule."""
        run = self._run
        value, schedule = run.team.best(beam.value, beam.schedule())
        (objective,) = run.best.offer([schedule], self.name)
        is_misled = self._constant + value - objective > run.best.bound - run.best.objective
        self._width = math.inf if is_misled else TUNING.widening * self._width
        return self._search.improve(schedule, TUNING.effort) or 0.0

    def state(self) -> list[State]:
        return [{"width": np.array([self._width])}]

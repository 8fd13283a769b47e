"""Ever wider relaxed diagrams, whose states the ranks share out."""

import math
from dataclasses import dataclass

import numpy as np

from decomp.diagrams import prices
from decomp.runtime.run import Run
from decomp.runtime.state import State
from models import shortcuts
from models.diagrams.diagram import Relaxed, state_bytes
from models.formulation.problem import TOLERANCE


@dataclass(frozen=True)
class Tuning:
    most_vehicles: int = 2  # with more, their places alone fill a layer
    root_rounds: int = 30  # better prices lower the bound; later rounds change them little
    first_width: float = 4_000  # on all ranks together, if there are up to four
    widening: float = 4.0
    least_widening: float = 1.3  # below which time or memory allow no diagram that is worth building
    usual_fill: float = 0.5  # of the states that fit into memory, as a layer's width swings
    # Its weight beside the 1 of Benders: during the first two diagrams, which are trials; while the next one
    # promises the best bound; and otherwise.
    trial_weight: float = 1.0
    leading_weight: float = 8.0
    trailing_weight: float = 0.05
    other_weight: float = 2.0  # about that of all other parts, with a margin
    least_gain: float = 0.02  # of the gap. If the first diagram closes less, there is no second trial


TUNING = Tuning()


def applies(run: Run) -> bool:
    """One vehicle has the sweeps of trails, which know the capacities. Whoever asks for blocks gets those."""
    is_on = run.uses(shortcuts.DIAGRAM.name) and (run.options.blocks or 1) == 1
    return (
        is_on and not run.uses(shortcuts.TRAILS.name) and run.problem.network.vehicles <= TUNING.most_vehicles
    )


class DiagramBound:
    """A checkpoint keeps what the finished diagrams gave. The one under way starts again.

    Only a finished diagram gives its full gain. So the last one is fitted to the time that is left.
    """

    name = shortcuts.DIAGRAM.name

    def __init__(self, run: Run, saved: State) -> None:
        self._run = run
        # Of the last finished diagram, on all ranks together; infinite once no wider one would gain.
        self._finished_width = float(saved["width"][0]) if saved else 0.0
        # The bound at which the first diagram began, and then those of the finished ones.
        self._bounds: list[float] = saved["bounds"].tolist() if saved else []
        self._diagram: Relaxed | None = None
        self._constant = 0.0
        self._full_width = math.inf
        self._is_last = False
        self._weight = TUNING.trial_weight
        self._seconds = 0.0  # that the diagram under way has taken
        self._passed_width = 0.0  # summed over the steps of the diagram under way
        self._pace = float(saved["pace"][0]) if saved else math.inf  # that sum for each of those seconds

    def _next_weight(self) -> float:
        """It leads if a gain like the last one would bring the next diagram below the best bound."""
        best = self._run.best
        if len(self._bounds) == 1:
            return TUNING.trial_weight
        before, last = self._bounds[-2:]
        if len(self._bounds) == 2:
            has_gained = before - last >= TUNING.least_gain * (before - best.objective)
            return TUNING.trial_weight if has_gained else TUNING.trailing_weight
        leads = last < before and 2 * last - before <= best.bound
        return TUNING.leading_weight if leads else TUNING.trailing_weight

    def step(self) -> float | None:
        """Its work counts the less, the more weight it has."""
        run = self._run
        diagram = self._diagram = self._diagram or self._next_diagram()
        if diagram is None:
            return None
        run.ledger.pieces.add(self.name)
        diagram.cutoff = self._cutoff()
        work, began = 0.0, run.clock.elapsed()
        while work < prices.TUNING.step_seconds and not diagram.is_done:
            work += diagram.advance(run.clock)
            self._passed_width += diagram.width
        run.best.tighten_pruned(self._constant + diagram.bound, self.name)
        self._seconds += run.clock.elapsed() - began
        self._pace = self._passed_width / max(self._seconds, 1e-9)
        if diagram.is_done:
            self._finish(diagram)
        elif self._is_last and diagram.step > run.problem.network.horizon / 4:
            diagram.width = min(self._affordable_width(diagram.step), self._full_width)
        return work / self._weight

    def _cutoff(self) -> float:
        return self._run.best.objective + TOLERANCE / 2 - self._constant

    def _next_diagram(self) -> Relaxed | None:
        run = self._run
        if self._finished_width == math.inf or not prices.has_room(run):
            return None
        potentials, self._constant = prices.potentials_of(run)
        self._bounds = self._bounds or [self._constant + potentials.top]
        most_width = max(1, int(prices.budget_bytes(run) / state_bytes(potentials)))
        self._full_width = TUNING.usual_fill * most_width
        self._weight = self._next_weight()
        affordable = self._affordable_width(0) if len(self._bounds) > 2 else math.inf
        last_width = self._finished_width / run.team.size
        width = TUNING.widening * last_width or TUNING.first_width / min(run.team.size, 4)
        self._is_last = affordable < width * (1 + TUNING.widening)
        width = min(affordable if self._is_last else width, self._full_width)
        if width < TUNING.least_widening * last_width:
            return None
        self._seconds = self._passed_width = 0.0
        return Relaxed(potentials, width, most_width, self._cutoff(), run.team)

    def _affordable_width(self, step: int) -> float:
        """With which the day would end just before the time limit. A collective call."""
        run = self._run
        seconds = run.clock.remaining() * self._weight / (self._weight + TUNING.other_weight)
        width = self._pace * seconds / (run.problem.network.horizon - step) if seconds else 0.0
        return max(1.0, float(run.team.broadcast(width)))

    def _finish(self, diagram: Relaxed) -> None:
        bound = self._constant + diagram.bound
        repeats = len(self._bounds) > 1 and abs(bound - self._bounds[-1]) <= TOLERANCE
        has_settled = diagram.is_exact or diagram.bound <= diagram.cutoff or repeats
        mean_width = self._passed_width / self._run.problem.network.horizon
        self._finished_width = math.inf if has_settled else mean_width * self._run.team.size
        self._bounds.append(bound)
        self._diagram = None

    def state(self) -> list[State]:
        saved = {"width": [self._finished_width], "pace": [self._pace], "bounds": self._bounds}
        return [{name: np.array(values, float) for name, values in saved.items()}]

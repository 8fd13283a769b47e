"""Ever wider relaxed diagrams, whose states the ranks share out."""

import math
from dataclasses import dataclass

import numpy as np

from decomp.diagrams import prices
from decomp.diagrams.capacities import CapacityBound
from decomp.runtime.run import Run
from decomp.runtime.state import State
from instances.arrays import Floats
from models import shortcuts
from models.diagrams.open_states import state_bytes
from models.diagrams.relaxed import Relaxed, least_width
from models.diagrams.restricted import Restricted
from models.formulation.problem import TOLERANCE


@dataclass(frozen=True)
class Tuning:
    most_vehicles: int = 2  # with more, their places alone fill a layer
    root_rounds: int = 30  # better prices lower the bound; later rounds change them little
    # On all ranks together if there are up to four, in multiples of the width at which states remember
    # nothing. A narrower diagram cannot show what wider ones would gain.
    first_width: float = 3.0
    widening: float = 4.0
    last_widening: float = 12.0  # at most, so that the last diagram gets most of the time
    least_widening: float = 1.3  # below which time or memory allow no diagram that is worth building
    # Its weight beside the 1 of Benders: during one or two trials; while the next diagram promises the best
    # bound; and otherwise. The first trial's weight has fallen to half after so many nominal seconds.
    trial_weight: float = 1.0
    trial_patience: float = 5.0
    leading_weight: float = 20.0
    trailing_weight: float = 0.05
    other_weight: float = 2.5  # about that of all other parts, with a margin
    # A diagram that has closed this part of the gap outpaces the blocks, which close about half as much with
    # four times their work. Below that, its weight falls with the cube.
    clear_gain: float = 0.2
    beam_width: int = 2_000  # of the search for the most connected weight, below which no bound can fall


TUNING = Tuning()


def applies(run: Run) -> bool:
    """`trails` is its switch for a single vehicle. Whoever asks for blocks gets those."""
    vehicles = run.problem.network.vehicles
    is_on = run.uses(shortcuts.DIAGRAM.name) and (vehicles > 1 or run.options.uses(shortcuts.TRAILS.name))
    return is_on and vehicles <= TUNING.most_vehicles and (run.options.blocks or 1) == 1


class DiagramBound:
    """A checkpoint keeps what the finished diagrams gave. The one under way starts again.

    Only a finished diagram gives its full gain. So the last one is fitted to the time that is left. Once no
    wider diagram can gain, a single vehicle goes on to the `CapacityBound`.
    """

    name = shortcuts.DIAGRAM.name

    def __init__(self, run: Run, saved: State) -> None:
        self._run = run
        self._is_alone = run.uses(shortcuts.TRAILS.name)
        # The mean of the last finished diagram, on all ranks together.
        self._finished_width = float(saved["width"][0]) if saved else 0.0
        # The bound at which the first diagram began, and then those of the finished ones.
        self._bounds: list[float] = saved["bounds"].tolist() if saved else []
        self._diagram: Relaxed | None = None
        self._constant = 0.0
        self._most_connected = -math.inf  # the relaxed objective of a good schedule
        self._most_width = 0
        self._is_last = False
        self._weight = TUNING.trial_weight
        # By step, the work for each unit of width: in the last finished diagram, and in the one under way.
        self._costs: Floats = saved["costs"] if saved else np.zeros(0)
        self._own_costs = np.zeros(run.problem.network.horizon)
        self._work = self._seconds = 0.0  # that the diagram under way has taken
        self._pace = float(saved["pace"][0]) if saved else 1.0  # the work in each of those seconds
        self._has_settled = bool(saved and saved["has_settled"][0])
        self._most_losses = int(saved["losses"][0]) if saved else 0
        self._capacities: CapacityBound | None = None

    def _next_weight(self) -> float:
        """It leads if a gain like the last one is large, and would bring it below the best bound."""
        best = self._run.best
        if len(self._bounds) == 1:
            return TUNING.trial_weight
        before, last = self._bounds[-2:]
        # What capacities take from a single vehicle is no obstacle, as the labelling comes next.
        goal = max(best.objective, self._most_connected if self._is_alone else -math.inf)
        gain = (before - last) / max(before - goal, TOLERANCE)
        weight = TUNING.leading_weight * min(1.0, gain / TUNING.clear_gain) ** 3
        if 2 * last - before > best.bound:
            weight = min(weight, TUNING.trial_weight if len(self._bounds) == 2 else 0.0)
        return max(weight, TUNING.trailing_weight)

    def step(self) -> float | None:
        """Its work counts the less, the more weight it has."""
        run = self._run
        if self._has_settled:
            return self._bound_capacities()
        diagram = self._diagram = self._diagram or self._next_diagram()
        if diagram is None:
            return None
        run.ledger.pieces.add(self.name)
        if self._is_alone:
            run.ledger.pieces.add(shortcuts.TRAILS.name)
        diagram.cutoff = max(diagram.cutoff, prices.cutoff(run, self._constant))
        work, began = 0.0, run.clock.elapsed()
        while work < prices.TUNING.step_seconds and not diagram.is_done:
            step, own_work = diagram.step, diagram.advance(run.clock)
            self._own_costs[step] = own_work / diagram.width
            work += own_work
        run.best.tighten_pruned(self._constant + diagram.bound, self.name)
        self._work += work
        self._seconds += run.clock.elapsed() - began
        self._pace = self._work / max(self._seconds, 1e-9)
        if diagram.is_done:
            work += self._finish(diagram)
        elif self._is_last and diagram.step > len(self._costs) / 4:
            diagram.width = min(self._affordable_width(diagram.step), self._most_width)
        charge = work / self._weight
        if len(self._bounds) == 1:
            self._weight = max(1 / (1 / self._weight + work / TUNING.trial_patience), TUNING.trailing_weight)
        return charge

    def _bound_capacities(self) -> float | None:
        if not self._is_alone or not prices.has_room(self._run):
            return None
        if self._capacities is None:
            self._capacities = CapacityBound(
                self._run, self._finished_width, self._bounds[-1], self._most_losses
            )
        work = self._capacities.step()
        self._most_losses = self._capacities.most_losses
        return work

    def _next_diagram(self) -> Relaxed | None:
        run = self._run
        if not prices.has_room(run):
            return None
        potentials, self._constant = prices.potentials_of(run)
        self._bounds = self._bounds or [self._constant + potentials.top]
        self._most_width = max(1, int(prices.budget_bytes(run) / state_bytes(potentials)))
        self._weight = self._next_weight()
        affordable = self._affordable_width(0) if len(self._bounds) > 1 else math.inf
        last_width = self._finished_width / run.team.size
        first_width = TUNING.first_width * least_width(potentials)
        width = TUNING.widening * last_width or first_width / min(run.team.size, 4)
        self._is_last = affordable < max(width, TUNING.last_widening * last_width)
        width = min(affordable if self._is_last else width, self._most_width)
        if width < TUNING.least_widening * last_width:
            return None
        self._work = self._seconds = 0.0
        return Relaxed(potentials, width, self._most_width, prices.cutoff(run, self._constant), run.team)

    def _affordable_width(self, step: int) -> float:
        """With which the day would end just before the time limit. A collective call."""
        run = self._run
        seconds = run.clock.remaining() * self._weight / (self._weight + TUNING.other_weight)
        width = self._pace * seconds / max(self._costs[step:].sum(), 1e-12)
        return max(1.0, float(run.team.broadcast(width)))

    def _finish(self, diagram: Relaxed) -> float:
        """Finds out whether a wider diagram could gain, and returns the work of that."""
        run = self._run
        work = 0.0
        if self._most_connected == -math.inf and run.uses(shortcuts.BEAM.name):
            beam = Restricted(diagram.potentials, TUNING.beam_width)
            while not beam.is_done:
                work += beam.advance(run.clock)
            # The first rank's figures, since processors may break ties differently.
            self._most_connected, work = run.team.broadcast((self._constant + beam.value, work))
        bound = self._constant + diagram.bound
        repeats = len(self._bounds) > 1 and abs(bound - self._bounds[-1]) <= TOLERANCE
        is_met = bound <= max(self._most_connected, run.best.objective) + TOLERANCE
        self._has_settled = diagram.is_exact or is_met or repeats
        self._costs, self._own_costs = self._own_costs, np.zeros(len(self._own_costs))
        self._finished_width = self._work / max(self._costs.sum(), 1e-12) * run.team.size
        self._bounds.append(bound)
        self._diagram = None
        return work

    def state(self) -> list[State]:
        saved = {
            "width": [self._finished_width],
            "pace": [self._pace],
            "costs": self._costs.tolist(),
            "bounds": self._bounds,
            "has_settled": [self._has_settled],
            "losses": [self._most_losses],
        }
        return [{name: np.array(values, float) for name, values in saved.items()}]

"""For a single vehicle: once the diagram has settled what a tour can connect, ever larger labellings take off
what capacities lose."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from decomp.diagrams import prices
from decomp.runtime.run import Run
from models import shortcuts
from models.diagrams.completion import CompletionBounds, node_bytes
from models.diagrams.labelling import Labelling, label_bytes
from models.diagrams.open_states import state_bytes
from models.diagrams.stretches import Stretch, raise_hidden_losses
from models.formulation.problem import TOLERANCE


@dataclass(frozen=True)
class Tuning:
    first_losses: int = 1_000  # in a step; with fewer, a labelling spends its time on its labels
    growth: int = 3
    # At first the day is split wherever that hides at most this part of the gap. Short stretches have far
    # fewer routes to follow.
    hidden_share: float = 0.05


TUNING = Tuning()


class CapacityBound:
    """`width` is that of the settled diagram on all ranks together, and `bound` its bound. `most_losses` is
    the size of the labelling under way."""

    def __init__(self, run: Run, width: float, bound: float, most_losses: int) -> None:
        self._run = run
        self.bound = bound
        self.most_losses = most_losses or TUNING.first_losses
        self._work = self._labellings(width)

    def step(self) -> float | None:
        """Or None, once no larger labelling can gain."""
        work = 0.0
        for own in self._work:
            if (work := work + own) >= prices.TUNING.step_seconds:
                break
        return work or None

    def _labellings(self, width: float) -> Iterator[float]:
        """Until the limit on losses has reached the number of labels that memory allows. The completion
        bounds and the labels get half of the memory each.

        The kinds have their full weights, since those of the crowd relaxation would count some losses twice.
        So the first labelling may give a higher bound than the diagram. It is then also the last."""
        run = self._run
        problem, loader, ranks = run.problem, run.evaluator.served_on, run.team
        potentials, pinned = prices.potentials_of(run, with_full_weights=True)
        budget = prices.budget_bytes(run) / 2
        width = min(width, budget / (node_bytes(potentials) * problem.network.horizon))
        completion = CompletionBounds(potentials, prices.cutoff(run, pinned))
        yield from completion.fill(
            width / ranks.size, 1 + int(budget / state_bytes(potentials)), ranks, run.clock
        )

        most_labels = 1 + int(budget / label_bytes(potentials))
        hidden = np.zeros(problem.network.horizon + 1)
        hidden_share = TUNING.hidden_share
        schedule = run.best.schedule
        while True:
            yield from raise_hidden_losses(hidden, problem, loader, schedule, ranks, run.clock)
            splits = np.flatnonzero(hidden <= hidden_share * max(0, self.bound - run.best.objective))
            limits = prices.cutoff(run, pinned), self.most_losses, most_labels
            labelling = Labelling(completion, splits, partial(Stretch, problem, loader), *limits)
            yield from labelling.run(ranks, run.clock)
            if labelling.best_path is not None:
                schedule = problem.network.schedule_along([labelling.best_path])
                run.best.offer([schedule], shortcuts.DIAGRAM.name)
            bound = pinned + labelling.bound
            run.best.tighten_pruned(bound, shortcuts.DIAGRAM.name)
            crowds_know_more = self.most_losses == TUNING.first_losses and bound > self.bound + TOLERANCE
            if crowds_know_more or self.most_losses >= most_labels:
                return
            if bound > self.bound - TOLERANCE:  # many splits may each hide a little
                hidden_share /= TUNING.growth
            self.bound = min(self.bound, bound)
            self.most_losses *= TUNING.growth
            # A proof ends the step, so that no further labelling starts.
            yield prices.TUNING.step_seconds if not run.best.can_beat(bound) else 0.0

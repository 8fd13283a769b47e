"""Where the diagrams apply, and their potentials at the root LP's latest prices."""

from dataclasses import dataclass

from decomp.runtime.run import Run
from instances.arrays import Mask
from models import shortcuts
from models.diagrams.potentials import Potentials, potential_bytes
from models.formulation.demand import PINNED
from models.formulation.problem import TOLERANCE


@dataclass(frozen=True)
class Tuning:
    memory_share: float = 0.6  # of the kernels' memory; the rest is for the potentials, batches and the beam
    step_seconds: float = 0.25  # nominal; then other parts get their turn


TUNING = Tuning()


def budget_bytes(run: Run) -> float:
    """For the states of a diagram. Its potentials may take a quarter as much again."""
    return TUNING.memory_share * run.options.kernel_memory_mb * 2**20


def has_prices(run: Run, rounds: int) -> bool:
    """After so many `rounds` of the root LP, or once that has ended."""
    root = run.aids.root_lp
    return root is not None and (root.is_final or len(root.history) >= rounds)


def has_room(run: Run) -> bool:
    """Once there are prices."""
    root, problem = run.aids.root_lp, run.problem
    assert root is not None
    kinds = problem.demand.kinds[root.kinds]
    return len(kinds) > 0 and potential_bytes(problem.network, kinds) <= budget_bytes(run) / 4


def potentials_of(
    run: Run, allowed: Mask | None = None, with_full_weights: bool = False
) -> tuple[Potentials, float]:
    """And the constant that turns their bounds into bounds on the objective. The weights are those of the
    root LP, which may be lowered for crowds. A collective call."""
    run.compile(shortcuts.DIAGRAM.name)
    root, demand = run.aids.root_lp, run.problem.demand
    assert root is not None
    weights, constant = root.lp.weights, root.constant
    if with_full_weights:
        weights, constant = demand.weights[root.kinds], float(demand.weights @ demand.kinds[:, PINNED])
    prices = root.lp.kind_prices(root.iterate)
    return Potentials(run.problem.network, demand.kinds[root.kinds], weights, prices, allowed), constant


def cutoff(run: Run, constant: float) -> float:
    """The bound that a state must exceed to hold a better schedule than the best."""
    return run.best.objective + TOLERANCE / 2 - constant

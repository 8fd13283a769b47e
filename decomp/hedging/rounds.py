"""What both kinds of hedging do once a round's mean is known: seek a consensus, and show their state."""

import math

import numpy as np

from decomp.hedging.consensus import CONSENSUS_RULES
from decomp.runtime.options import name_of
from decomp.runtime.plugins import ConsensusRule, Residuals
from decomp.runtime.run import Run
from instances.arrays import Floats
from instances.errors import located, require_kind
from instances.schedule import Schedule

LEAST_SHOWN = 1e-3  # of a vehicle, on a ride of the mean schedule


def seek_consensus(run: Run, own: dict[int, Schedule], probabilities: Floats, mean: Floats) -> Schedule:
    """Offer the proposals of all rules, and return the best. `own` has this rank's bundles."""
    best = run.best.schedule
    best_value = -math.inf
    for rule in run.options.consensus:
        proposals = _proposals(run, rule, own, probabilities, mean)
        with located(f"consensus rule {name_of(rule)}"):
            for proposal in proposals:
                require_kind("proposal", proposal, Schedule)
                run.evaluator.require_feasible(proposal)
        values = run.best.offer(proposals, f"consensus {name_of(rule)}")
        for proposal, value in zip(proposals, values, strict=True):
            if value > best_value:
                best = proposal
                best_value = value
    return best


def _proposals(
    run: Run, rule: str | ConsensusRule, own: dict[int, Schedule], probabilities: Floats, mean: Floats
) -> list[Schedule]:
    """A built-in rule works on all ranks, each with its own bundles. A user's gets them all."""
    if not callable(rule):
        return [CONSENSUS_RULES[rule](run, list(own.values()), mean)]
    bundles = sorted(item for part in run.team.gather(own) for item in part.items())
    opinions = run.views.opinions(tuple(schedule for _, schedule in bundles), probabilities, mean)
    return run.team.on_root(lambda: list(rule(opinions)))


def show_round(run: Run, penalty: float, residuals: Residuals, lagrangian: float, mean: Floats) -> None:
    """docs/watching.md has the formulas."""
    network = run.problem.network
    vehicles = network.on_ride @ mean
    driven = np.flatnonzero(vehicles >= LEAST_SHOWN)
    rides = zip(network.rides[driven].tolist(), vehicles[driven].tolist(), strict=True)
    figures = {
        "penalty": penalty,
        "disagreement": residuals.disagreement,
        "movement": residuals.movement,
        "lagrangian": lagrangian,
        "mean_rides": len(driven),
    }
    run.progress.show(figures, tuple((*ride, share) for ride, share in rides))

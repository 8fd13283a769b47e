"""The first penalty, and the built-in rules for the next."""

import math
from dataclasses import dataclass

from decomp.runtime.options import name_of
from decomp.runtime.plugins import PenaltyRule, Residuals
from decomp.runtime.run import Run
from instances.errors import InputError, require_real

LEAST_VALUE = 1e-3  # keeps the penalty above 0 where nothing can be served


@dataclass(frozen=True)
class Tuning:
    # The first penalty, as a part of what one vehicle earns in a step: so much can leaving an arc cost.
    penalty_per_step_value: float = 0.3
    adapting_rounds: int = 200  # convergence needs a penalty that stays fixed in the end
    growth: float = 1.15
    shrinkage: float = 1.4  # faster than it grows, so that overshooting dies out


TUNING = Tuning()


def first_penalty(run: Run, served: float) -> float:
    """`served` is what the bundles' own best schedules serve."""
    network = run.problem.network
    from_data = (
        TUNING.penalty_per_step_value * max(served, LEAST_VALUE) / (network.vehicles * network.horizon)
    )
    return run.options.penalty or from_data


def fixed(penalty: float, residuals: Residuals) -> float:
    return penalty


def adaptive(penalty: float, residuals: Residuals) -> float:
    """Take longer steps while the Lagrangian value falls, and shorter ones once it overshoots."""
    if residuals.round > TUNING.adapting_rounds:
        return penalty
    return penalty * TUNING.growth if residuals.lagrangian_change < 0 else penalty / TUNING.shrinkage


PENALTY_RULES: dict[str, PenaltyRule] = {"fixed": fixed, "adaptive": adaptive}


def next_penalty(run: Run, penalty: float, residuals: Residuals) -> float:
    """By the rule of the options. A collective call."""
    rule = run.options.penalty_rule
    update = rule if callable(rule) else PENALTY_RULES[rule]
    place = f"penalty rule {name_of(rule)}"
    chosen = require_real(place, run.team.on_root(lambda: update(penalty, residuals)))
    if not 0 < chosen < math.inf:
        raise InputError(f"{place}: the penalty must be above 0, not {chosen}")
    return float(chosen)

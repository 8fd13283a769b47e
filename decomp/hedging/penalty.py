"""The built-in penalty rules."""

from decomp.runtime.plugins import PenaltyRule, Residuals

ADAPTING_ROUNDS = 200  # convergence needs a penalty that stays fixed in the end
GROWTH, SHRINKAGE = 1.15, 1.4  # it shrinks faster than it grows, so that overshooting dies out


def fixed(penalty: float, residuals: Residuals) -> float:
    return penalty


def adaptive(penalty: float, residuals: Residuals) -> float:
    """Take longer steps while the Lagrangian value falls, and shorter ones once it overshoots."""
    if residuals.round > ADAPTING_ROUNDS:
        return penalty
    return penalty * GROWTH if residuals.lagrangian_change < 0 else penalty / SHRINKAGE


PENALTY_RULES: dict[str, PenaltyRule] = {"fixed": fixed, "adaptive": adaptive}

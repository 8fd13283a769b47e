"""The built-in penalty rules."""

from decomp.plugins import PenaltyRule, Residuals

ADAPTING_ROUNDS = 200


def fixed(penalty: float, residuals: Residuals) -> float:
    return penalty


def adaptive(penalty: float, residuals: Residuals) -> float:
    """Take longer steps while the Lagrangian value falls, and shorter ones once it overshoots. The rule
    rests after a while, as convergence needs."""
    if residuals.round > ADAPTING_ROUNDS:
        return penalty
    return penalty * 1.15 if residuals.lagrangian_change < 0 else penalty / 1.4


PENALTY_RULES: dict[str, PenaltyRule] = {"fixed": fixed, "adaptive": adaptive}

"""The built-in penalty rules."""

from decomp.plugins import PenaltyRule, Residuals

ADAPTING_ROUNDS = 200


def fixed(penalty: float, residuals: Residuals) -> float:
    return penalty


def adaptive(penalty: float, residuals: Residuals) -> float:
    """Residual balancing: press harder while the bundles stay apart around a mean that stands still,
    and ease off while the mean runs ahead. It rests after a while, as convergence needs."""
    if residuals.round > ADAPTING_ROUNDS:
        return penalty
    if residuals.disagreement > 15 * residuals.movement:
        return penalty * 1.2
    return penalty / 1.2 if residuals.disagreement < 4 * residuals.movement else penalty


PENALTY_RULES: dict[str, PenaltyRule] = {"fixed": fixed, "adaptive": adaptive}

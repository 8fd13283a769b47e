"""Confidence intervals for a mean over days."""

import math

import numpy as np
from numpy.typing import ArrayLike

CONFIDENCE = 0.95


def margin_of_mean(values: ArrayLike, weights: ArrayLike, confidence: float = CONFIDENCE) -> float | None:
    """Half the width of Student's interval around the weighted mean. One observation gives none."""
    from scipy.special import stdtrit  # which `solve` has no need of

    shares = np.asarray(weights, float) / np.sum(weights)
    count = np.count_nonzero(shares)
    if count < 2:
        return None
    observed = np.asarray(values, float)
    variance = count / (count - 1) * np.square(shares * (observed - shares @ observed)).sum()
    return float(stdtrit(count - 1, (1 + confidence) / 2)) * math.sqrt(variance)

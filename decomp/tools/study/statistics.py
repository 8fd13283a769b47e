"""Confidence intervals over independent days and independent samples."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from decomp.runtime.intervals import CONFIDENCE, margin_of_mean


@dataclass(frozen=True)
class Estimate:
    """`value` plus or minus `margin`. A single observation gives no margin."""

    value: float
    margin: float | None

    @property
    def span(self) -> tuple[float, float]:
        return self.value - (self.margin or 0), self.value + (self.margin or 0)

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, None if self.margin is None else self.margin * factor)


def ratio(
    numerators: ArrayLike,
    denominators: ArrayLike,
    weights: ArrayLike | None = None,
    confidence: float = CONFIDENCE,
) -> Estimate | None:
    """The ratio of two weighted means, such as parcels served over ordered; None if it is 0 over 0.

    The variance is that of the residuals y - ratio * x (the delta method), with Student's t.
    """
    tops, bottoms = np.asarray(numerators, float), np.asarray(denominators, float)
    shares = np.ones(len(tops)) if weights is None else np.asarray(weights, float)
    total = shares @ bottoms
    if total == 0:
        return None
    value = float(shares @ tops / total)
    residuals = (tops - value * bottoms) * shares.sum() / total
    return Estimate(value, margin_of_mean(residuals, shares, confidence))


def mean(values: ArrayLike, weights: ArrayLike | None = None, confidence: float = CONFIDENCE) -> Estimate:
    """With equal weights, the textbook t interval. Of differences by day, the paired one."""
    estimate = ratio(values, np.ones(np.shape(values)), weights, confidence)
    assert estimate is not None
    return estimate


def optimality_gap(bounds: ArrayLike, candidate_values: ArrayLike) -> tuple[float, float]:
    """The mean gap over replicated samples, and its one-sided upper confidence limit.

    Mak, Morton and Wood (1999): a sample's optimum is on average at least the true optimum, and the value
    of a schedule chosen beforehand is unbiased. So their difference overestimates that schedule's true
    gap, and all the more with a proven bound in the optimum's place.
    """
    gap = mean(np.subtract(bounds, candidate_values), confidence=2 * CONFIDENCE - 1)
    return gap.value, math.inf if gap.margin is None else gap.value + gap.margin

"""The measures by which solvers are compared."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from decomp.runtime.result import Event
from instances.instance import Floats

SECONDS_SHIFT, NODES_SHIFT = 1.0, 100.0  # as in Achterberg (2007) and SCIP's reports
LEAST_SECONDS = 0.01  # shorter times are noise


def shifted_geometric_mean(values: ArrayLike, shift: float) -> float:
    """Neither the largest values rule it, nor differences between the smallest."""
    return float(np.exp(np.log(np.asarray(values, float) + shift).mean()) - shift)


def gap_integral(trace: Sequence[Event], quantity: str, best: float, seconds: float) -> float:
    """Berthold (2013): the relative distance of the "objective" or the "bound" from the `best` objective
    known, integrated over so many seconds. The distance is 1 while there is no such value."""
    events = [event for event in trace if getattr(event, quantity) is not None]
    values = np.array([getattr(event, quantity) for event in events], float)
    gaps = np.minimum(1, np.abs(values - best) / np.maximum(np.maximum(values, best), 1e-12))
    times = np.minimum([0.0, *(event.seconds for event in events), seconds], seconds)
    return float(np.diff(times) @ np.r_[1.0, gaps])


def performance_ratios(seconds: Floats) -> Floats:
    """From times by (instance, method), inf for never: each over the least on its instance."""
    times = np.maximum(seconds, LEAST_SECONDS)
    return np.divide(
        times, times.min(axis=1, keepdims=True), np.full_like(times, np.inf), where=times < np.inf
    )

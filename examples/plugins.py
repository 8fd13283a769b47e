"""Plug a consensus rule, a penalty rule and a cut family of your own into microhub.

Run it with `python examples/plugins.py`, or under mpiexec.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from decomp import Cut, MasterPoint, Opinions, Residuals, Schedule, generate, solve


def majority(opinions: Opinions) -> Iterator[Schedule]:
    """Propose the three schedules that most probability stands behind."""
    votes: Counter[Schedule] = Counter()
    for schedule, probability in zip(opinions.schedules, opinions.probabilities, strict=True):
        votes[schedule] += probability
    for schedule, _ in votes.most_common(3):
        yield schedule


def slow_growth(penalty: float, residuals: Residuals) -> float:
    """Press 2% harder for as long as the scenarios disagree."""
    return penalty * 1.02 if residuals.disagreement > 0.1 else penalty


def pickups(point: MasterPoint) -> Iterator[Cut]:
    """A parcel is connected only if some vehicle leaves its origin for another hub while it is there."""
    tail, departure, head, arrival = point.arcs.T
    for kind, (origin, destination, release) in enumerate(point.kinds):
        in_time = (departure >= release) & (arrival <= point.deadlines[kind])
        rides = np.flatnonzero((tail == origin) & (head != origin) & (head != 0) & in_time)
        if origin != destination:
            yield Cut(connected={kind: 1.0}, flow=dict.fromkeys(rides.tolist(), -1.0), limit=0.0)


if __name__ == "__main__":
    instance = generate("instant", "uniform", 20, scenarios=5, hubs=3)
    hedged = solve(instance, method="ph", consensus=[majority], penalty_rule=slow_growth, max_rounds=50)
    cut = solve(instance, method="benders", cuts=[pickups, "capacity", "integer"])
    for result in (hedged, cut):
        print(f"{result.method}: {result.status}, objective {result.objective:.2f}, bound {result.bound:.2f}")

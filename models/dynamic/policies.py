"""The policies by name, and the days that each may learn from."""

from collections.abc import Iterable, Iterator

import numpy as np

from models.clock import Clock
from models.dynamic.anticipatory import Anticipatory
from models.dynamic.myopic import Myopic
from models.dynamic.places import Places
from models.dynamic.play import Policy, play
from models.formulation.demand import Demand, Orders
from models.formulation.problem import Problem
from models.second_stage.exact import Itinerary, SecondStage

POLICIES = ("myopic", "anticipatory")
MOST_TRAINING_DAYS = 1_000


def play_days(
    problem: Problem,
    second_stage: SecondStage,
    days: Iterable[tuple[int, Orders]],
    name: str,
    training: Demand | None,
    clock: Clock,
) -> Iterator[tuple[int, list[Itinerary | None]]]:
    """Each day with the itineraries driven on it. No day's result depends on which others are played."""
    places = Places(second_stage.table)
    myopic = Myopic(places)
    for day, orders in days:
        policy: Policy = myopic
        if name == "anticipatory":
            history = _training_days(training, None) if training else _training_days(problem.demand, day)
            policy = myopic if history is None else Anticipatory(places, history)
        yield day, play(places, second_stage, policy, orders, clock)


def _training_days(history: Demand, left_out: int | None) -> Demand | None:
    """The likeliest days first, or None if there is no day to learn from."""
    ranked = np.argsort(-history.probabilities, kind="stable")
    days = ranked[(history.probabilities[ranked] > 0) & (ranked != left_out)][:MOST_TRAINING_DAYS]
    chances = history.probabilities[days]
    return history.subset(days, chances / chances.sum()) if len(days) else None

"""The policies by name, and the days that each may learn from."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from instances.generator import generate
from instances.instance import Instance
from instances.schedule import Schedule
from models.clock import Clock
from models.dynamic.anticipatory import Anticipatory
from models.dynamic.myopic import Myopic
from models.dynamic.places import Places
from models.dynamic.play import Policy, play
from models.formulation.demand import Demand
from models.heuristics.fixed_tour import fixed_schedule
from models.second_stage.exact import Itinerary, SecondStage
from models.solvers import Backend

POLICIES = ("myopic", "anticipatory")
MOST_TRAINING_DAYS = 1_000


def play_days(
    instance: Instance,
    schedule: Schedule,
    days: Iterable[int],
    name: str,
    training: Instance | None,
    backend: Backend,
    clock: Clock,
) -> Iterator[tuple[int, list[Itinerary | None]]]:
    """Each day with the itineraries driven on it. No day's result depends on which others are played."""
    places, second_stage = Places(instance, schedule), SecondStage(instance, schedule, backend, clock)
    myopic = Myopic(places)
    history = Demand.of(training or instance) if name == "anticipatory" else None
    for day in days:
        lessons = None if history is None else _training_days(history, day if training is None else None)
        policy: Policy = myopic if lessons is None else Anticipatory(places, lessons)
        yield day, play(places, second_stage, policy, instance.scenarios[day].parcels, clock)


def _training_days(history: Demand, left_out: int | None) -> Demand | None:
    """The likeliest days first, or None if there is no day to learn from."""
    ranked = np.argsort(-history.probabilities, kind="stable")
    days = ranked[(history.probabilities[ranked] > 0) & (ranked != left_out)][:MOST_TRAINING_DAYS]
    chances = history.probabilities[days]
    return history.subset(days, chances / chances.sum()) if len(days) else None


@cache
def compile_policies() -> None:
    """Call every kernel that a policy needs, on a day crowded enough for places to be priced."""
    instance = generate("same-day", "uniform", 12, scenarios=2, hubs=2, hub_capacity=1)
    list(play_days(instance, fixed_schedule(instance), [0], "anticipatory", None, Backend(), Clock()))

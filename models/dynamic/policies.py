"""The policies by name, and the days that each may learn from."""

from collections.abc import Iterable, Iterator
from functools import cache

from instances.generator import generate
from instances.instance import Instance
from instances.schedule import Schedule
from models.clock import Clock
from models.dynamic.myopic import Myopic
from models.dynamic.places import Places
from models.dynamic.play import play
from models.fixed_tour import fixed_schedule
from models.second_stage import Itinerary, SecondStage
from models.solvers import Backend

POLICIES = ("myopic",)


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
    policy = Myopic(places)
    for day in days:
        yield day, play(places, second_stage, policy, instance.scenarios[day].parcels, clock)


@cache
def compile_policies() -> None:
    """Call every kernel that a policy needs."""
    instance = generate("same-day", "uniform", 8, scenarios=2, hubs=2, hub_capacity=2)
    for name in POLICIES:
        list(play_days(instance, fixed_schedule(instance), [0], name, None, Backend(), Clock()))

"""Each vehicle's working day under a schedule: whether and when it is out, and where it takes its break."""

from dataclasses import dataclass

from instances.fleet import Break
from instances.instance import Instance
from instances.schedule import Schedule


@dataclass(frozen=True)
class TakenBreak:
    """`stop` is its position among the vehicle's `stays`."""

    stop: int
    node: int
    start: int
    end: int


@dataclass(frozen=True)
class Duty:
    leaves: int
    returns: int
    rest: TakenBreak | None


def duties(instance: Instance, schedule: Schedule) -> list[Duty | None]:
    """For each vehicle of a feasible schedule; None for one that stays at the depot."""
    return [_duty(instance, schedule, vehicle) for vehicle in range(instance.vehicles)]


def _duty(instance: Instance, schedule: Schedule, vehicle: int) -> Duty | None:
    stays = schedule.stays(vehicle)
    if len(stays) < 2:
        return None
    leaves = stays[0][2]
    returns = stays[-1][1]
    # A tour need not spell out its waits at the depot, but a break may lie in them.
    whole_day = [(0, 0, leaves), *stays[1:-1], (0, returns, instance.horizon_steps)]
    rest = instance.vehicle_types[vehicle].rest
    return Duty(leaves, returns, None if rest is None else _taken_break(rest, whole_day))


def _taken_break(rest: Break, stays: list[tuple[int, int, int]]) -> TakenBreak:
    """A schedule only leaves room for a break. This is the earliest at a hub, or else at the depot."""
    earliest, latest = rest.start
    possible = []
    for stop, (node, arrival, departure) in enumerate(stays):
        start = max(arrival, earliest)
        if start <= min(latest, departure - rest.steps):
            possible.append(TakenBreak(stop, node, start, start + rest.steps))
    return min(possible, key=lambda taken: (taken.node == 0, taken.start))


def clock_span(instance: Instance, first: int, last: int) -> str:
    return f"{instance.clock_time(first)}-{instance.clock_time(last)}"

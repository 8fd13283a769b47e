"""The explanation of a timetable, for people and as JSON."""

from collections.abc import Iterator
from typing import Any

from decomp.tools.duties import Duty, duties
from decomp.tools.explanation import OUTCOMES, Full, Loads
from instances.instance import Instance
from instances.schedule import Schedule

PLACES_SHOWN = 5


def explanation_lines(
    instance: Instance, refused: dict[str, float], loads: Loads, dynamic: str | None
) -> Iterator[str]:
    if total := sum(refused.values()):
        yield f"refuses {total:.2f} a day:"
        for cause, count in refused.items():
            policy = ", as the orders arrived" * (cause == "no_room" and dynamic is not None)
            yield f"{count:10.2f} {OUTCOMES[cause]}{policy}"
    if loads.days != len(instance.scenarios):
        yield f"loads are those of {loads.days:,} evenly drawn days"
    for kind, places in (("hub", loads.full_hubs), ("ride", loads.full_rides)):
        yield f"full {kind}s:" if places else f"no {kind} is ever full"
        for place in (_described(instance, full) for full in places[:PLACES_SHOWN]):
            where, span = " to ".join(place["hubs"]), f"{place['from']}-{place['until']}"
            share = "up to " * (kind == "hub") + f"{100 * place['chance']:.3g}%"
            yield f"  {where}, {span}, on {share} of the days"
        if len(places) > PLACES_SHOWN:
            yield f"  and {len(places) - PLACES_SHOWN:,} more (--json lists all)"


def full_places(instance: Instance, loads: Loads) -> dict[str, Any]:
    places = {"full_hubs": loads.full_hubs, "full_rides": loads.full_rides}
    return {name: [_described(instance, full) for full in own] for name, own in places.items()}


def described_duties(instance: Instance, schedule: Schedule) -> list[dict[str, Any] | None]:
    return [None if duty is None else _described_duty(instance, duty) for duty in duties(instance, schedule)]


def _described_duty(instance: Instance, duty: Duty) -> dict[str, Any]:
    clock = instance.clock_time
    described: dict[str, Any] = {"from": clock(duty.leaves), "until": clock(duty.returns), "break": None}
    if rest := duty.rest:
        at = instance.node_name(rest.node)
        described["break"] = {"at": at, "from": clock(rest.start), "until": clock(rest.end)}
    return described


def _described(instance: Instance, full: Full) -> dict[str, Any]:
    return {
        "hubs": [instance.node_name(node) for node in full.nodes],
        "from": instance.clock_time(full.first),
        "until": instance.clock_time(full.last),
        "chance": round(full.chance, 9),
    }

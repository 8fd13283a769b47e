"""The explanation of a timetable, for people and as JSON."""

from collections.abc import Iterator
from typing import Any

from decomp.tools.duties import Duty, duties
from decomp.tools.explanation import OUTCOMES, Full, Loads, rounded
from decomp.tools.workload import HubWork, VehicleWork, Workload
from instances.instance import Instance
from instances.schedule import Schedule

PLACES_SHOWN = 5
ROWS_SHOWN = 12  # of vehicles, and of hubs
MEETINGS_SHOWN = 3


def explanation_lines(
    instance: Instance, refused: dict[str, float], loads: Loads, dynamic: str | None
) -> Iterator[str]:
    if total := sum(refused.values()):
        yield f"refuses {total:.2f} a day:"
        others = {cause: count for cause, count in refused.items() if cause not in loads.out_of_reach}
        for cause, count in (loads.out_of_reach | others).items():
            policy = ", as the orders arrived" * (cause == "no_room" and dynamic is not None)
            if count or cause != "off_hours":
                yield f"{count:10.2f} {OUTCOMES[cause]}{policy}"
    if loads.days != len(instance.scenarios):
        yield f"loads are those of {loads.days:,} evenly drawn days"
    yield from _vehicle_lines(loads.work.vehicles())
    yield from _meeting_lines(instance, loads.work)
    yield from _hub_lines(instance, loads.work.hubs())
    for kind, places in (("hub", loads.full_hubs), ("ride", loads.full_rides)):
        yield f"full {kind}s:" if places else f"no {kind} is ever full"
        for place in (_described(instance, full) for full in places[:PLACES_SHOWN]):
            where, span = " to ".join(place["hubs"]), f"{place['from']}-{place['until']}"
            share = "up to " * (kind == "hub") + f"{100 * place['chance']:.3g}%"
            yield f"  {where}, {span}, on {share} of the days"
        yield from _more(len(places) - PLACES_SHOWN)


def _more(count: int) -> Iterator[str]:
    if count > 0:
        yield f"  and {count:,} more (--json lists all)"


def _vehicle_lines(vehicles: list[VehicleWork | None]) -> Iterator[str]:
    out = [(number, work) for number, work in enumerate(vehicles, start=1) if work is not None]
    for number, work in out[:ROWS_SHOWN]:
        km = "" if work.km is None else f" ({work.km:.1f} km in straight lines)"
        yield (
            f"vehicle {number} is out for {work.hours:.1f} h and rides for {work.riding_hours:.1f} h{km}, "
            f"{work.empty_share:.0%} of that time empty"
        )
    yield from _more(len(out) - ROWS_SHOWN)


def _meeting_lines(instance: Instance, work: Workload) -> Iterator[str]:
    if not work.changing:
        return
    changing = f"{work.changing:.2f} parcels a day are set down and loaded again on their way"
    if not work.meetings:
        yield f"{changing}; none depends on a meeting"
        return
    yield f"{changing}; {work.needing_a_meeting:.2f} depend on a meeting of two riders:"
    meetings = _described_meetings(instance, work)
    for meeting in meetings[:MEETINGS_SHOWN]:
        first, second = meeting["vehicles"]
        where = f"{meeting['hub']}, {meeting['at']}"
        yield f"  {where}, vehicles {first} and {second}: {meeting['parcels']:.2f} a day"
    yield from _more(len(meetings) - MEETINGS_SHOWN)


def _hub_lines(instance: Instance, hubs: list[HubWork]) -> Iterator[str]:
    if unvisited := [work for work in hubs if not work.visits]:
        yield "no vehicle visits:"
        for work in sorted(unvisited, key=lambda work: -work.orders)[:ROWS_SHOWN]:
            yield f"  {instance.node_name(work.hub)}, where {work.orders:.2f} orders a day need one"
        yield from _more(len(unvisited) - ROWS_SHOWN)
    places = instance.hub_capacities
    yield "peak load of each hub:"
    for work in sorted(hubs, key=lambda work: -work.mean_peak_load / max(1, places[work.hub]))[:ROWS_SHOWN]:
        yield (
            f"  {instance.node_name(work.hub)}: {work.peak_load:,} of {places[work.hub]:,} places "
            f"on its fullest day, {work.mean_peak_load:.1f} on average"
        )
    yield from _more(len(hubs) - ROWS_SHOWN)


def described_loads(instance: Instance, loads: Loads) -> dict[str, Any]:
    """The fields of JSON that follow from the loads."""
    work = loads.work
    hubs = work.hubs()
    return {
        "out_of_reach": dict(loads.out_of_reach),
        "vehicles": [None if own is None else _rounded_fields(own) for own in work.vehicles()],
        "hubs": [
            _rounded_fields(own)
            | {"hub": instance.node_name(own.hub), "capacity": int(instance.hub_capacities[own.hub])}
            for own in hubs
        ],
        "unvisited_hubs": [instance.node_name(own.hub) for own in hubs if not own.visits],
        "changing": rounded(work.changing),
        "needing_a_meeting": rounded(work.needing_a_meeting),
        "meetings": _described_meetings(instance, work),
        "full_hubs": [_described(instance, full) for full in loads.full_hubs],
        "full_rides": [_described(instance, full) for full in loads.full_rides],
    }


def _rounded_fields(work: VehicleWork | HubWork) -> dict[str, Any]:
    return {name: rounded(own) if isinstance(own, float) else own for name, own in vars(work).items()}


def _described_meetings(instance: Instance, work: Workload) -> list[dict[str, Any]]:
    """Those on which most parcels depend come first."""
    return [
        {
            "hub": instance.node_name(meeting.hub),
            "at": instance.clock_time(meeting.step),
            "vehicles": [vehicle + 1 for vehicle in meeting.vehicles],
            "parcels": rounded(work.meetings[meeting]),
        }
        for meeting in sorted(work.meetings, key=lambda one: (-rounded(work.meetings[one]), one))
    ]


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

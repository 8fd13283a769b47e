"""All of an instance but its days.

Each source overrules those before it: the defaults, --network, the flags, the table of hubs, --conditions.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from instances.clock_times import OutsideTheDay, ServiceDay
from instances.conditions import under_conditions
from instances.conditions_file import Conditions, place_of
from instances.errors import InputError, located
from instances.importing.hub_terms import read_hub_terms
from instances.importing.hubs import Nodes
from instances.importing.options import ImportOptions
from instances.importing.positions import City
from instances.instance import HEADER_KEYS, Instance, Scenario
from instances.tables.table import Table
from instances.true_times import clock_text, travel_steps_of

DEFAULTS = {"vehicles": 1, "vehicle_capacity": 20, "hub_capacity": 20}


def setting_of(
    name: str, nodes: Nodes, service: ServiceDay, city: City, place: str
) -> tuple[Instance, list[str]]:
    """An instance with one empty day, and notes on its conditions. `place` names the orders in a message."""
    options = city.options
    flags = {key: getattr(options, key) for key in DEFAULTS if getattr(options, key) is not None}
    keys: dict[str, Any] = DEFAULTS | _kept_of_network(options, service) | flags
    minutes = nodes.travel_minutes(options)
    with located(place):
        setting = Instance(
            name=name,
            step_minutes=options.step_minutes,
            travel_steps=travel_steps_of(minutes, options.step_minutes).tolist(),
            travel_minutes=minutes.tolist(),
            horizon_steps=service.steps,
            promise_steps=options.whole_steps(options.promise_minutes),
            promise_minutes=options.promise_minutes,
            strict=options.strict,
            walk_km=options.walk_km,
            scenarios=[Scenario([])],
            node_names=nodes.names,
            coordinates=None if nodes.points is None else (nodes.points.round(6) + 0.0).tolist(),
            projection_centre=None if city.centre is None else city.centre.tolist(),
            start_time=clock_text(service.start),
            **keys,
        )
    if nodes.table is not None:
        capacities, hours = read_hub_terms(nodes.table, setting, options)
        setting = replace(setting, hub_capacity=capacities, hub_hours=hours)
    if options.working_day is None:
        return setting, []
    try:
        setting = under_conditions(setting, options.working_day)
    except InputError as error:
        is_day_too_short = isinstance(error, OutsideTheDay) and options.service_hours is None
        hint = "; that day is taken from the orders, and --hours sets another" if is_day_too_short else ""
        raise InputError(f"{place_of(options.conditions)}: {error}{hint}") from None
    return setting, list(_notes(setting, options.working_day, nodes.table))


def _kept_of_network(options: ImportOptions, service: ServiceDay) -> dict[str, Any]:
    network = options.network
    if network is None:
        return {}
    kept = {
        name: getattr(network, name)
        for name, key in HEADER_KEYS.items()
        if name in DEFAULTS or key.version > 1
    }
    if network.fleet is not None:
        kept |= {"vehicles": None, "vehicle_capacity": None}
    timed = [name for name in ("hub_hours", "travel_periods", "ride_costs") if kept[name] is not None]
    if any(group.shift or group.rest for group in network.fleet or ()):
        timed.append("fleet")
    same_start = network.start_time is None or ServiceDay.of(network).start == service.start
    if timed and not (same_start and service.steps == network.horizon_steps):
        minutes = network.horizon_steps * network.step_minutes
        remedy = "leave out --hours" if network.start_time else f"give --hours that last {minutes:g} minutes"
        raise InputError(f"--network: its {' and '.join(timed)} count the steps of its own day; {remedy}")
    return kept


def _notes(setting: Instance, conditions: Conditions, hubs: Table | None) -> Iterator[str]:
    """Where the conditions and the rest of the import disagree."""
    service = ServiceDay.of(setting)
    for index, group in enumerate(conditions.fleet or ()):
        if group.shift is not None:
            first, last = map(service.seconds_at, service.steps_within(group.shift))
            is_at_an_end = first == service.start or last == service.seconds_at(service.steps)
            if (
                is_at_an_end
                and group.shift.end - group.shift.start >= last - first + 60 * setting.step_minutes
            ):
                yield f"the shift of fleet[{index}] is cut to the service; --hours sets that"
    if hubs is None:
        return
    for name, terms in conditions.hubs.items():
        is_own_row = hubs.find("name", [name]) >= 0
        for key, roles in (("capacity", ["capacity"]), ("hours", ["hours", "opens", "closes"])):
            if getattr(terms, key) is not None and any(
                (hubs.given(role) & is_own_row).any() for role in roles
            ):
                yield f"{name} has the {key} of --conditions, and not what the table of hubs says"

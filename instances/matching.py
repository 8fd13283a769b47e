"""A timetable belongs to its hubs and its clock, whatever numbers another instance gives them."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from instances.arrays import Floats
from instances.clock_times import clock_seconds
from instances.errors import InputError, located, require_kind
from instances.instance import Instance
from instances.names import is_mere_number, name_key
from instances.projection import to_earth, to_plane
from instances.schedule import Schedule

SAME_PLACE_KM = 0.025  # four decimals of a degree are within this
REMEDY = "to keep hubs and hours from one import to the next, give it --network with the earlier instance"


@dataclass(frozen=True)
class Site:
    """What ties an instance's nodes and steps to a city, as `Instance` names it."""

    node_names: Sequence[str] | None
    coordinates: Sequence[Sequence[float]] | None
    projection_centre: Sequence[float] | None
    start_time: str | None
    step_minutes: float

    @classmethod
    def of(cls, instance: Instance) -> "Site":
        return cls(*(getattr(instance, field.name) for field in fields(cls)))

    def name(self, hub: int) -> str:
        return repr(self.node_names[hub]) if self.node_names else f"hub {hub}"


def matched_schedule(schedule: Schedule, made_for: Site, instance: Instance) -> Schedule:
    """The same stops at the same clock times, in the instance's numbers. A hub that no vehicle visits may
    have gone."""
    site = Site.of(instance)
    visited = {node for tour in schedule.tours for node, _ in tour}
    numbers = _node_numbers(made_for, site, visited)
    shift = _steps_later(made_for, site)
    tours = [[(numbers.get(node, node), step + shift) for node, step in tour] for tour in schedule.tours]
    if shift and not all(0 <= step <= instance.horizon_steps for tour in tours for _, step in tour):
        raise InputError(
            f"this timetable's day begins at {made_for.start_time}, and it does not fit into the instance's "
            f"{instance.start_time}-{instance.clock_time(instance.horizon_steps)}; {REMEDY}"
        )
    return Schedule(tours)


def matched_days(other: Instance, instance: Instance, place: str) -> Instance:
    """`other` in the instance's numbers. It is refused unless its days can stand in for the instance's."""
    require_kind(place, other, Instance)
    site = Site.of(instance)
    with located(place):
        numbers = np.array(list(_node_numbers(Site.of(other), site, range(other.hubs + 1)).values()))
        if _steps_later(Site.of(other), site):
            raise InputError(f"start_time: differs from that of the instance; {REMEDY}")
    if len(numbers) == instance.hubs + 1 and (np.diff(numbers) < 0).any():
        other = replace(other.renumbered(np.argsort(numbers)), **vars(site))
    instance.require_same_setting(other, place)
    return other


def _node_numbers(own: Site, other: Site, needed: Container[int]) -> dict[int, int]:
    """Each of its own nodes' number in `other`; none if the two have neither names nor positions in common.
    A hub that `other` lacks is refused if it is `needed`, and else left out.

    A hub must agree in whichever of them both have. Beside a position, a name like "hub 3" says nothing.
    """
    distances = _distances(own, other)
    has_points = distances is not None
    if own.node_names and other.node_names:
        same = np.equal.outer(*([name_key(name) for name in site.node_names or ()] for site in (own, other)))
        unnamed = ([is_mere_number(name) for name in site.node_names or ()] for site in (own, other))
        may_be = same | (np.logical_or.outer(*unnamed) & has_points)
        distances = np.zeros(same.shape) if distances is None else distances
    elif distances is None:
        return {}
    else:
        same, may_be = np.zeros(distances.shape, bool), np.ones(distances.shape, bool)
    numbers = {0: 0}
    hubs = range(1, distances.shape[1])
    for hub in range(1, len(distances)):
        fits = may_be[hub] & (distances[hub] <= SAME_PLACE_KM)
        free = [one for one in hubs if fits[one] and one not in numbers.values()]
        if not free and hub not in needed:
            continue
        if not free:
            by_name = same[hub] & (not is_mere_number(own.name(hub).strip("'")))
            like = min(hubs, key=lambda one: (not by_name[one], distances[hub, one]))
            hint = f", whose {other.name(like)} is {distances[hub, like]:.2f} km from it" * has_points
            raise InputError(f"its hub {own.name(hub)} is not among the instance's hubs{hint}; {REMEDY}")
        numbers[hub] = min(free, key=lambda one: (not same[hub, one], distances[hub, one], one != hub))
    return numbers


def _distances(own: Site, other: Site) -> Floats | None:
    if own.coordinates is None or other.coordinates is None:
        return None
    points = np.array(own.coordinates, float)
    if own.projection_centre and other.projection_centre:
        points = to_plane(to_earth(points, own.projection_centre), other.projection_centre)
    return np.linalg.norm(points[:, None] - np.array(other.coordinates), axis=2)


def _steps_later(own: Site, other: Site) -> int:
    steps = 0.0
    if own.start_time is not None and other.start_time is not None:
        steps = (clock_seconds(own.start_time) - clock_seconds(other.start_time)) / 60 / other.step_minutes
    if own.step_minutes != other.step_minutes or abs(steps - round(steps)) > 1e-9:
        raise InputError(
            f"its steps of {own.step_minutes:g} minutes from {own.start_time or 'the start'} are not the "
            f"instance's, of {other.step_minutes:g} from {other.start_time or 'the start'}; {REMEDY}"
        )
    return round(steps)

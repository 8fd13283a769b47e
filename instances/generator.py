"""The paper's instances (Section 4.1), redrawn from its description, and irregular towns."""

from functools import partial

import numpy as np

from instances import limits
from instances.arrays import Floats, Ints
from instances.errors import InputError, require_choice, require_whole
from instances.instance import Instance, Scenario
from instances.towns import Town, kilometres
from instances.true_times import travel_steps_of

DESIGNS = {"instant": (6, 24), "fast": (12, 36), "same-day": (48, 48)}  # promise and horizon in steps
TOWN, TOWN_MINUTES = "town", {"step_minutes": 10, "promise_minutes": 90, "horizon_minutes": 720}
DEMANDS = ("uniform", "clustered")

STEP_MINUTES = 10
KM_PER_MINUTE = 25 / 60
CITY_RADIUS_KM = 10.0
HUB_RADIUS_KM = 5.0
STEPS_WITHOUT_ORDERS = 12

# The clustered zones are the five wedges of the city that lie nearest to each of five hubs.
PICKUP_SHARES = np.array([0.10, 0.25, 0.5821, 0.0440, 0.0239])
DELIVERY_SHARES = np.array([0.16, 0.2407, 0.23, 0.1472, 0.2221])


def generate(
    design: str,
    demand: str,
    parcels: int,
    *,
    scenarios: int = 15,
    hubs: int = 5,
    vehicles: int = 1,
    seed: int = 0,
    vehicle_capacity: int = 20,
    hub_capacity: int = 20,
    sample: int = 0,
    step_minutes: int | None = None,
    promise_minutes: int | None = None,
    horizon_minutes: int | None = None,
) -> Instance:
    """Draw an instance. Day k has a random stream of its own, set by (seed, sample, k) alone.

    So more scenarios extend a draw, and two values of `sample` give independent days of one
    seed, such as training and test days. The three times in minutes are for towns only.
    """
    require_choice("design", design, [*DESIGNS, TOWN])
    require_choice("demand", demand, DEMANDS)
    parcels = require_whole("parcels", parcels, 0, limits.PARCELS_PER_DAY)
    scenarios = require_whole("scenarios", scenarios, 1, limits.SCENARIOS)
    require_whole("parcels x scenarios", parcels * scenarios, 0, limits.PARCELS)
    hubs = require_whole("hubs", hubs, 1, limits.HUBS)
    seed = require_whole("seed", seed, 0, 2**63 - 1)
    sample = require_whole("sample", sample, 0, 2**32 - 1)
    minutes = {
        "step_minutes": step_minutes,
        "promise_minutes": promise_minutes,
        "horizon_minutes": horizon_minutes,
    }
    step, promise, horizon = _timing(design, minutes)
    if design == TOWN:
        # The town has a stream of its own, so every sample of one seed has the same map.
        layout = np.random.default_rng(np.random.SeedSequence(seed))
        town = Town.drawn(layout, hubs, max(0, horizon - promise), demand == "clustered")
        nodes, travel, orders = town.places, town.travel_minutes(), town.orders
    else:
        nodes = np.vstack([[0.0, CITY_RADIUS_KM], _ring(hubs)])
        travel = kilometres(nodes, nodes) / KM_PER_MINUTE
        orders = partial(_ring_orders, nodes[1:], demand, horizon)

    def day(index: int) -> Scenario:
        return Scenario(
            orders(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(sample, index))), parcels)
        )

    fleet = "" if (hubs, vehicles) == (5, 1) else f"-{hubs}hubs-{vehicles}vehicles"
    return Instance(
        name=f"{design}-{demand}{fleet}-{parcels}",
        step_minutes=step,
        travel_steps=travel_steps_of(travel, step).tolist(),
        travel_minutes=travel.round(6).tolist(),
        horizon_steps=horizon,
        promise_steps=promise,
        vehicles=vehicles,
        vehicle_capacity=vehicle_capacity,
        hub_capacity=hub_capacity,
        scenarios=[day(index) for index in range(scenarios)],
        coordinates=nodes.round(6).tolist(),
    )


def _timing(design: str, minutes: dict[str, int | None]) -> tuple[int, int, int]:
    """The step in minutes, and the promise and horizon in steps."""
    given = {name: value for name, value in minutes.items() if value is not None}
    for name, value in given.items():
        if design != TOWN:
            raise InputError(f"{name}: only the design {TOWN} takes this; {design} is the paper's")
        given[name] = require_whole(name, value, 1, limits.NUMBER)
    if design != TOWN:
        return STEP_MINUTES, *DESIGNS[design]
    step, *spans = (TOWN_MINUTES | given).values()
    for name, span in zip(("promise_minutes", "horizon_minutes"), spans, strict=True):
        if span % step:
            raise InputError(f"{name}: {span} is no whole number of steps of {step} minutes")
    require_whole("horizon_minutes: number of steps", spans[1] // step, 1, limits.HORIZON_STEPS)
    return step, spans[0] // step, spans[1] // step


def _ring_orders(hubs: Floats, demand: str, horizon: int, random: np.random.Generator, count: int) -> Ints:
    ends = [
        _uniform_points(random, count) if demand == "uniform" else _zoned_points(random, count, shares)
        for shares in (PICKUP_SHARES, DELIVERY_SHARES)
    ]
    releases = random.integers(0, horizon - STEPS_WITHOUT_ORDERS, count, endpoint=True)
    return np.column_stack([*(1 + _nearest(points, hubs) for points in ends), releases])


def _ring(hubs: int) -> Floats:
    angles = 2 * np.pi * np.arange(1, hubs + 1) / hubs
    return HUB_RADIUS_KM * np.column_stack([np.cos(angles), np.sin(angles)])


def _nearest(points: Floats, centres: Floats) -> Ints:
    return kilometres(points, centres).argmin(axis=1)


def _uniform_points(random: np.random.Generator, count: int) -> Floats:
    return random.uniform(-CITY_RADIUS_KM, CITY_RADIUS_KM, (count, 2))


def _zoned_points(random: np.random.Generator, count: int, shares: Floats) -> Floats:
    """Pick each point's zone by its share, then draw until the point falls into that zone."""
    zones, centres = random.choice(len(shares), count, p=shares), _ring(len(shares))
    points, missing = np.empty((count, 2)), np.arange(count)
    while len(missing):
        points[missing] = _uniform_points(random, len(missing))
        missing = missing[_nearest(points[missing], centres) != zones[missing]]
    return points

"""Every shortcut with every feature, against brute force. The pairs come from the declarations."""

import pickle
from collections import defaultdict
from dataclasses import fields, replace
from functools import cache, partial
from random import Random
from unittest.mock import patch

import brute_force
import numpy as np
import pytest
from run_support import tuned
from support import two_hubs
from tiny_conditions import CONDITIONS, with_condition
from true_claims import assert_proven, assert_true, assert_true_bounds, blind

from decomp import Break, InputError, Instance, Options, Scenario, Schedule, VehicleGroup, solve
from decomp.parallel.team import Team
from decomp.runtime.run import Run
from instances.instance import HEADER_KEYS
from instances.scenario import COLUMNS
from models.clock import Clock
from models.features import Feature
from models.formulation import problem as problem_module
from models.formulation.connections import connects, earliest_arrivals
from models.formulation.day_flows import DayFlows
from models.formulation.roads import direct_hops
from models.from_instance import compiled
from models.second_stage import exact
from models.shortcuts import SHORTCUTS
from models.solvers import Backend

UNKNOWN = "a feature that no shortcut knows"
SAMPLED_SCHEDULES = 20

# A sample for each entry: the condition that gives it the feature. None needs no condition.
CAUSES = {
    None: [None] * 3,
    UNKNOWN: [None, "vehicle costs", "deadlines"],
    Feature.FLEET: [None] * 3,
    Feature.MIXED_FLEET: ["mixed fleet"] * 3,
    Feature.SHIFTS: ["shifts"] * 3,
    Feature.BREAKS: ["breaks"] * 3,
    Feature.COSTS: ["vehicle costs", "travel costs", "ride costs"],
    Feature.TIMED_MOVES: ["forbidden rides", "travel periods", "hub hours"],
    Feature.HUB_CAPACITIES: ["hub capacities"] * 3,
    Feature.COLLECTION: ["late collection"] * 3,
    Feature.DEADLINES: ["deadlines"] * 3,
    Feature.VALUES: ["values"] * 3,
}
FLEETS = (Feature.FLEET, Feature.MIXED_FLEET)


class RoundRandom(Random):
    """Draws round amounts, so that objectives have a granularity."""

    def uniform(self, low, high):
        return round(super().uniform(low, high), 2)


def plain_instance(random, vehicles=1):
    """Three hubs in a row, so that a move can be split. The hubs overflow, also with their own parcels."""
    horizon = 7 if vehicles == 1 else 5

    def day():
        pinned = [(2, 2, random.randrange(horizon - 2)) for _ in range(4)]
        moving = [(*random.sample((1, 2, 3), 2), random.randrange(horizon - 2)) for _ in range(6)]
        too_late = (1, 3, horizon - 2)
        return Scenario([*pinned, *moving, too_late])

    return Instance(
        travel_steps=[[0, 1, 1, 1], [1, 0, 1, 2], [1, 1, 0, 1], [1, 2, 1, 0]],
        horizon_steps=horizon,
        promise_steps=random.choice((3, 4)),
        vehicles=vehicles,
        vehicle_capacity=1,
        hub_capacity=random.choice((1, 2)),
        scenarios=[day(), day()],
    )


def trap(day, **changes):
    return replace(plain_instance(Random(0)), scenarios=[day], hub_capacity=2, promise_steps=7, **changes)


# What random samples seldom have, and some shortcut must not be let loose on.
TRAPS = [
    # The parcel can wait at the middle hub for another vehicle, or through a break.
    (Feature.FLEET, trap(Scenario([(1, 3, 1)]), vehicles=2, horizon_steps=5)),
    (Feature.BREAKS, trap(Scenario([(1, 3, 1)]), fleet=[VehicleGroup(1, 1, rest=Break(2, (2, 2)))])),
    # Parcels leave a hub in another order than they came.
    (Feature.DEADLINES, trap(Scenario([(3, 3, 0), (3, 3, 0), (3, 3, 3), (3, 3, 1)], deadlines=[2, 2, 4, 5]))),
    # Two parcels differ in their deadlines alone.
    (Feature.DEADLINES, trap(Scenario([(3, 2, 1), (3, 2, 1)], deadlines=[2, 3]), vehicle_capacity=2)),
]


def with_unknown_feature():
    find_features = problem_module._features
    return patch.object(problem_module, "_features", lambda *parts: find_features(*parts) | {UNKNOWN})


class Sample:
    """A tiny instance with one feature, and what brute force says of some of its schedules."""

    def __init__(self, instance):
        self.instance = instance
        self.problem = compiled(self.instance)
        self.optimum = brute_force.optimum(self.instance)
        schedules = brute_force.all_schedules(self.instance)
        Random(0).shuffle(schedules)
        self.all_schedules = schedules
        self.schedules = schedules[:SAMPLED_SCHEDULES]
        self.served = cache(self._served)

    def _served(self, schedule):
        return [brute_force.best_plan(self.instance, schedule, day)[0] for day in self.instance.scenarios]

    def value(self, schedule):
        return self.instance.expectation(self.served(schedule)) - brute_force.cost(self.instance, schedule)

    def connected(self, schedule):
        places = self.problem.places
        return connects(earliest_arrivals(schedule, places.nodes, places.horizon), self.problem.demand.kinds)


def drawn_instance(feature, cause, seed):
    random = RoundRandom(seed)
    instance = plain_instance(random, vehicles=2 if feature in FLEETS else 1)
    return with_condition(instance, cause, random) if cause else instance


@cache
def samples_with(feature):
    instances = [drawn_instance(feature, cause, seed) for seed, cause in enumerate(CAUSES[feature])]
    instances += [instance for own, instance in TRAPS if own == feature]
    return list(map(Sample, instances))


# Each trial asserts that what it gets is right, and returns whether the shortcut took part.


def assert_network_loses_nothing(sample):
    network = sample.problem.network
    for schedule in sample.schedules:
        flow = network.flow(schedule)
        assert network.costs @ flow == pytest.approx(brute_force.cost(sample.instance, schedule))
        driven = network.schedule(flow)
        driven.require_feasible(sample.instance)
        assert sample.value(driven) >= sample.value(schedule) - 1e-9


def try_early_start(sample):
    assert_network_loses_nothing(sample)
    return sample.problem.network.starts_early


def try_split_moves(sample):
    assert_network_loses_nothing(sample)
    network = sample.problem.network
    return (network.next_hop != direct_hops(network.nodes)).any()


def try_commodities(sample):
    problem = sample.problem
    for schedule in sample.schedules[:3]:
        second_stage = exact.SecondStage(problem, schedule, uses_loader=False)
        assert second_stage.served(problem.demand).values == pytest.approx(sample.served(schedule))
    flows = partial(DayFlows, problem, problem.network.rides, problem.demand.day(0))
    return len(flows()) < len(flows(per_parcel=True))


def try_out_of_reach(sample):
    for schedule in sample.schedules:
        assert (sample.connected(schedule) <= sample.problem.servable).all()
    return not sample.problem.servable.all()


def try_granularity(sample):
    problem = sample.problem
    for objective in map(sample.value, sample.schedules):
        assert problem.round_down(objective + problem.granularity / 2) == pytest.approx(objective)
    return problem.granularity > 0


def with_variants(sample, schedule):
    """The same rides by other vehicles, or with a wait at the last hub, where that is allowed."""
    waiting = [
        (*tour[:-1], (tour[-2][0], tour[-2][1] + 1), (0, tour[-1][1] + 1)) if tour else tour
        for tour in schedule.tours
    ]
    for variant in (schedule, Schedule(schedule.tours[::-1]), Schedule(waiting)):
        try:
            variant.require_feasible(sample.instance)
        except InputError:
            continue
        yield variant


def try_value_cache(sample):
    evaluator = Run.of(sample.instance, sample.problem, Options(), Team(), Clock(), Backend()).evaluator
    alike = defaultdict(set)
    for schedule in sample.schedules:
        for variant in with_variants(sample, schedule):
            alike[evaluator.signature(variant)].add(variant)
    for schedules in alike.values():
        assert np.ptp([sample.value(schedule) for schedule in schedules]) < 1e-9
    return not any(isinstance(signature, Schedule) for signature in alike)


def try_loader(sample):
    settled = 0
    for schedule in sample.schedules:
        second_stage = exact.SecondStage(sample.problem, schedule)
        assert second_stage.served(sample.problem.demand).values == pytest.approx(sample.served(schedule))
        settled += second_stage.settled_by["kernel"]
    return settled > len(sample.schedules)


def try_idle_loader(sample):
    idle = Schedule.at_depot(sample.instance.vehicles)
    with patch.object(exact, "load_without_rides", wraps=exact.load_without_rides) as kernel:
        served = exact.SecondStage(sample.problem, idle).served(sample.problem.demand)
    assert served.values == pytest.approx(sample.served(idle))
    return kernel.called


def try_fixed_tour(sample):
    result = solve(sample.instance, solver="highs", kernels=[], max_rounds=1)
    assert_true(sample.instance, result, sample.optimum)
    return any(event.source == "start" and event.objective > idle_value(sample) for event in result.trace)


def idle_value(sample):
    return sample.value(Schedule.at_depot(sample.instance.vehicles)) + 1e-9


def try_heuristic(name, sample):
    result = solve(sample.instance, solver="highs", kernels=[name], without=["benders"], max_rounds=2)
    assert_true(sample.instance, result, sample.optimum)
    return name in result.work.pieces


def try_bound(name, sample, **options):
    with blind(sample.optimum):
        result = solve(sample.instance, solver="highs", max_rounds=8, **options)
    assert_true_bounds(result, sample.optimum)
    return name in result.work.pieces


def try_blocks(sample):
    """The root LP closes most tiny instances, so the blocks are also asked to go below the optimum."""
    options = {"method": "benders", "kernels": ["first-order"], "blocks": 3}
    with blind(sample.optimum - 1):
        result = solve(sample.instance, solver="highs", max_rounds=6, **options)
    assert_true_bounds(result, sample.optimum)
    return "blocks" in result.work.pieces


def try_diagram(name, sample):
    """With the first prices, as better ones close most tiny instances."""
    with (
        blind(sample.optimum - 1),
        tuned("decomp.benders.columns", small_master=0),
        tuned("decomp.diagrams.beam", root_rounds=1, first_width=3),
        tuned("decomp.diagrams.bound", root_rounds=1, first_width=0.1),
    ):
        instance = sample.instance
        result = solve(instance, solver="highs", without=["reach"], search_effort=0.01, max_rounds=10)
    assert_true_bounds(result, sample.optimum)
    return name in result.work.pieces


TRIALS = {
    "early-start": try_early_start,
    "split-moves": try_split_moves,
    "commodities": try_commodities,
    "out-of-reach": try_out_of_reach,
    "granularity": try_granularity,
    "value-cache": try_value_cache,
    "loader": try_loader,
    "idle-loader": try_idle_loader,
    "fixed-tour": try_fixed_tour,
    "annealing": partial(try_heuristic, "annealing"),
    "climbing": partial(try_heuristic, "climbing"),
    "crowds": partial(try_bound, "crowds", kernels=["crowds", "reach"]),
    "crowd": partial(try_bound, "crowd", method="benders", kernels=[]),
    "cut-set": partial(try_bound, "cut-set", method="benders", kernels=[], cuts=["cut-set"]),
    "first-order": partial(try_bound, "first-order", method="benders", kernels=["first-order"], blocks=1),
    "blocks": try_blocks,
    "trails": partial(try_diagram, "trails"),
    "diagram": partial(try_diagram, "diagram"),
    "beam": partial(try_diagram, "beam"),
    "reach": partial(try_bound, "reach", kernels=["reach"]),
    "endings": partial(try_bound, "endings", kernels=["reach", "endings"]),
}


def test_every_shortcut_has_a_trial_and_every_feature_a_cause():
    assert set(TRIALS) == set(SHORTCUTS)
    assert set(CAUSES) == {None, UNKNOWN, *Feature}
    assert {cause for causes in CAUSES.values() for cause in causes} == {None, *CONDITIONS}


@pytest.mark.parametrize("name", SHORTCUTS)
@pytest.mark.parametrize(
    "feature",
    [None, *(pytest.param(feature, marks=pytest.mark.slow) for feature in Feature)],
    ids=lambda feature: feature.name if feature else "PAPER",
)
def test_a_shortcut_runs_exactly_where_it_is_declared_and_is_right(feature, name):
    features = {feature, Feature.FLEET} if feature in FLEETS else {feature} - {None}
    samples = samples_with(feature)
    assert all(sample.problem.features == features for sample in samples)
    took_part = [TRIALS[name](sample) for sample in samples]
    assert any(took_part) == (features <= SHORTCUTS[name].supports)


@pytest.mark.parametrize("name", SHORTCUTS)
def test_an_unknown_feature_switches_a_shortcut_off(name):
    with with_unknown_feature():
        took_part = [TRIALS[name](sample) for sample in samples_with(UNKNOWN)]
    assert not any(took_part)


@pytest.mark.parametrize("method", ["auto", "benders", "ph"])
@pytest.mark.parametrize(
    "feature", [None, Feature.MIXED_FLEET, Feature.BREAKS, Feature.COSTS, Feature.VALUES]
)
def test_the_general_path_solves_a_problem_with_an_unknown_feature(feature, method):
    sample = samples_with(feature)[0]
    with with_unknown_feature():
        result = solve(
            sample.instance, method=method, solver="highs", max_rounds=3 if method == "ph" else None
        )
    assert not set(result.work.pieces) & set(SHORTCUTS)
    check = assert_true if method == "ph" else assert_proven
    check(sample.instance, result, sample.optimum)


def arrays_of(instance):
    problem = compiled(instance)
    network = problem.network
    parts = (network.arcs, network.costs, network.seats, network.most_vehicles)
    return pickle.dumps([parts, problem.places, problem.demand.rows, problem.demand.values])


def test_every_rule_of_version_2_changes_the_compiled_problem():
    plain = plain_instance(Random(0), vehicles=2)
    noticed = set()
    for condition in CONDITIONS:
        changed = with_condition(plain, condition, Random(0))
        assert len(changed.conditions) == 1
        assert arrays_of(changed) != arrays_of(plain), condition
        noticed |= changed.conditions
    keys = {**HEADER_KEYS, **COLUMNS}
    assert noticed == {
        name for name, key in keys.items() if key.affects_results and max(key.version, key.list_version) > 1
    }


def test_every_field_of_a_vehicle_changes_the_compiled_problem():
    changes = {
        "count": 2,
        "capacity": 5,
        "shift": (1, 5),
        "rest": Break(1, (2, 2)),
        "cost": 2,
        "step_cost": 2,
    }
    assert set(changes) == {field.name for field in fields(VehicleGroup)}
    usual = VehicleGroup(count=1, capacity=1, cost=1)
    for name, value in changes.items():
        changed = replace(usual, **{name: value})
        assert arrays_of(two_hubs([], fleet=[changed])) != arrays_of(two_hubs([], fleet=[usual])), name


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_change_to_the_one_definition_of_a_deadline_reaches_every_bound(seed):
    def one_step_more_for_some(instance, release):
        return np.minimum(release + instance.promise_steps + (release == 1), instance.horizon_steps)

    instance = replace(plain_instance(Random(seed)), vehicle_capacity=3, hub_capacity=3)
    with patch.object(Instance, "deadline", one_step_more_for_some):
        optimum = brute_force.optimum(instance)
        assert_proven(instance, solve(instance, solver="highs"), optimum)
        with blind(optimum):
            assert_true_bounds(solve(instance, solver="highs", max_rounds=10), optimum)

"""Each compiled kernel against a slow and obvious version."""

from dataclasses import replace

import brute_force
import numpy as np
import pytest
from brute_force import tiny_instances
from hypothesis import given, settings
from hypothesis import strategies as st
from models.formulation.mirror import mirrored, unmirrored
from scipy.optimize import linprog, minimize
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from decomp import Schedule, generate
from models.clock import Clock
from models.formulation.demand import PINNED
from models.formulation.network import hub_distances
from models.formulation.paths import best_mixture, heaviest_path
from models.formulation.problem import Problem
from models.heuristics.annealing import keep_trial, reach_value, try_routes
from models.heuristics.fixed_tour import fixed_schedule
from models.heuristics.routes import mutate
from models.lanes import LANES
from models.relaxations.cut_sets import violated_cut_sets
from models.relaxations.endings import EndingBounds
from models.relaxations.first_order import Matrix, Sparse, take_steps
from models.second_stage.exact import SecondStage

generators = st.integers(0, 2**32).map(np.random.default_rng)


def some_schedules(instance, random, count):
    schedules = brute_force.all_schedules(instance)
    return [schedules[index] for index in random.integers(len(schedules), size=count)]


def network_paths(network, node=0, step=0):
    if step == network.horizon:
        return [[]]
    arcs = [arc for arc in network.index[step, node] if arc >= 0]
    return [[arc, *rest] for arc in arcs for rest in network_paths(network, *network.arcs[arc, 2:])]


@given(tiny_instances(), generators)
def test_the_reduced_network_loses_nothing(instance, random):
    network = Problem(instance).network
    for schedule in some_schedules(instance, random, 5):
        reduced = network.schedule(network.flow(schedule))
        reduced.require_feasible(instance)
        assert brute_force.value(instance, reduced) >= brute_force.value(instance, schedule)


@settings(max_examples=150)
@given(generators, st.booleans())
def test_flows_and_local_search_on_any_travel_times(random, is_metric):
    hubs = int(random.integers(1, 9))
    travel = random.integers(1, 5, (hubs + 1, hubs + 1))
    if is_metric:
        travel[1:, 1:] = hub_distances(travel)[1:, 1:]
    instance = replace(
        generate("instant", "uniform", 30, scenarios=1, hubs=hubs, vehicles=3), travel_steps=travel
    )
    problem, fixed = Problem(instance), fixed_schedule(instance)
    annealed = problem.local_search.anneal(fixed, problem.demand.weights, 2_000, random, Clock())
    for schedule in (fixed, annealed):
        rounded = problem.heaviest_flow(problem.network.flow(schedule))
        rounded.require_feasible(instance)
        assert brute_force.connected(instance, rounded) >= brute_force.connected(instance, schedule)
    assert sorted(rounded.rides()) == sorted(annealed.rides())


@given(tiny_instances(vehicles=(1,), most_parcels=12), generators)
def test_reach_dp_with_prices(instance, random):
    problem = Problem(instance, 1e9)
    network, prices = problem.network, random.normal(0, 0.3, len(problem.network))

    def worth(path):
        return brute_force.connected(instance, Schedule([network.tour(path)])) + prices[path].sum()

    table = problem.graph(Clock()).solve(problem.demand.kinds, problem.demand.weights, prices)
    assert table.best == pytest.approx(max(map(worth, network_paths(network))))
    assert table.best == pytest.approx(worth(table.best_path()))
    heaviest = heaviest_path(network.arcs, network.nodes, prices)
    assert prices[heaviest].sum() == pytest.approx(max(prices[path].sum() for path in network_paths(network)))


def test_reach_dp_gives_way_to_fleets_and_to_its_budget():
    assert Problem(generate("instant", "uniform", 20), 1e9).graph(Clock()) is not None
    assert Problem(generate("instant", "uniform", 20), 1e4).graph(Clock()) is None
    assert Problem(generate("instant", "uniform", 20, vehicles=2), 1e9).graph(Clock()) is None
    assert Problem(generate("fast", "uniform", 20, hubs=20), 1e8).graph(Clock()) is None


@given(tiny_instances(vehicles=(1,)), generators)
def test_every_ending_of_a_tour_bounds_that_tour(monkeypatch, instance, random):
    monkeypatch.setattr("models.relaxations.endings.SAMPLED_DAYS", 1)
    problem = Problem(instance)
    network, paths = problem.network, network_paths(problem.network)
    bounds = EndingBounds(network, problem.demand)
    for index in random.integers(len(paths), size=5):
        schedule, limits = Schedule([network.tour(paths[index])]), bounds.loosest()
        value, connected = brute_force.value(instance, schedule), brute_force.connected(instance, schedule)
        for first in reversed(range(len(paths[index]))):
            for by_loading in (False, True):
                bounds.tighten(paths[index][first:], limits, connected, -1.0, by_loading, Clock())
            assert bounds.value(limits, connected) >= value - 1e-9


@given(tiny_instances(), generators)
def test_crowds_bound_every_schedule(instance, random):
    problem = Problem(instance)
    weights, places = problem.crowd_relaxation
    for schedule in some_schedules(instance, random, 5):
        served = [brute_force.most_served(instance, schedule, day.parcels) for day in instance.scenarios]
        assert (problem.opening_bounds(problem.demand) >= served).all()
        reduced = problem.network.schedule(problem.network.flow(schedule))
        assert (
            places + problem.local_search.connected(reduced, weights) >= instance.expectation(served) - 1e-5
        )


@given(tiny_instances(), generators)
def test_local_search_returns_feasible_schedules_and_true_values(instance, random):
    problem = Problem(instance)
    search, demand, at_depot = problem.local_search, problem.demand, Schedule.at_depot(instance.vehicles)
    annealed = search.anneal(at_depot, demand.weights, 5_000, random, Clock())
    annealed.require_feasible(instance)
    best = max(brute_force.connected(instance, schedule) for schedule in brute_force.all_schedules(instance))
    assert search.connected(annealed, demand.weights) == pytest.approx(
        brute_force.connected(instance, annealed)
    )
    assert search.connected(annealed, demand.weights) == pytest.approx(best)
    served = SecondStage(instance, annealed).served(demand)
    climbed, value = search.climb(annealed, served, demand, problem.crowd_relaxation, 100, random, Clock())
    climbed.require_feasible(instance)
    assert instance.expectation(served) - 1e-6 <= value <= brute_force.value(instance, climbed) + 1e-6


@given(tiny_instances(capacities=(0, 1, 2, 9), most_parcels=9), generators)
def test_greedy_loading_is_feasible_and_loses_nothing_where_all_fits(instance, random):
    problem, [schedule] = Problem(instance), some_schedules(instance, random, 1)
    search, demand = problem.local_search, problem.demand
    schedule = problem.network.schedule(problem.network.flow(schedule))
    served = SecondStage(instance, schedule).served(demand)
    climbed, value = search.climb(
        schedule, served, demand, problem.crowd_relaxation, 20, random, Clock(), is_greedy=True
    )
    climbed.require_feasible(instance)
    exact = brute_force.value(instance, climbed)
    assert 0 <= value <= exact + 1e-6
    if instance.hub_capacity == instance.vehicle_capacity == 9:
        assert value == pytest.approx(exact)


def test_greedy_climbing_gains_on_a_fleet_that_overflows():
    instance = generate("fast", "clustered", 250, vehicles=2, scenarios=4)
    problem, random = Problem(instance), np.random.default_rng(0)
    search, demand = problem.local_search, problem.demand
    start = search.anneal(Schedule.at_depot(2), demand.weights, 20_000, random, Clock())
    served = SecondStage(instance, start).served(demand)
    climbed, value = search.climb(
        start, served, demand, problem.crowd_relaxation, 2_000, random, Clock(), is_greedy=True
    )
    exact = instance.expectation(SecondStage(instance, climbed).served(demand))
    assert instance.expectation(served) < value <= exact


@given(tiny_instances(most_parcels=12), generators)
def test_cut_sets_are_minimum_cuts(instance, random):
    problem = Problem(instance)
    network, kinds = problem.network, problem.demand.kinds
    kinds, alone = kinds[kinds[:, PINNED] == 0], instance.vehicles == 1
    tenths = sum(network.flow(schedule) for schedule in some_schedules(instance, random, 10)).astype(int)
    found = violated_cut_sets(
        network.arcs, network.distance, kinds, np.ones(len(kinds)), tenths / 10, alone, 0.0
    )
    cuts = {kind: found[2][found[1][row] : found[1][row + 1]] for row, kind in enumerate(found[0])}
    for number, (_, destination, deadline, release, origin, _) in enumerate(kinds):
        room = np.zeros(((network.horizon + 1) * network.nodes,) * 2, np.int32)
        for (tail, departure, head, arrival), vehicles in zip(network.arcs, tenths, strict=True):
            room[departure * network.nodes + tail, arrival * network.nodes + head] = vehicles * (
                tail * head > 0
            )
        for hub in (origin, destination) if alone else range(1, network.nodes):
            for step in range(network.horizon):
                room[step * network.nodes + hub, (step + 1) * network.nodes + hub] = 1000
        ends = release * network.nodes + origin, deadline * network.nodes + destination
        most = maximum_flow(csr_array(room), *ends).flow_value
        assert (tenths[cuts[number]].sum() if number in cuts else 10) == min(most, 10)


@given(generators)
def test_first_order_steps_converge_to_the_lp_optimum_in_every_lane(random):
    matrix, objective = random.random((4, 6)).astype(np.float32), random.random(6)
    rhs, sparse = (matrix @ random.random((6, LANES))).astype(np.float32), csr_array(matrix)
    rows = Sparse(sparse.indptr.astype(np.uint32), sparse.indices.astype(np.uint32), sparse.data)
    lane, start = random.integers(LANES), (np.zeros(6, np.float32), np.zeros(4, np.float32))
    for _ in range(100):
        lp = (Matrix(rows, np.zeros(4, bool)), rhs, 1, objective, np.ones(6))
        values, prices, _ = take_steps(*lp, start, (np.ones(6), np.ones(4)), 200, Clock())
        start = values[:, lane].copy(), prices[:, lane].copy()
    rhs, prices = rhs[:, lane].astype(float), start[1].astype(float)
    best = -linprog(-objective, matrix[1:], rhs[1:], matrix[:1], rhs[:1], (0, 1)).fun
    assert best - 1e-9 <= prices @ rhs + (objective - prices @ matrix).clip(min=0).sum() <= best + 1e-2


@settings(max_examples=80)
@given(generators, st.booleans())
def test_a_move_is_valued_as_the_whole_day_would_be(random, is_metric):
    hubs = int(random.integers(1, 11))
    travel = random.integers(1, 6, (hubs + 1, hubs + 1))
    if is_metric:
        travel[1:, 1:] = hub_distances(travel)[1:, 1:]
    drawn = generate("fast", "uniform", 60, scenarios=1, hubs=hubs, vehicles=int(random.integers(1, 4)))
    problem = Problem(replace(drawn, travel_steps=travel, promise_steps=int(random.integers(1, 15))))
    search, weights, prices = (
        problem.local_search,
        problem.demand.weights,
        random.normal(size=len(problem.network)),
    )
    objective, fresh = (search._objective(weights, prices) for _ in range(2))
    routes = search._routes(Schedule.at_depot(drawn.vehicles))
    value, trial = reach_value(objective, routes), routes.copy()
    for _ in range(150):
        first, last = (
            sorted(random.choice(37, 2, replace=False).tolist()) if random.random() < 0.5 else (0, 36)
        )
        start, end, touched = mutate(search._roads, routes, trial, np.empty(60, np.int64), first, last)
        if start < end and random.random() < 0.7:
            value += try_routes(objective, trial, start, end, np.inf)
            keep_trial(objective, start, end)
            routes[:, start:touched] = trial[:, start:touched]
        trial[:, start:touched] = routes[:, start:touched]
        assert (trial == routes).all() and value == pytest.approx(reach_value(fresh, routes), abs=1e-3)
        search._schedule(routes).require_feasible(problem.instance)
    schedule = search._schedule(routes)
    assert search.connected(schedule, weights) == pytest.approx(
        brute_force.connected(problem.instance, schedule)
    )


def test_finds_in_different_parts_of_the_day_are_merged():
    problem = Problem(generate("town", "clustered", 150, hubs=7, vehicles=2, promise_minutes=60))
    search, weights, random = problem.local_search, problem.demand.weights, np.random.default_rng(0)
    base = search.anneal(Schedule.at_depot(2), weights, 300, random, Clock(), temperatures=(5.0, 5.0))
    base = problem.network.schedule(problem.network.flow(base))
    finds = [
        search.anneal(base, weights, 5_000, random, Clock(), steps=steps) for steps in ((12, 24), (44, 56))
    ]
    old, morning, evening, both = (
        search.connected(own, weights) for own in (base, *finds, problem.merged(*finds))
    )
    assert min(morning, evening) > old and both >= morning + evening - old - 1e-3


@given(generators)
def test_crossover_gives_a_schedule_of_its_parents_arcs_and_no_worse(random):
    problem = Problem(generate("town", "clustered", 40, hubs=4, vehicles=3, scenarios=2, promise_minutes=60))
    search, weights, flow = problem.local_search, problem.guiding_weights, problem.network.flow
    parents = [search.anneal(Schedule.at_depot(3), weights, 400, random, Clock()) for _ in range(2)]
    child = problem.merged(*parents)
    child.require_feasible(problem.instance)
    assert search.connected(child, weights) >= max(search.connected(own, weights) for own in parents)
    assert set(child.rides()) <= {
        tuple(arc) for arc in problem.network.arcs[flow(parents[0]) + flow(parents[1]) > 0].tolist()
    }


@given(generators)
def test_best_mixture_solves_its_quadratic_program(random):
    used, values, target = random.integers(6, size=(4, 3)), random.random(4), random.random(6)
    flows = np.array([np.bincount(row, minlength=6) for row in used])

    def loss(shares):
        return np.square(shares @ flows - target).sum() - values @ shares

    shares = np.array([1.0, 0, 0, 0])
    simplex = {"bounds": [(0, 1)] * 4, "constraints": {"type": "eq", "fun": lambda mix: mix.sum() - 1}}
    best = minimize(loss, shares, **simplex).fun
    assert best_mixture(used, values, shares, target, 2.0, 1000) == pytest.approx(shares @ flows)
    assert loss(shares) == pytest.approx(best, abs=1e-3)


@given(st.one_of(tiny_instances(), brute_force.long_tiny_instances()), generators)
def test_a_mirrored_instance_has_the_same_schedules_and_values(instance, random):
    mirror = mirrored(instance)
    assert len(brute_force.all_tours(mirror)) == len(brute_force.all_tours(instance))
    for schedule in some_schedules(mirror, random, 5):
        original = unmirrored(schedule, instance, mirror)
        original.require_feasible(instance)
        assert brute_force.value(instance, original) == brute_force.value(mirror, schedule)

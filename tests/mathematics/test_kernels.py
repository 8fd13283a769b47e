"""Each compiled kernel against a slow and obvious version."""

from dataclasses import replace

import brute_force
import numpy as np
import pytest
from brute_force import tiny_instances
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from decomp import Schedule, generate
from models.clock import Clock
from models.formulation.demand import PINNED
from models.formulation.paths import best_mixture, heaviest_path
from models.formulation.roads import hub_distances
from models.from_instance import compiled
from models.heuristics.connected_value import connected_value, keep_trial, try_routes
from models.heuristics.fixed_tour import fixed_schedule
from models.heuristics.local_search import LocalSearch
from models.heuristics.moves import mutate
from models.heuristics.route_prices import fleet_price
from models.lanes import LANES
from models.relaxations import reach
from models.relaxations.crowds import Crowds
from models.relaxations.cut_sets import CutSets
from models.relaxations.endings import EndingBounds
from models.relaxations.first_order import Matrix, Sparse, take_steps
from models.relaxations.reach import ReachGraph
from models.second_stage.exact import SecondStage

generators = st.integers(0, 2**32).map(np.random.default_rng)
own_spans = st.sampled_from([(), (2, 3), (1, 2, 3, 4, 6)])


def some_schedules(instance, random, count):
    schedules = brute_force.all_schedules(instance)
    return [schedules[index] for index in random.integers(len(schedules), size=count)]


def network_paths(network, vertex=None):
    """All paths of the first type of vehicle, from its source by default."""
    if vertex == network.sinks[0]:
        return [[]]
    arcs = np.flatnonzero(network.tails == (network.sources[0] if vertex is None else vertex)).tolist()
    return [[arc, *rest] for arc in arcs for rest in network_paths(network, network.heads[arc])]


def all_crowds(problem):
    return Crowds.among(problem, problem.demand, problem.servable)


def reach_graph(instance, budget_bytes):
    return ReachGraph.build(compiled(instance), budget_bytes, Clock())


@pytest.mark.parametrize("promise_minutes", [20, 30, 40])
@pytest.mark.parametrize("seed", [0, 1])
def test_nodes_that_repeat_the_next_steps_give_the_same_reach_graph(monkeypatch, promise_minutes, seed):
    town = generate(
        "town", "uniform", 40, scenarios=2, hubs=4, vehicles=1, promise_minutes=promise_minutes, seed=seed
    )
    built = []
    layer = reach._layer
    monkeypatch.setattr(reach, "_layer", lambda *given: built.append(given[1]) or layer(*given))
    quick = reach_graph(town, 1e8)
    assert len(built) < len(quick.node_starts) / 2
    monkeypatch.setattr(reach, "_is_earlier", lambda *_: False)
    plain = reach_graph(town, 1e8)
    for name in ("blocks", "targets", "transition_labels", "labels", "label_arc", "node_starts"):
        assert np.array_equal(getattr(quick, name), getattr(plain, name))


@given(tiny_instances(), generators)
def test_the_reduced_network_loses_nothing(instance, random):
    network = compiled(instance).network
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
    problem = compiled(instance)
    fixed = fixed_schedule(problem.roads)
    annealed = LocalSearch(problem).anneal(fixed, problem.demand.weights, 2_000, random, Clock())
    for schedule in (fixed, annealed):
        rounded = problem.network.rounded(problem.network.flow(schedule))
        rounded.require_feasible(instance)
        assert brute_force.connected(instance, rounded) >= brute_force.connected(instance, schedule)
    assert sorted(rounded.rides()) == sorted(annealed.rides())


def with_own_deadlines(instance, random, spans):
    """The parcels that are released at step 0 may be due at any step."""
    days = []
    for day in instance.scenarios:
        releases = day.parcels[:, 2]
        early = random.integers(1, max(spans) + 1, len(releases))
        deadlines = np.where(releases > 0, releases + random.choice(spans, len(releases)), early)
        days.append(replace(day, deadlines=deadlines))
    return replace(instance, scenarios=days)


@pytest.mark.parametrize("spans", [(3, 4), (2, 3, 4, 5), (1, 7)])
@pytest.mark.parametrize("seed", [0, 1])
def test_reach_dp_counts_own_deadlines_on_a_long_day(spans, seed):
    """Most of its nodes repeat the next step's. Prices lead it to tours of any shape."""
    random = np.random.default_rng(seed)
    town = generate("town", "uniform", 150, scenarios=2, hubs=4, horizon_minutes=400, seed=seed)
    instance = with_own_deadlines(town, random, spans)
    problem, graph = compiled(instance), reach_graph(instance, 1e8)
    for spread in (0.0, 1.0, 10.0):
        prices = random.normal(0, spread, len(problem.network))
        table = graph.solve(problem.demand.kinds, problem.demand.weights, prices)
        path = table.best_path()
        connected = brute_force.connected(instance, problem.network.schedule_along([path]))
        assert table.best == pytest.approx(connected + prices[path].sum())


@given(tiny_instances(vehicles=(1,), most_parcels=12), generators, own_spans)
def test_reach_dp_with_prices(instance, random, spans):
    instance = with_own_deadlines(instance, random, spans) if spans else instance
    problem = compiled(instance)
    network, prices = problem.network, random.normal(0, 0.3, len(problem.network))

    def worth(path):
        return brute_force.connected(instance, network.schedule_along([path])) + prices[path].sum()

    table = reach_graph(instance, 1e9).solve(problem.demand.kinds, problem.demand.weights, prices)
    assert table.best == pytest.approx(max(map(worth, network_paths(network))))
    assert table.best == pytest.approx(worth(table.best_path()))
    heaviest = heaviest_path(network.tails, network.heads, prices, network.sources[0], network.sinks[0])
    assert prices[heaviest].sum() == pytest.approx(max(prices[path].sum() for path in network_paths(network)))


def test_reach_dp_gives_way_to_fleets_and_to_its_budget():
    assert reach_graph(generate("instant", "uniform", 20), 1e9) is not None
    assert reach_graph(generate("instant", "uniform", 20), 1e4) is None
    assert reach_graph(generate("instant", "uniform", 20, vehicles=2), 1e9) is None
    assert reach_graph(generate("fast", "uniform", 20, hubs=20), 1e8) is None


@given(tiny_instances(vehicles=(1,)), generators, own_spans)
def test_every_ending_of_a_tour_bounds_that_tour(monkeypatch, instance, random, spans):
    instance = with_own_deadlines(instance, random, spans) if spans else instance
    monkeypatch.setattr("models.relaxations.endings.SAMPLED_DAYS", 1)
    problem = compiled(instance)
    network, paths = problem.network, network_paths(problem.network)
    bounds = EndingBounds(problem, problem.demand)
    for index in random.integers(len(paths), size=5):
        schedule, limits = network.schedule_along([paths[index]]), bounds.loosest()
        value, connected = brute_force.value(instance, schedule), brute_force.connected(instance, schedule)
        for first in reversed(range(len(paths[index]))):
            for by_loading in (False, True):
                bounds.tighten(paths[index][first:], limits, connected, -1.0, by_loading, Clock())
            assert bounds.value(limits, connected) >= value - 1e-9


@given(tiny_instances(), generators)
def test_crowds_bound_every_schedule(instance, random):
    problem = compiled(instance)
    crowds = all_crowds(problem)
    weights, places = crowds.relaxation()
    for schedule in some_schedules(instance, random, 5):
        served = [brute_force.most_served(instance, schedule, day.parcels) for day in instance.scenarios]
        assert (crowds.day_bounds(problem.servable) >= served).all()
        reduced = problem.network.schedule(problem.network.flow(schedule))
        assert places + LocalSearch(problem).estimate(reduced, weights) >= instance.expectation(served) - 1e-5


@given(tiny_instances(), generators)
def test_local_search_returns_feasible_schedules_and_true_values(instance, random):
    problem = compiled(instance)
    search, demand, at_depot = LocalSearch(problem), problem.demand, Schedule.at_depot(instance.vehicles)
    annealed = search.anneal(at_depot, demand.weights, 5_000, random, Clock())
    annealed.require_feasible(instance)
    best = max(brute_force.connected(instance, schedule) for schedule in brute_force.all_schedules(instance))
    assert search.estimate(annealed, demand.weights) == pytest.approx(
        brute_force.connected(instance, annealed)
    )
    assert search.estimate(annealed, demand.weights) == pytest.approx(best)
    served = SecondStage(problem, annealed).served(demand).values
    climbed, value = search.climb(
        annealed, served, demand, all_crowds(problem).relaxation(), 100, random, Clock()
    )
    climbed.require_feasible(instance)
    assert instance.expectation(served) - 1e-6 <= value <= brute_force.value(instance, climbed) + 1e-6


@given(tiny_instances(capacities=(0, 1, 2, 9), most_parcels=9), generators)
def test_greedy_loading_is_feasible_and_loses_nothing_where_all_fits(instance, random):
    problem, [schedule] = compiled(instance), some_schedules(instance, random, 1)
    search, demand = LocalSearch(problem), problem.demand
    schedule = problem.network.schedule(problem.network.flow(schedule))
    served = SecondStage(problem, schedule).served(demand).values
    climbed, value = search.climb(
        schedule, served, demand, all_crowds(problem).relaxation(), 20, random, Clock(), is_greedy=True
    )
    climbed.require_feasible(instance)
    exact = brute_force.value(instance, climbed)
    assert 0 <= value <= exact + 1e-6
    if instance.hub_capacity == instance.vehicle_capacity == 9:
        assert value == pytest.approx(exact)


def test_greedy_climbing_gains_on_a_fleet_that_overflows():
    instance = generate("fast", "clustered", 250, vehicles=2, scenarios=4)
    problem, random = compiled(instance), np.random.default_rng(0)
    search, demand = LocalSearch(problem), problem.demand
    start = search.anneal(Schedule.at_depot(2), demand.weights, 20_000, random, Clock())
    served = SecondStage(problem, start).served(demand).values
    climbed, value = search.climb(
        start, served, demand, all_crowds(problem).relaxation(), 2_000, random, Clock(), is_greedy=True
    )
    exact = instance.expectation(SecondStage(problem, climbed).served(demand).values)
    assert instance.expectation(served) < value <= exact


@given(tiny_instances(most_parcels=12), generators)
def test_cut_sets_are_minimum_cuts(monkeypatch, instance, random):
    monkeypatch.setattr("models.relaxations.cut_sets.CREEP", 0.0)
    problem = compiled(instance)
    network, kinds = problem.network, problem.demand.kinds
    kinds = kinds[kinds[:, PINNED] == 0]
    tenths = sum(network.flow(schedule) for schedule in some_schedules(instance, random, 10)).astype(int)
    violated, cuts = CutSets(problem).violated(kinds, np.ones(len(kinds)), tenths / 10)
    crossing = dict(zip(violated, cuts @ tenths, strict=True))
    for number, (_, destination, deadline, release, origin, _) in enumerate(kinds):
        room = np.zeros(((network.horizon + 1) * network.nodes,) * 2, np.int32)
        for (tail, departure, head, arrival), vehicles in zip(network.arcs, tenths, strict=True):
            room[departure * network.nodes + tail, arrival * network.nodes + head] = vehicles * (
                tail * head > 0
            )
        for hub in range(1, network.nodes):
            for step in range(network.horizon):
                room[step * network.nodes + hub, (step + 1) * network.nodes + hub] = 1000
        ends = release * network.nodes + origin, deadline * network.nodes + destination
        most = maximum_flow(csr_array(room), *ends).flow_value
        assert crossing.get(number, 10) == min(most, 10)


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
    instance = replace(drawn, travel_steps=travel, promise_steps=int(random.integers(1, 15)))
    problem = compiled(instance)
    search = LocalSearch(problem)
    weights = problem.demand.weights
    prices = random.normal(size=len(problem.network))
    roads, objective, route_prices, last_move, scratch = search._landscape(weights, prices)
    fresh = search._landscape(weights).connections
    routes = search._routes(Schedule.at_depot(drawn.vehicles))
    value, trial = connected_value(objective, routes), routes.copy()
    for _ in range(150):
        first, last = (
            sorted(random.choice(37, 2, replace=False).tolist()) if random.random() < 0.5 else (0, 36)
        )
        start, end, touched = mutate(roads, routes, trial, scratch, (first, last), last_move)
        if start < end and random.random() < 0.7:
            value += try_routes(objective, trial, start, end, np.inf)
            keep_trial(objective, start, end)
            routes[:, start:touched] = trial[:, start:touched]
        trial[:, start:touched] = routes[:, start:touched]
        assert (trial == routes).all() and value == pytest.approx(connected_value(fresh, routes), abs=1e-3)
        search._schedule(routes).require_feasible(instance)
    schedule = search._schedule(routes)
    assert fleet_price(roads, route_prices, routes) == pytest.approx(prices @ problem.network.flow(schedule))
    assert search.estimate(schedule, weights) == pytest.approx(brute_force.connected(instance, schedule))


def test_finds_in_different_parts_of_the_day_are_merged():
    problem = compiled(generate("town", "clustered", 150, hubs=7, vehicles=2, promise_minutes=60))
    search, weights, random = LocalSearch(problem), problem.demand.weights, np.random.default_rng(0)
    base = search.anneal(Schedule.at_depot(2), weights, 300, random, Clock(), temperature=5.0)
    base = problem.network.schedule(problem.network.flow(base))
    finds = [
        search.anneal(base, weights, 5_000, random, Clock(), steps=steps) for steps in ((12, 24), (44, 56))
    ]
    old, morning, evening, both = (
        search.estimate(own, weights) for own in (base, *finds, search.merged(*finds, weights))
    )
    assert min(morning, evening) > old and both >= morning + evening - old - 1e-3


@given(generators)
def test_crossover_gives_a_schedule_of_its_parents_arcs_and_no_worse(random):
    instance = generate("town", "clustered", 40, hubs=4, vehicles=3, scenarios=2, promise_minutes=60)
    problem = compiled(instance)
    search = LocalSearch(problem)
    weights = problem.demand.weights
    flow = problem.network.flow
    parents = [search.anneal(Schedule.at_depot(3), weights, 400, random, Clock()) for _ in range(2)]
    child = search.merged(*parents, weights)
    child.require_feasible(instance)
    assert search.estimate(child, weights) >= max(search.estimate(own, weights) for own in parents)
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

"""Sweeps on files and on generated instances, and one file of many days for every purpose."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from study_support import TINY, finished, made_up, outcomes, rows, states, study_file
from support import SAMPLES

from decomp import InputError, evaluate, generate, read_instance, solve, write_instance
from decomp.tools.report import sampling, sweeps
from decomp.tools.study.definition import read_study
from decomp.tools.study.overrides import Overrides, apportioned

WORKING_DAY = read_instance(SAMPLES / "instance-v2.json")
YEAR = generate("instant", "uniform", 12, scenarios=20, hubs=3)


def sources(folder, instances):
    return [cell.source for cell in read_study(study_file(folder, instances=instances)).cells]


def numbers(days):
    return [YEAR.scenarios.index(day) for day in days.scenarios]


@pytest.fixture
def folder(tmp_path):
    write_instance(YEAR, tmp_path / "year.json")
    return tmp_path


def test_a_sweep_of_a_file_gives_the_instances_that_the_generator_would(folder):
    axes = "vehicles = [1, 2], vehicle_capacity = [3, 20], hub_capacity = [4, 20]"
    drawn = sources(
        folder, f"design = 'instant', demand = 'uniform', parcels = 12, scenarios = 20, hubs = 3, {axes}"
    )
    read = sources(folder, f"files = 'year.json', {axes}")
    fingerprints = [source.training(1).fingerprint for source in read]
    assert fingerprints == [source.training(1).fingerprint for source in drawn]
    assert len(set(fingerprints)) == 8


@given(st.lists(st.integers(1, 9), min_size=1, max_size=5))
def test_each_mixed_fleet_holds_the_next_smaller_one_and_the_instances_own_is_among_them(counts):
    fleets = [np.array(apportioned(vehicles, counts)) for vehicles in range(2 * sum(counts) + 1)]
    assert all(
        sorted(larger - smaller)[::-1] == [1] + [0] * (len(counts) - 1)
        for smaller, larger in pairwise(fleets)
    )
    assert fleets[sum(counts)].tolist() == counts


def test_a_working_day_keeps_all_that_is_not_swept():
    changed = Overrides(vehicles=2 * WORKING_DAY.vehicles, vehicle_capacity=7, hub_capacity=5).applied_to(
        WORKING_DAY
    )
    fleet = [replace(group, count=2 * group.count, capacity=7) for group in WORKING_DAY.fleet]
    assert changed == replace(WORKING_DAY, fleet=fleet, hub_capacity=5)


def test_a_promise_takes_the_place_of_the_parcels_own_deadlines():
    changed = Overrides(promise_minutes=2 * WORKING_DAY.step_minutes).applied_to(WORKING_DAY)
    assert "deadlines" in WORKING_DAY.conditions
    for day in changed.scenarios:
        assert (
            changed.deadlines_of(day).tolist()
            == np.minimum(day.parcels[:, 2] + 2, changed.horizon_steps).tolist()
        )


def test_costs_by_hand():
    schedule = solve(Overrides(cost_factor=0).applied_to(WORKING_DAY)).schedule
    tripled = Overrides(cost_factor=3).applied_to(WORKING_DAY)
    assert schedule.cost(tripled) == pytest.approx(3 * schedule.cost(WORKING_DAY)) != 0
    assert [ride[3] is None for ride in tripled.ride_costs] == [
        ride[3] is None for ride in WORKING_DAY.ride_costs
    ]
    priced = Overrides(vehicle_cost=2, cost_per_hour=3, cost_per_km=0.5, cost_factor=2).applied_to(YEAR)
    assert (priced.vehicle_types[0].cost, priced.vehicle_types[0].step_cost) == (4, 1)
    assert priced.travel_costs[1][2] == pytest.approx(5 * 3**0.5)


def test_conditions_do_not_undo_a_sweep_of_a_generated_instance(folder):
    (folder / "day.toml").write_text(
        "format = 'microhub-conditions'\nversion = 1\nfleet = [{ count = 3, capacity = 9, cost = 1 }]"
    )
    swept = sources(folder, f"{TINY}, conditions = 'day.toml', vehicles = [1, 2], promise_minutes = 90")
    instances = [source.training(1) for source in swept]
    assert [(own.vehicles, own.vehicle_capacity, own.promise_steps) for own in instances] == [
        (1, 9, 9),
        (2, 9, 9),
    ]


def test_one_file_serves_every_purpose_with_other_days(folder):
    (source,) = sources(
        folder, "files = 'year.json', scenarios = 4, sample = 1, test_days = 3, validation_days = 2"
    )
    training = source.training(1)
    assert numbers(training) == [4, 5, 6, 7]
    assert numbers(source.validation(training)) == [15, 16]
    assert numbers(source.test(training)) == [17, 18, 19]
    for replications, size in ((2, 4), (7, 2)):
        sample = source.sampler(training, replications)
        dealt = [day for number in range(replications) for day in numbers(sample(number))]
        assert len(dealt) == len(set(dealt)) == replications * size
        assert set(dealt).isdisjoint([4, 5, 6, 7, 15, 16])
    with pytest.raises(InputError, match=r"15 samples need as many days .* there are 14"):
        source.sampler(training, 15)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("scenarios = 8, sample = 2", "has 20 day(s), but the study takes days 17 to 24"),
        ("test_days = 20", "takes days 1 to 1 to train on, and 20 more"),
        ("promise_minutes = 45", "year.json: promise_minutes: 45 is no whole number of steps"),
        ("scenarios = 2, test_file = 'late.json'", "year.json: has the orders of scenarios[0]"),
    ],
)
def test_a_file_that_cannot_give_what_is_asked_fails_its_cell(folder, keys, message):
    write_instance(YEAR.with_days(YEAR.scenarios[-1:]), folder / "late.json")
    (found,) = states(finished(study_file(folder, instances=f"files = 'year.json', {keys}"), status=1))
    assert message in found.error


def test_days_of_unequal_probability_are_not_split(folder):
    days = [replace(day, probability=own) for day, own in zip(YEAR.scenarios, (0.25, 0.75), strict=False)]
    write_instance(replace(YEAR, scenarios=days), folder / "year.json")
    with pytest.raises(InputError, match="not equally likely"):
        sources(folder, "files = 'year.json', scenarios = 1")[0].training(1)


def test_a_sweep_and_replications_of_a_file_agree_with_solves_of_their_own(folder):
    instances = "files = 'year.json', scenarios = 3, test_days = 5, hub_capacity = [10, 1, 2]"
    runs = outcomes(finished(study_file(folder, "replications = 2", instances)))["runs"]
    (exhibit,) = sweeps.exhibits(runs)
    found = rows([exhibit])
    assert [row["hub_capacity"] for row in found] == [1, 2, 10]
    for row, run in zip(found, [*runs[1:], runs[0]], strict=True):
        changed = replace(YEAR, hub_capacity=row["hub_capacity"])
        assert row["objective"] == row["bound"] == solve(changed.with_days(YEAR.scenarios[:3])).objective
        tested = evaluate(changed.with_days(YEAR.scenarios[-5:]), run.result.schedule).objective
        assert row["on test days"].value == pytest.approx(tested)
    drawn = exhibit.figure.axes[0].lines[0].get_xydata()
    assert drawn.tolist() == [[row["hub_capacity"], row["on test days"].value] for row in found]
    sample = runs[0].cell.source.sampler(runs[0].run.instance, 2)
    gaps = [
        solve(days).objective - evaluate(days, runs[0].result.schedule).objective
        for days in map(sample, (0, 1))
    ]
    assert rows(sampling.true_gap(runs))[0]["mean gap"] == pytest.approx(np.mean(gaps))


def test_a_point_is_the_mean_over_the_seeds_that_every_point_has(tmp_path):
    body = "method = ['ph', 'benders']\noptions = { seed = [0, 1, 2], max_rounds = [5, 50] }"

    def figures(cell):
        options = cell.options
        is_missing = (cell.method, options.seed, options.max_rounds) == ("ph", 2, 50)
        return None if is_missing else {"objective": options.max_rounds / 10 + options.seed}

    (exhibit,) = sweeps.exhibits(made_up(read_study(study_file(tmp_path, body)), figures)["runs"])
    assert [row[1:5] for row in exhibit.table.rows] == [
        ["ph", 5, 2, 1],
        ["ph", 50, 2, 5.5],
        ["benders", 5, 3, 1.5],
        ["benders", 50, 3, 6],
    ]
    assert exhibit.left_out[0].names == ["instant-uniform-12 / ph seed=2 max_rounds=5"]

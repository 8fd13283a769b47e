"""A study of a working day ranks its policies by their objectives, and still counts parcels."""

from dataclasses import replace

import numpy as np
import pytest
from study_support import TINY, finished, outcomes, rows, states, study_file

from decomp import InputError, Scenario, apply_conditions, evaluate, generate, write_instance
from decomp.tools.report import policies, runs, sampling
from decomp.tools.study.definition import read_study

CONDITIONS = """
format = "microhub-conditions"
version = 1
start_time = "08:00"
cost_per_km = 0.01
fleet = [{ count = 1, capacity = 3, cost = 0.5, break = { minutes = 20, start = "09:00-10:00" } }]
"""
GENERATED = f"{TINY}, hubs = 3, conditions = 'day.toml'"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "day.toml").write_text(CONDITIONS)
    return tmp_path


def with_values(instance):
    days = [Scenario(day.parcels, values=0.5 + day.parcels[:, 2] % 3) for day in instance.scenarios]
    return replace(instance, scenarios=days)


@pytest.mark.slow
def test_the_tables_of_a_study_of_files_agree_with_an_evaluation_of_their_own(folder):
    for sample, name in enumerate(("city", "fresh")):
        drawn = generate("instant", "uniform", 12, scenarios=3, hubs=3, sample=sample)
        write_instance(with_values(drawn), folder / f"{name}.json")
    files = "files = 'city.json', test_file = 'fresh.json', conditions = 'day.toml'"
    body = "method = ['auto', 'mean-value', 'daily', 'fixed']\ndynamic = 'myopic'"
    study = finished(study_file(folder, body, files), status=1)
    assert "FIXED tour has no meaning with breaks" in states(study)[-1].error
    exact, average, daily = outcomes(study)["runs"]
    days = apply_conditions(with_values(drawn), folder / "day.toml")
    ours = evaluate(days, exact.result.schedule)
    theirs = evaluate(days, average.result.schedule)
    best = daily.run.result
    myopic = evaluate(days, exact.result.schedule, dynamic="myopic")
    assert ours.cost > 0 and ours.values != ours.served

    def figures(exhibits, *columns, row=0):
        entries = rows(exhibits([exact, average, daily]))[row]
        return pytest.approx([getattr(entries[name], "value", entries[name]) for name in columns])

    parts = ("objective", "value", "cost", "parcels")
    assert figures(policies.objectives, *parts) == [
        ours.objective,
        ours.value,
        ours.cost,
        np.mean(ours.served),
    ]
    assert figures(policies.objectives, *parts, row=2) == [
        best.objective,
        best.value,
        best.cost,
        np.mean(best.served),
    ]
    assert figures(policies.objectives, "proven bound", "open days", row=2) == [best.objective, 0]
    assert figures(policies.service_rates, "service rate %") == [100 * ours.service_rate]
    assert figures(policies.cost_of_consistency, "gap to DAILY %") == [
        100 * (1 - ours.objective / best.objective)
    ]
    lead = ours.objective - theirs.objective
    assert figures(policies.value_of_information, "VSS", "EVPI") == [lead, best.objective - ours.objective]
    assert figures(policies.paired_differences, "value less cost a day", "points") == [
        lead,
        100 * lead / days.expected_value,
    ]
    assert figures(policies.dynamic_second_stage, "dynamic %", "loss %") == [
        100 * myopic.service_rate,
        100 * (1 - myopic.value / ours.value),
    ]
    trained = exact.result
    assert figures(runs.run_times, *parts) == [
        trained.objective,
        trained.value,
        trained.cost,
        np.mean(trained.served),
    ]


def test_daily_cut_short_takes_the_parcels_and_the_cost_of_a_better_schedule(folder):
    second = (
        f"[[experiments]]\ninstances = {{ {GENERATED} }}\nmethod = 'daily'\noptions = {{ time_limit = 0 }}"
    )
    exact, daily = outcomes(finished(study_file(folder, second, GENERATED)))["runs"]
    is_better = exact.objectives > daily.run.result.objectives
    assert is_better.any() and np.all(exact.objectives <= daily.objectives)
    assert np.array_equal(daily.served[is_better], exact.served[is_better])
    assert np.array_equal(daily.costs[is_better], exact.costs[is_better])
    assert "proven bound %" not in rows(policies.service_rates([exact, daily]))[0]
    assert rows(runs.run_times([exact, daily]))[1]["objective"] == pytest.approx(daily.objectives.mean())


def test_test_days_and_replications_are_under_the_conditions_too(folder):
    instances = GENERATED.replace("scenarios = 3", "scenarios = [1, 3]")
    found = outcomes(finished(study_file(folder, "replications = 2", instances)))["runs"]
    source = found[1].cell.source
    schedule = found[1].result.schedule
    samples = [source.replication(number, 3) for number in range(2)]
    fresh = source.test(None)
    assert all("fleet" in days.conditions for days in (*samples, fresh))
    mean = np.mean([evaluate(sample, schedule).objective for sample in samples])
    assert rows(sampling.true_gap(found))[1]["objective"] == pytest.approx(mean)
    share = 100 * evaluate(fresh, schedule).objective / 12
    assert rows(sampling.sample_size(found))[1]["test %"].value == pytest.approx(share)


def test_a_cell_runs_anew_once_its_conditions_change(folder):
    path = study_file(folder, instances=GENERATED)
    before = read_study(path).cells[0].key
    (folder / "day.toml").write_text(CONDITIONS.replace("0.01", "0.025"))
    assert before.startswith("instant-uniform-3hubs-12-day-auto") and read_study(path).cells[0].key != before


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("'night.toml'", "conditions: there is no file"),
        ("3", "conditions: must be a line of text"),
        ("['day.toml', 'study.toml']", "study.toml: format"),
    ],
)
def test_bad_conditions_stop_the_study_at_once(folder, value, message):
    with pytest.raises(InputError, match=message):
        read_study(study_file(folder, instances=f"{TINY}, conditions = {value}"))

"""Forecasts for days that a timetable has not seen."""

import numpy as np
import pytest
from scipy import stats
from support import run, run_json, two_hubs

from decomp import InputError, Scenario, Schedule, evaluate, generate, solve, write_instance
from decomp.validation import validate

# One ride is possible, so a timetable serves either the days with EAST or those with WEST.
EAST = [[1, 2, 1]]
WEST = [[2, 1, 1]]
RIDE_EAST = Schedule([[(0, 0), (1, 1), (2, 2), (0, 3)]])


def town(*days, **changes):
    return two_hubs(*days, horizon_steps=3, **changes)


def test_no_fold_sees_its_own_days():
    found = validate(town(EAST, EAST * 3, WEST * 2, WEST * 4), folds=2)
    assert [fold.days for fold in found.folds] == [(0, 1), (2, 3)]
    assert (found.expected, found.in_sample) == (0, 2.5)
    assert found.interval == (-2.5, 2.5)  # the days left out agree, so all of it is the optimism


@pytest.mark.parametrize(
    ("dates", "folds"),
    [
        (["2026-03-02", "2025-12-30", "2026-03-01", "2026-01-05"], [(1, 3), (2, 0)]),
        (["12-30", "12-31", "01-01", "01-02"], [(0, 1), (2, 3)]),
        (["2026-03-02", None, "2026-03-01", "2026-01-05"], [(0, 1), (2, 3)]),
    ],
)
def test_folds_go_by_the_dates_if_all_have_a_year(dates, folds):
    instance = town(*(Scenario(EAST, date=date) for date in dates))
    assert [fold.days for fold in validate(instance, folds=2, method="fixed").folds] == folds


def test_days_keep_their_odds_and_costs_count():
    days = [Scenario(EAST * 2, 0.6), Scenario(WEST * 9, 0), Scenario(EAST * 4, 0.1), Scenario(EAST * 6, 0.3)]
    found = validate(town(*days, fleet=[{"count": 1, "capacity": 9, "cost": 1}]), folds=3)
    assert [fold.days for fold in found.folds] == [(0,), (2,), (3,)]
    assert found.expected == pytest.approx(0.6 * 2 + 0.1 * 4 + 0.3 * 6 - 1)
    assert found.folds[0].result.objective == pytest.approx(0.25 * 4 + 0.75 * 6 - 1)


def students_interval(values):
    return stats.t.interval(0.95, len(values) - 1, np.mean(values), stats.sem(values))


def test_the_interval_is_students_over_the_days_or_over_the_folds_if_demand_drifts():
    steady = [1, 5, 2, 4, 3, 3]
    drifting = [1, 1, 3, 3, 5, 5]
    instance = town(*(EAST * count for count in steady))
    assert validate(instance, folds=3).interval == pytest.approx(students_interval(steady))
    assert evaluate(instance, RIDE_EAST).interval == pytest.approx(students_interval(steady))
    instance = town(*(EAST * count for count in drifting))
    assert validate(instance, folds=3).interval == pytest.approx(students_interval([1, 3, 5]))
    assert evaluate(town(EAST), RIDE_EAST).interval is None


def test_intervals_hold_the_truth_and_the_objective_of_solve_is_too_high():
    def drawn(days, seed):
        return generate("instant", "uniform", 12, scenarios=days, hubs=3, seed=seed)

    fresh = drawn(600, 0)
    held = 0
    errors = []
    for seed in range(1, 21):
        instance = drawn(6, seed)
        result = solve(instance)
        truth = evaluate(fresh, result.schedule).objective
        found = validate(instance, folds=3)
        held += found.interval[0] <= truth <= found.interval[1]
        errors.append((result.objective - truth, found.expected - truth))
    seen, unseen = np.mean(errors, axis=0)
    assert held >= 18
    assert abs(unseen) < seen / 2


@pytest.mark.parametrize(
    ("days", "folds", "message"),
    [
        (1, 5, "at least 2 days"),
        (3, 5, "more than the instance's 3 days"),
        (3, 1, "at least 2"),
        (3, 2.5, "whole"),
    ],
)
def test_too_few_days_or_folds(days, folds, message):
    with pytest.raises(InputError, match=message):
        validate(town(*[EAST] * days), folds=folds)


def test_three_ranks_share_out_two_folds(tmp_path):
    instance = town(EAST, EAST * 3, WEST * 2, EAST * 4, WEST, EAST * 2)
    write_instance(instance, tmp_path / "town.json")
    printed = run_json("validate", tmp_path / "town.json", "--folds=2", ranks=3)
    found = validate(instance, folds=2)
    assert (printed["expected"], printed["in_sample"]) == (found.expected, found.in_sample)
    assert printed["interval"] == list(found.interval)


def test_the_commands_say_which_days_a_number_is_for(tmp_path):
    write_instance(town(EAST, EAST * 3), tmp_path / "town.json")
    solved = run("solve", "town.json", "--output=run.h5", cwd=tmp_path)
    assert "for the 2 day(s) that it was planned on" in solved.stdout
    seen = run("evaluate", "town.json", "run.h5", cwd=tmp_path).stdout
    assert "no interval: the timetable was planned on some of these days" in seen
    write_instance(town(EAST * 2, EAST * 4), tmp_path / "new.json")
    assert "95% interval -9.71 to 15.71\n" in run("evaluate", "new.json", "run.h5", cwd=tmp_path).stdout
    forecast = run("validate", "town.json", "--folds=2", "--method=loops", "--max-rounds=1", cwd=tmp_path)
    assert "expect 2.0000 parcels a day on new days" in forecast.stdout

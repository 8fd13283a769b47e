"""No test day was seen before."""

import json
import pickle
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from study_support import finished, states, study_file
from support import SAMPLES, run, run_json, two_hubs

from decomp import (
    InputError,
    Scenario,
    Schedule,
    daily,
    evaluate,
    generate,
    read_instance,
    read_run,
    read_schedule,
    solve,
    validate,
    write_instance,
    write_run,
)
from instances.resampling import resampled, resampled_instance
from instances.seen_days import dependence, first_seen, marks_of


def sample(number, parcels=8, days=4, hubs=3):
    return generate("instant", "uniform", parcels, hubs=hubs, scenarios=days, sample=number)


def dated(instance, month="2026-03"):
    days = enumerate(instance.scenarios, start=1)
    return instance.with_days([replace(day, date=f"{month}-{number:02}") for number, day in days])


def drawn(instance, seed=0):
    return instance.with_days(resampled(instance.scenarios, 6, seed))


PAST, NEW = sample(0), sample(1)
ONE_OLD_DAY = NEW.with_days([*NEW.scenarios[:2], PAST.scenarios[3]])
QUICK = {"max_rounds": 1}


@pytest.mark.parametrize(
    "disguise",
    [
        lambda days: days.with_days([Scenario(day.parcels[::-1]) for day in days.scenarios]),
        lambda days: days.renumbered(np.array([0, 2, 3, 1])),
        lambda days: replace(days, coordinates=None, node_names=None, vehicles=2, promise_steps=3),
        lambda days: days.with_days([replace(day, values=[2.0] * 8) for day in days.scenarios]),
        dated,
    ],
)
def test_a_day_is_known_in_any_form(disguise):
    assert first_seen(disguise(ONE_OLD_DAY), marks_of(PAST)) == 2
    assert first_seen(disguise(NEW), marks_of(PAST)) is None


def test_a_date_with_a_year_tells_days_apart_whatever_their_orders():
    assert first_seen(dated(NEW), marks_of(dated(PAST))) == 0
    assert first_seen(dated(PAST, "2026-04"), marks_of(dated(PAST))) is None
    assert first_seen(dated(NEW, "03"), marks_of(dated(PAST, "03"))) is None
    assert first_seen(dated(ONE_OLD_DAY, "03"), marks_of(dated(PAST, "03"))) == 2


@pytest.mark.parametrize("parcels", [1, 2, 3, 4])
def test_small_days_that_are_equal_by_chance_are_other_days(parcels):
    samples = [sample(number, parcels, days=300, hubs=2) for number in range(4)]
    for one, other in combinations(samples, 2):
        assert first_seen(one, marks_of(other)) is None
    assert not any(map(dependence, samples))
    assert first_seen(samples[0], marks_of(samples[0])) == 0


@pytest.mark.parametrize("suffix", [".json", ".h5"])
@pytest.mark.parametrize("month", ["2026-03", "03"])
def test_resampled_days_remember_their_real_ones(suffix, month, tmp_path):
    real = dated(PAST, month)
    write_instance(drawn(real), tmp_path / f"days{suffix}")
    days = read_instance(tmp_path / f"days{suffix}")
    by_date = {day.date: day.parcels.tolist() for day in real.scenarios}
    for day in days.scenarios:
        assert all(any(row in by_date[date] for date in day.drawn_from) for row in day.parcels.tolist())
    for test, seen in ((days, real), (real, days), (drawn(real, seed=1), days)):
        assert first_seen(test, marks_of(seen)) is not None
    assert first_seen(dated(NEW, month[:-1] + "4"), marks_of(days)) is None
    with pytest.raises(InputError, match=r"scenarios\[0\]: was resampled"):
        validate(days, folds=2)
    with pytest.raises(InputError, match="was resampled"):
        evaluate(days, Schedule([()]), dynamic="anticipatory")
    assert evaluate(days, Schedule([()])).interval is None


def test_a_method_s_own_resampling_follows_the_odds():
    days = [Scenario([[1, 2, 0]] * 2, 0.75), Scenario([[1, 2, 3]], 0), Scenario([[2, 1, 0]] * 6, 0.25)]
    new = resampled_instance(two_hubs(*days), 500, 0)
    parcels = np.vstack([day.parcels for day in new.scenarios])
    assert new.expected_parcels == pytest.approx(3, abs=0.3) and not parcels[:, 2].any()
    assert np.mean(parcels[:, 0] == 1) == pytest.approx(0.5, abs=0.05)


def test_a_repeated_day_is_neither_left_out_nor_played():
    twice = PAST.with_days([*PAST.scenarios, PAST.scenarios[1]])
    for call in (validate, lambda days: evaluate(days, Schedule([()]), dynamic="anticipatory")):
        with pytest.raises(InputError, match=r"scenarios\[4\]: repeats an earlier day"):
            call(twice)


def test_validate_takes_nothing_that_has_seen_its_days():
    schedule = solve(PAST, **QUICK).schedule
    for place, given in {
        "starts": {"starts": [schedule]},
        "keep": {"keep": schedule, "change_cost": 1},
        "validation": {"validation": PAST, "method": "best-scenario"},
    }.items():
        with pytest.raises(InputError, match=rf"{place}: .* orders of scenarios\[2\]"):
            validate(replace(ONE_OLD_DAY, vehicles=1 + (place == "starts")), folds=2, **given)
        assert len(validate(NEW, folds=2, **given, **QUICK).folds) == 2


def test_a_timetable_has_seen_the_days_of_all_that_shaped_it(tmp_path):
    first = solve(PAST, **QUICK).schedule
    solve(NEW, starts=[first], checkpoint=tmp_path / "saved.h5", **QUICK)
    for given in (
        {"starts": [first]},
        {"keep": first, "change_cost": 1},
        {"method": "best-scenario", "validation": PAST},
        {"checkpoint": tmp_path / "saved.h5"},
    ):
        result = solve(NEW, **given, **QUICK)
        write_run(tmp_path / "run.h5", NEW, result)
        copies = (pickle.loads(pickle.dumps(result.schedule)), read_schedule(tmp_path / "run.h5"))
        for schedule in (result.schedule, read_run(tmp_path / "run.h5").result.schedule, *copies):
            assert {schedule} == {Schedule(schedule.tours)}
            intervals = [evaluate(days, schedule).interval for days in (PAST, NEW, sample(2))]
            assert [own is None for own in intervals] == [True, True, False]
    assert evaluate(PAST, daily(PAST, **QUICK).schedules[0]).interval is None
    assert evaluate(PAST, solve(PAST, method="fixed").schedule).interval is not None


def test_an_older_run_file_has_seen_its_own_days():
    path = SAMPLES / "f68a349" / "run.h5"
    with pytest.raises(InputError, match="keep: was planned on"):
        validate(read_run(path).instance, folds=2, keep=read_schedule(path), change_cost=1)


def test_the_commands_name_the_file_that_has_seen_a_day(tmp_path):
    for name, days in {"past": PAST, "test": ONE_OLD_DAY, "drawn": drawn(PAST)}.items():
        write_instance(days, tmp_path / f"{name}.json")
    printed = run_json("solve", "past.json", "--max-rounds=1", "--output=run.h5", cwd=tmp_path)
    (tmp_path / "run.json").write_text(json.dumps(printed))
    (tmp_path / "bad.json").write_text(json.dumps(printed | {"planned_on": 3}))
    for line, message in {
        "validate test.json --folds=2 --start=run.json": "run.json: was planned on",
        "validate test.json --folds=2 --keep=run.h5 --change-cost=1": "run.h5: was planned on",
        "validate test.json --folds=2 --method=best-scenario --validation=past.json": "past.json: has",
        "validate drawn.json": "drawn.json: scenarios[0]: was resampled",
        "evaluate test.json run.h5 --dynamic=anticipatory --training=past.json": "past.json: has",
        "evaluate test.json bad.json": "bad.json: planned_on: must be a list",
    }.items():
        done = run(*line.split(), cwd=tmp_path)
        assert done.returncode == 2 and message in done.stderr, done.stderr
    assert run_json("evaluate", "test.json", "run.json", cwd=tmp_path)["interval"] is None


@pytest.mark.parametrize(
    ("instances", "body", "message"),
    [
        ('files = "drawn.json", test_days = 2', "", "was resampled"),
        (
            'files = "drawn.json", scenarios = 2',
            "replications = 2",
            "replications: scenarios[0]: was",
        ),
        ('files = "drawn.json", test_file = "real.json"', "", "drawn.json: has the orders"),
        ('files = "new.json", test_file = "drawn.json"', "", "was resampled"),
        ('files = "twice.json", test_days = 1', "", "repeats an earlier day"),
        ('files = "new.json", test_file = "real.json", validation_file = "drawn.json"', "", "no fair test"),
        ('files = "drawn.json", test_file = "new.json"', "", None),
    ],
)
def test_a_study_tests_on_real_days_that_it_has_not_seen(instances, body, message, tmp_path):
    twice = PAST.with_days([*PAST.scenarios, PAST.scenarios[0]])
    for name, days in {"real": dated(PAST), "drawn": drawn(dated(PAST)), "new": NEW, "twice": twice}.items():
        write_instance(days, tmp_path / f"{name}.json")
    path = study_file(tmp_path, f"method = 'best-scenario'\noptions.max_rounds = 1\n{body}", instances)
    (found,) = states(finished(path, status=int(message is not None)))
    assert found.state == "done" if message is None else message in found.error

"""What counts as served was really served in time, and each time is rounded once."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from import_support import at_times, days_of, imported, saved
from support import run

from decomp import (
    InputError,
    Schedule,
    apply_conditions,
    daily,
    evaluate,
    generate,
    import_orders,
    loading_sheet,
    read_instance,
    write_instance,
)
from decomp.tools.study.overrides import Overrides

START = datetime(2026, 3, 2, 9)
MINUTES = {"from": ["Depot", "Nord", "Süd"], "Depot": [0, 4, 4], "Nord": [4, 0, 4], "Süd": [4, 4, 0]}
SHUTTLE = Schedule([[(0, 0), *((1 + step % 2, step) for step in range(1, 36)), (0, 36)]])


def near_hubs(folder, orders, **options):
    return imported(folder, orders, None, travel_times=MINUTES, **options)


def after_start(seconds):
    return at_times(*(START + timedelta(seconds=one) for one in sorted(seconds)))


def windows(instance):
    return [
        np.column_stack([day.parcels[:, 2], instance.deadlines_of(day)]).tolist()
        for day in instance.scenarios
    ]


@given(st.sets(st.integers(-1800, 5 * 3600), min_size=1, max_size=12), st.integers(10, 45))
def test_just_those_orders_are_served_that_a_ride_takes_in_their_true_time(tmp_path, seconds, promise):
    seconds = seconds | {3600}
    instance = near_hubs(tmp_path, after_start(seconds), promise_minutes=promise).instance
    departures = [600 * departure for tail, departure, _, _ in SHUTTLE.rides() if tail == 1]
    in_time = [any(ready <= one <= ready + 60 * promise - 600 for one in departures) for ready in seconds]
    assert evaluate(instance, SHUTTLE).served == (sum(in_time),)
    assert instance.expected_parcels == sum(ready + 60 * promise > 0 for ready in seconds)


@pytest.mark.parametrize(("step", "promise"), [(10, 120), (10, 65), (7.5, 50), (15, 29)])
def test_the_paper_s_convention_reports_what_can_be_late(tmp_path, step, promise):
    seconds = np.arange(0, 5 * 3600, 210)
    settings = {"step_minutes": step, "promise_minutes": promise}
    assert imported(tmp_path, after_start(seconds.tolist()), **settings).report.late_orders == 0
    found = imported(tmp_path, after_start(seconds.tolist()), strict=False, **settings)
    assert not found.instance.conditions
    late = step * found.instance.deadlines_of(found.instance.scenarios[0]) - (seconds / 60 + promise)
    assert found.report.late_orders == (late > 0).sum() > 0
    assert found.report.most_minutes_late == pytest.approx(late.max())


def test_an_own_deadline_is_rounded_down_under_either_convention(tmp_path):
    orders = "time,origin,destination,due\n09:01,Nord,Süd,10:01\n09:01,Nord,Süd,\n"
    for strict, promised in ((True, 6), (False, 7)):
        found = imported(tmp_path, orders, columns={"deadline": "due"}, promise_minutes=60, strict=strict)
        assert windows(found.instance) == [[[1, 6], [1, promised]]]


def test_orders_that_are_ready_before_the_service_wait_for_it(tmp_path):
    rows = [
        "2026-03-05 08:55,",
        "2026-03-05 07:00,",  # due at 08:05
        "2026-03-06 22:00,2026-03-09 12:00",  # over the weekend
        "2026-03-06 22:00,",
        "2026-03-09 10:00,",
        "2026-03-09 16:00,2026-03-10 11:00",  # on a day without other orders
        "2026-03-10 16:00,2026-03-11 16:00",
    ]
    orders = "time,due,from,to\n" + "".join(f"{row},Nord,Süd\n" for row in rows)
    found = imported(tmp_path, orders, columns={"deadline": "due"})
    assert found.report.days == ["2026-03-05", "2026-03-09", "2026-03-10"]
    assert windows(found.instance) == [[[0, 6]], [[0, 18], [6, 12]], [[0, 12]]]
    assert sorted(found.report.left_out.values()) == [[3], [5, 8]]
    times = [row[3:5] for row in loading_sheet(found.instance, Schedule([[]]), "2026-03-09").rows]
    assert times == [("22:00 (-3 d)", "12:00"), ("10:00", "11:05")]


@pytest.mark.parametrize("strict", [True, False])
def test_the_loading_list_shows_true_times(tmp_path, strict):
    instance = near_hubs(tmp_path, after_start([60, 3630]), promise_minutes=30, strict=strict).instance
    times = sorted(row[3:5] for row in loading_sheet(instance, SHUTTLE).rows)
    assert times == [("09:01", "09:31"), ("10:00:30", "10:30:30")]


@pytest.mark.parametrize("customer", ["0,60", "0,-60"], ids=["nearest to its shop's hub", "to the other"])
def test_an_order_far_from_every_hub_is_ordered_and_never_served(tmp_path, customer):
    orders = f"time,from,customer_x,customer_y\n10:00,Nord,0,-9\n10:00,Nord,{customer}\n"
    found = imported(tmp_path, orders, skip_same_hub=True)
    assert (found.report.too_far, found.instance.expected_parcels) == (1, 2)
    for instance in (found.instance, replace(found.instance, promise_steps=30)):
        assert daily(instance).served == (1,)
    assert daily(imported(tmp_path, orders, walk_km=60).instance).served == (2,)
    with pytest.raises(InputError, match=r"line 2: is 13.5 km from the only hub"):
        imported(tmp_path, orders, "hub,x,y\nNord,0,4.5\n")


@pytest.mark.parametrize("strict", [True, False])
@pytest.mark.parametrize(("first", "second"), [(120, 30), (10, 60), (65, 40)])
def test_a_new_promise_gives_what_the_import_would(tmp_path, strict, first, second):
    orders = after_start([-300, 0, 60, 3599, 20_000])
    old, new = (
        near_hubs(tmp_path, orders, promise_minutes=own, strict=strict).instance for own in (first, second)
    )
    assert windows(replace(old, promise_steps=second // 10)) == windows(new)
    assert windows(Overrides(promise_minutes=second).applied_to(old)) == windows(new)


@pytest.mark.parametrize(("factor", "steps"), [(1.05, 1), (2.5, 1), (2.51, 2), (5.01, 3)])
def test_a_factor_acts_on_true_minutes_also_after_a_file_and_a_further_import(tmp_path, factor, steps):
    rush = {"rush_hours": [{"hours": "09:00-12:00", "factor": factor}]}
    orders = at_times("10:00")
    instances = [near_hubs(tmp_path, orders, conditions=rush).instance]
    for name in ("a.json", "a.h5"):
        write_instance(near_hubs(tmp_path, orders).instance, tmp_path / name)
        instances.append(apply_conditions(read_instance(tmp_path / name), rush))
        instances.append(
            import_orders(tmp_path / "orders.csv", network=tmp_path / name, conditions=rush).instance
        )
    assert [instance.travel_at(0)[1, 2] for instance in instances] == [steps] * 5


def test_a_generated_instance_has_true_minutes_until_its_steps_are_changed():
    rush = {"start_time": "08:00", "rush_hours": [{"hours": "08:00-09:00", "factor": 1.01}]}
    instance = generate("fast", "uniform", 1, scenarios=1)
    assert apply_conditions(instance, rush).travel_periods is None
    slow = replace(instance, travel_steps=instance.travel * 3)
    assert apply_conditions(slow, rush).travel_at(0)[1, 2] == slow.travel[1, 2] + 1


def test_a_further_import_keeps_the_true_promise_and_its_convention(tmp_path):
    for strict in (True, False):
        network = imported(tmp_path, after_start([60, 420]), strict=strict).instance
        later = import_orders(tmp_path / "orders.csv", network=network).instance
        assert (windows(later), days_of(later)) == (windows(network), days_of(network))


def test_true_times_survive_both_formats(tmp_path):
    orders = "time,due,from,customer_x,customer_y\n08:59:30,12:00,Nord,0,-9\n10:00,,Nord,0,60\n"
    instance = imported(tmp_path, orders, columns={"deadline": "due"}).instance
    for name in ("a.json", "a.h5"):
        write_instance(instance, tmp_path / name)
        read = read_instance(tmp_path / name)
        (day,) = read.scenarios
        assert read.header() == instance.header()
        columns = (day.ready_seconds, day.allowed_seconds, day.too_far)
        assert [column.tolist() for column in columns] == [[-30, 3600], [10_830, 0], [0, 1]]


def test_solve_says_how_many_parcels_depend_on_a_meeting(tmp_path):
    names = ["Depot", "A", "B", "C", "D", "M"]
    minutes = {head: [10 if {tail, head} & {"M", "Depot"} else 30 for tail in names] for head in names}
    orders = saved(
        tmp_path, "o.csv", "time,from,to\n" + "".join(f"09:10,{a},{b}\n" for a in "AD" for b in "BC")
    )
    settings = {"hours": "09:00-10:00", "promise_minutes": 20, "vehicles": 2}
    instance = import_orders(orders, travel_times={"from": names} | minutes, **settings).instance
    write_instance(instance, tmp_path / "i.json")
    printed = run("solve", tmp_path / "i.json").stdout
    assert "serves 4.0000 of 4" in printed and "up to 2.00 a day depend on two riders meeting" in printed

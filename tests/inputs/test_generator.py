import numpy as np
import pytest
from support import case

from decomp import InputError, generate
from models.from_instance import compiled
from models.heuristics.fixed_tour import fixed_schedule


@pytest.mark.parametrize(
    ("name", "hubs"),
    [("instant-uniform-40", 5), ("same-day-uniform-40", 5), ("fast-10hubs-1vehicles-80", 10)],
)
def test_settings_match_the_reference_cases(name, hubs):
    reference, drawn = (
        case(name).load(),
        generate(name.rsplit("-", 2 if hubs == 5 else 3)[0], "uniform", 500, hubs=hubs),
    )
    assert drawn.with_days(reference.scenarios).fingerprint == reference.fingerprint
    releases = np.concatenate([day.parcels[:, 2] for day in drawn.scenarios])
    assert set(releases) == set(range(reference.horizon_steps - 11))


def test_a_day_depends_only_on_seed_sample_and_number():
    def days(**settings):
        return generate("fast", "clustered", 30, **settings).scenarios

    assert days(scenarios=3, seed=4) == days(scenarios=9, seed=4)[:3]
    assert not any(day in days(seed=4) for day in (*days(seed=5), *days(seed=4, sample=1)))


def test_clustered_shares():
    parcels = generate("fast", "clustered", 100_000, scenarios=1).scenarios[0].parcels
    pickups, deliveries = (np.bincount(parcels[:, column])[1:] / 1000 for column in (0, 1))
    assert pickups == pytest.approx([10, 25, 58.21, 4.40, 2.39], abs=0.5)
    assert deliveries == pytest.approx([16, 24.07, 23, 14.72, 22.21], abs=0.5)


def test_fixed_tour_is_the_papers():
    (tour,) = fixed_schedule(compiled(generate("fast", "uniform", 1)).roads).tours
    assert [node for node, _ in tour] == [0, 1, 2, 3, 4, 5, 1, 5, 4, 3, 2, 1, 0]
    assert (tour[0][1], tour[-1][1]) == (12, 36)


@pytest.mark.parametrize(("hubs", "vehicles"), [(1, 1), (2, 3), (7, 2), (20, 5), (40, 1)])
def test_fixed_tours_fit_any_city(hubs, vehicles):
    instance = generate("instant", "clustered", 1, hubs=hubs, vehicles=vehicles)
    schedule = fixed_schedule(compiled(instance).roads)
    schedule.require_feasible(instance)
    assert hubs == 1 or all(tour[-1] == (0, 24) and len(tour) > 4 for tour in schedule.tours)


def test_a_town_is_irregular_and_keeps_its_map_across_samples():
    times = {"step_minutes": 5, "promise_minutes": 60, "horizon_minutes": 480}
    town, other_days, other_town = (
        generate("town", "clustered", 200, scenarios=50, hubs=9, vehicles=2, **times | stream)
        for stream in ({"seed": 1}, {"seed": 1, "sample": 1}, {"seed": 2})
    )
    assert (town.step_minutes, town.promise_steps, town.horizon_steps, town.hubs) == (5, 12, 96, 9)
    assert town.travel_steps == other_days.travel_steps != other_town.travel_steps
    assert town.scenarios != other_days.scenarios
    origins, _, releases = np.vstack([day.parcels for day in town.scenarios]).T
    by_hub, by_hour = np.bincount(origins)[1:], np.bincount(releases // 12)[:7]
    assert by_hub.max() > 2 * by_hub.min() and by_hour.max() > 1.3 * by_hour.min()


@pytest.mark.parametrize(
    ("design", "times", "message"),
    [
        ("fast", {"step_minutes": 5}, "step_minutes: only the design town"),
        ("town", {"promise_minutes": 95}, "promise_minutes: 95 is no whole number of steps of 10"),
        ("town", {"step_minutes": 0}, "step_minutes"),
        ("town", {"step_minutes": 1, "horizon_minutes": 2000}, "horizon_minutes: number of steps"),
    ],
)
def test_wrong_times_are_named(design, times, message):
    with pytest.raises(InputError, match=message):
        generate(design, "uniform", 10, **times)

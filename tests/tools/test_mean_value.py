"""The mean-value problem does not depend on how the hubs are numbered."""

import numpy as np
from brute_force import tiny_instances
from hypothesis import given
from hypothesis import strategies as st
from study_support import finished, outcomes, rows, study_file
from support import two_hubs
from tiny_conditions import with_conditions

from decomp import Scenario, Schedule, generate, write_instance
from decomp.tools.report.policies import value_of_information
from decomp.tools.study.mean_value import as_numbered, mean_days


def renumbered(instance, seed):
    order = np.r_[0, 1 + np.random.default_rng(seed).permutation(instance.hubs)]
    return instance.renumbered(order)


def days_of(instance):
    return [
        as_numbered(instance, day, Schedule([[]]), order)[0].scenarios[0]
        for day, order in mean_days(instance, 0)
    ]


ALIKE_HUBS = generate("fast", "uniform", 0, hubs=8)


@given(
    st.one_of(tiny_instances(), st.just(ALIKE_HUBS), with_conditions(st.just(ALIKE_HUBS))),
    st.integers(0, 999),
)
def test_the_solver_gets_the_same_days_under_any_numbering(instance, seed):
    ours, theirs = (
        [day.fingerprint for day, _ in mean_days(own, 0)] for own in (instance, renumbered(instance, seed))
    )
    assert ours == theirs


@given(st.integers(0, 999), st.sampled_from(["uniform", "clustered"]), st.integers(0, 60))
def test_a_mean_day_keeps_the_mean_demand_of_each_pair_of_hubs(seed, demand, parcels):
    instance = generate("fast", demand, parcels, scenarios=7, seed=seed)

    def by_pair(day):
        return np.bincount(6 * day.parcels[:, 0] + day.parcels[:, 1], minlength=36)

    for day in days_of(instance):
        assert len(day.parcels) == parcels
        assert np.abs(by_pair(day) - np.mean([by_pair(own) for own in instance.scenarios], axis=0)).max() < 1


def test_whole_means_need_no_rounding():
    instance = two_hubs([[1, 2, 0]] * 3 + [[2, 1, 1]], [[1, 2, 0], [2, 1, 1]])
    assert all(sorted(day.parcels.tolist()) == [[1, 2, 0], [1, 2, 0], [2, 1, 1]] for day in days_of(instance))


def test_a_mean_day_keeps_each_parcels_deadline_and_value():
    day = Scenario([[1, 2, 0], [1, 2, 0], [2, 1, 1]], deadlines=[3, 5, 4], values=[2, 0.5, 1])
    assert all(
        sorted(zip(own.deadlines, own.values, strict=True)) == [(3, 2), (4, 1), (5, 0.5)]
        for own in days_of(two_hubs(day))
    )


def test_the_report_gives_the_same_vss_and_spread_under_any_numbering(tmp_path):
    (tmp_path / "test").mkdir()
    for seed in range(2):
        for folder, sample in ((tmp_path, 0), (tmp_path / "test", 1)):
            write_instance(
                renumbered(generate("instant", "uniform", 40, sample=sample), seed), folder / f"{seed}.json"
            )
    files = "files = '*.json', test_file = 'test/{name}.json'"
    study = finished(study_file(tmp_path, "method = ['auto', 'mean-value']", files))
    first, other = (row | {"setting": ""} for row in rows(value_of_information(outcomes(study)["runs"])))
    assert other == first
    assert (
        0 <= float(first["least in sample"]) <= float(first["VSS in sample"]) < float(first["most in sample"])
    )

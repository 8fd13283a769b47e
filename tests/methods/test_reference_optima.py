"""Against optima that were found independently."""

import math

import pytest
from run_support import run_of
from support import case, cases

from decomp import solve
from decomp.search.local_search import ParallelLocalSearch

SMALL = cases("small", "fractional")


def by_name(reference):
    return reference.name


def assert_proven(result, reference):
    assert (result.status, result.gap) == ("optimal", 0)
    assert reference.lower - 1e-6 <= result.objective <= reference.upper + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("reference", SMALL, ids=by_name)
def test_decompositions_prove_the_small_cases(reference):
    instance = reference.load()
    assert_proven(solve(instance, solver="highs"), reference)
    for solver in ("highs", "gurobi"):
        assert_proven(solve(instance, method="benders", solver=solver, kernels=[]), reference)


@pytest.mark.slow
@pytest.mark.parametrize("reference", cases("paper"), ids=by_name)
def test_auto_proves_the_paper_cases(reference):
    assert_proven(solve(reference.load(), solver="highs"), reference)


@pytest.mark.parametrize("name", ["instant-uniform-120", "fast-clustered-40", "instant-5hubs-2vehicles-80"])
def test_benders_proves_larger_cases(name):
    assert_proven(solve(case(name).load(), method="benders", solver="highs"), case(name))


@pytest.mark.parametrize("frank_wolfe", [True, False])
def test_hedging_improves_on_the_wait_and_see_bound(frank_wolfe):
    reference = case("instant-uniform-40")
    first, later = (
        solve(reference.load(), method="ph", solver="highs", frank_wolfe=frank_wolfe, max_rounds=rounds)
        for rounds in (1, 40)
    )
    assert reference.upper - 1e-6 <= later.bound < 0.95 * first.bound
    assert later.objective == pytest.approx(reference.lower)


def test_a_resumed_run_closes_what_missing_cut_families_left_open(tmp_path):
    reference, shared = (
        case("small-03"),
        {"method": "benders", "kernels": [], "checkpoint": tmp_path / "saved.h5"},
    )
    assert solve(reference.load(), cuts=["cut-set"], **shared).status == "iteration_limit"
    assert_proven(solve(reference.load(), **shared), reference)


def test_local_search_goes_on_after_thousands_of_steps():
    run = run_of(case("small-01").load())
    run.best.offer([run.best.schedule], "start")
    search = ParallelLocalSearch(run).resumed({"steps": [3_000]})
    assert 0 < search.step() < math.inf

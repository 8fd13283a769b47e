import pytest
from support import case, cases

from decomp import InputError, Schedule, evaluate, generate, solve
from decomp.baselines import extensive
from models.clock import Clock
from models.formulation.joint_model import CompactForm, ExtensiveForm
from models.from_instance import compiled
from models.solvers import Backend, licence_file


@pytest.mark.slow
@pytest.mark.parametrize("make_form", [ExtensiveForm, CompactForm])
@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("reference", cases("small", "fractional"), ids=lambda reference: reference.name)
def test_both_formulations_reach_the_optimum(reference, solver, make_form):
    instance, backend = reference.load(), Backend(solver)
    form = make_form(compiled(instance))
    program = form.program()
    if solver == "gurobi" and max(program.matrix.shape) > 2000 and not licence_file():
        pytest.skip("the model is too large for the bundled Gurobi licence")
    solution = backend.load(program).solve_mip(Clock(), start=form.stay_at_depot(program))
    assert solution.bound == pytest.approx(reference.upper, abs=1e-6)
    assert evaluate(instance, form.schedule(solution.values)).objective == pytest.approx(
        reference.lower, abs=1e-6
    )


@pytest.mark.parametrize("make_form", [ExtensiveForm, CompactForm])
def test_the_starting_solution_is_feasible_and_stays_at_the_depot(make_form):
    instance = case("small-07").load()
    form = make_form(compiled(instance))
    program = form.program()
    start = form.stay_at_depot(program)
    slack = program.rhs - program.matrix @ start
    assert (slack >= 0).all() and not slack[program.equality].any()
    assert form.schedule(start) == Schedule.at_depot(instance.vehicles)


@pytest.mark.slow
def test_a_model_past_the_gurobi_licence_names_the_way_out():
    if licence_file():
        pytest.skip("a full Gurobi licence takes any size")
    assert solve(case("small-07").load()).solver == "highs"
    with pytest.raises(InputError, match=r"too large for this Gurobi licence.*--solver highs"):
        solve(case("instant-uniform-40").load(), method="extensive", solver="gurobi")


def test_a_model_past_the_size_limit_is_refused():
    with pytest.raises(InputError, match="variables is past the limit"):
        solve(generate("same-day", "uniform", 500, hubs=20), method="extensive")


@pytest.mark.slow
def test_a_sign_of_life_is_no_round(monkeypatch):
    def with_pauses(run):
        for item in news(run):
            yield from [(None, float("inf"), 1.0, 0)] * 3
            yield item

    instance, news = case("small-07").load(), extensive._news
    steady = solve(instance, method="extensive", solver="highs", threads=1, max_rounds=2)
    monkeypatch.setattr(extensive, "_news", with_pauses)
    slow = solve(instance, method="extensive", solver="highs", threads=1, max_rounds=2)
    assert (slow.objective, slow.bound, slow.rounds) == (steady.objective, steady.bound, steady.rounds)

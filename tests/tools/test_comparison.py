"""The ladder study in small, and the measures by which its report compares methods."""

import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats
from study_support import STUDIES, TINY, finished, states, study_file, table

from decomp import Event
from decomp.tools.report.comparison import methods_compared, overview, spread_over_seeds
from decomp.tools.report.outcomes import gather
from decomp.tools.report.page import write_report
from decomp.tools.report.performance import gap_integral, performance_ratios, shifted_geometric_mean
from decomp.tools.report.runs import run_times
from decomp.tools.report.switches import idle_switches
from decomp.tools.study.definition import read_study
from decomp.tools.study.status import CellState

RUNGS = ["extensive", "textbook-ph", "textbook-benders", "ph", "benders", "auto"]
SMALLER = {
    "parcels": "6",
    "hubs": "3",
    "scenarios": "2",
    "horizon_minutes": "120",
    "options": "{ max_rounds = 4, seed = [0, 1] }",
}


@pytest.fixture(scope="module")
def ladder(tmp_path_factory):
    text = (STUDIES / "ladder.toml").read_text()
    text = text.replace('["instant", "fast", "same-day"]', '"instant"\nhubs = 3\nscenarios = 2')
    for key, value in SMALLER.items():
        text = re.sub(f"^{key} = .*", f"{key} = {value}", text, flags=re.MULTILINE)
    path = tmp_path_factory.mktemp("ladder") / "ladder.toml"
    path.write_text(text)
    study = finished(path)
    write_report(study)
    return study


@pytest.mark.slow
@pytest.mark.parametrize("chapter", ["paper-cases", "towns"])
def test_the_ladder_compares_all_rungs_and_no_bound_is_below_any_objective(ladder, chapter):
    assert [(row["method"], row["runs"]) for row in table(ladder, f"{chapter}--methods-compared")] == [
        (name, "2") for name in RUNGS
    ]
    runs = table(ladder, f"{chapter}--run-times-and-gaps")
    assert max(float(row["objective"]) for row in runs) <= min(float(row["bound"]) for row in runs) + 1e-6
    work = {row["method"]: row for row in table(ladder, f"{chapter}--who-did-the-work")}
    assert int(work["textbook-ph seed=0"]["scenario MIPs"]) >= 2
    assert int(work["textbook-benders seed=1"]["scenario LPs"]) >= 2


def test_a_study_of_methods_has_no_exhibits_on_policies(ladder):
    titles = {path.stem.partition("--")[2] for path in (ladder.folder / "report").glob("*/*")}
    assert titles == {
        "methods-at-a-glance",
        "methods-compared",
        "spread-over-seeds",
        "performance-profiles",
        "run-times-and-gaps",
        "who-did-the-work",
        "bound-and-objective-over-time",
        "machines-and-versions",
    }
    assert imread(ladder.folder / "report" / "figures" / "overview--methods-at-a-glance.png").std() > 0.01


def test_equally_good_solvers_are_not_ranked_by_their_luck_on_fresh_days(tmp_path):
    study = finished(study_file(tmp_path, "method = ['auto', 'benders']"))
    page = write_report(study).read_text()
    assert "Methods compared" in page and "Paired differences" not in page and "Service rates" not in page


def test_the_table_by_hand_where_a_run_gives_up_early_and_one_is_missing(tmp_path):
    (made,) = states(finished(study_file(tmp_path)))
    body = "method = ['benders', 'ph']\noptions = { time_limit = 15, seed = [0, 1, 2] }"
    study, found = read_study(study_file(tmp_path, body, TINY)), {}
    for cell, (seconds, bound) in zip(study.cells, [(3, 8), (8, 8), (1, 8), (0, 8), (5, 10)], strict=False):
        trace = (Event(0, seconds, 8.0, bound, "", "bound"),)
        status = "optimal" if bound == 8 else "iteration_limit"
        result = replace(
            made.run.result, status=status, objective=8.0, bound=bound, seconds=seconds, trace=trace
        )
        found[cell.key] = CellState("done", run=replace(made.run, result=result))
    outcomes = gather(study, found)["runs"]
    ((compared,), (spread,)) = methods_compared(outcomes), spread_over_seeds(outcomes)
    benders, hedging = (row[1:8] for row in compared.table.rows)
    assert benders == pytest.approx([2, 2, 2, 5, 0, 5.5, 5.5])
    assert hedging == pytest.approx([2, 1, 2, 3, 10, 2.5, 3.5])
    assert spread.table.rows[0][1:4] == pytest.approx([2, 3, 8])


@pytest.mark.filterwarnings("error")
def test_the_overview_has_a_time_axis_where_all_runs_end_at_the_limit(tmp_path):
    (made,) = states(finished(study_file(tmp_path)))
    study = read_study(
        study_file(tmp_path, "method = ['benders', 'ph']\noptions = { time_limit = 10 }", TINY)
    )
    stopped = replace(made.run, result=replace(made.run.result, status="time_limit"))
    (exhibit,) = overview(gather(study, {cell.key: CellState("done", run=stopped) for cell in study.cells}))
    assert exhibit.figure.axes[0].get_xlim() == (1, 100)


@pytest.fixture(scope="module")
def ablation(tmp_path_factory):
    body = "options = { without = [[], ['tour-search'], ['blocks'], ['rounding']] }"
    study = finished(study_file(tmp_path_factory.mktemp("ablation"), body, TINY.replace("12", "40")))
    return gather(study, {cell.key: found for cell, found in zip(study.cells, states(study), strict=True)})[
        "runs"
    ]


def with_control(outcomes, notes=(), **work):
    control, *others = outcomes
    result = replace(control.result, work=replace(control.result.work, **work))
    run = replace(control.run, result=result, notes=control.run.notes | dict(notes))
    return [replace(control, run=run), *others]


def test_a_switch_is_marked_if_its_piece_never_ran(ablation):
    names = [
        "EXACT without=none",
        "EXACT without=tour-search",
        "EXACT without=blocks (blocks never ran)",
        "EXACT without=rounding (rounding never ran)",
    ]
    assert [row[0] for row in next(methods_compared(ablation)).table.rows] == names
    assert [row[1] for row in next(run_times(ablation)).table.rows] == names
    assert [row[2:] for row in next(idle_switches(ablation)).table.rows] == [
        ["blocks", "never ran"],
        ["rounding", "never ran"],
    ]


@pytest.mark.parametrize("changes", [{"pieces": None}, {"pieces": (), "notes": {"earlier_seconds": 1.0}}])
def test_an_old_or_resumed_run_does_not_show_that_a_piece_never_ran(ablation, changes):
    outcomes = with_control(ablation, **changes)
    assert not any("never" in row[0] for row in next(methods_compared(outcomes)).table.rows)
    assert [row[3] for row in next(idle_switches(outcomes)).table.rows] == ["not recorded"] * 3


def test_a_switch_that_is_off_in_all_runs_is_not_marked(ablation):
    assert not list(idle_switches(ablation[1:]))


def test_the_shifted_geometric_mean_is_scipys():
    assert shifted_geometric_mean([0, 2, 700], 10) == pytest.approx(stats.gmean([10, 12, 710]) - 10)


def test_the_integrals_by_hand():
    trace = [
        Event(0, 1.0, 5.0, None, "", ""),
        Event(0, 2.0, 5.0, 20.0, "", ""),
        Event(0, 4.0, 10.0, 20.0, "", ""),
    ]
    assert gap_integral(trace, "objective", 10.0, 9.0) == 1 + 3 * 0.5
    assert gap_integral(trace, "bound", 10.0, 3.0) == 2 + 0.5


def test_performance_ratios_by_hand():
    seconds = np.array([[1, 4], [np.inf, 2], [np.inf, np.inf]])
    assert performance_ratios(seconds).tolist() == [[1, 4], [np.inf, 1], [np.inf, np.inf]]

"""The ladder study in small, and the measures by which its report compares methods."""

import io
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats
from study_support import STUDIES, TINY, finished, made_up, outcomes, rows, study_file

from decomp import Event
from decomp.tools.report import policies
from decomp.tools.report.comparison import methods_compared, overview, performance_profiles, spread_over_seeds
from decomp.tools.report.drawing import house_style, rendered
from decomp.tools.report.page import EXHIBITS
from decomp.tools.report.performance import gap_integral, performance_ratios, shifted_geometric_mean
from decomp.tools.report.runs import run_times, work_done
from decomp.tools.report.switches import idle_switches
from decomp.tools.study.definition import read_study

RUNGS = ["extensive", "compact", "textbook-ph", "textbook-benders", "ph", "benders", "auto"]
SMALLER = {
    "parcels": "6",
    "hubs": "3",
    "scenarios": "2",
    "horizon_minutes": "120",
    "options": "{ max_rounds = 4 }",
}


@pytest.fixture(scope="module")
def ladder(tmp_path_factory):
    text = (STUDIES / "ladder.toml").read_text()
    text = text.replace('["instant", "fast", "same-day"]', '"instant"\nhubs = 3\nscenarios = 2')
    for key, value in SMALLER.items():
        text = re.sub(f"^{key} = .*", f"{key} = {value}", text, flags=re.MULTILINE)
    path = tmp_path_factory.mktemp("ladder") / "ladder.toml"
    path.write_text(text)
    return outcomes(finished(path))


@pytest.mark.slow
@pytest.mark.parametrize("chapter", ["paper cases", "towns"])
def test_the_ladder_compares_all_rungs_and_no_bound_is_below_any_objective(ladder, chapter):
    assert [(row["method"], row["runs"]) for row in rows(methods_compared(ladder[chapter]))] == [
        (name, 1) for name in RUNGS
    ]
    runs = rows(run_times(ladder[chapter]))
    assert max(float(row["objective"]) for row in runs) <= min(float(row["bound"]) for row in runs) + 1e-6
    work = {row["method"]: row for row in rows(work_done(ladder[chapter]))}
    assert int(work["textbook-ph"]["scenario MIPs"]) >= 2
    assert int(work["textbook-benders"]["scenario LPs"]) >= 2


def test_a_study_of_methods_has_no_exhibits_on_policies(ladder):
    exhibits = [exhibit for make in EXHIBITS for exhibit in make(ladder["towns"])]
    assert [exhibit.title for exhibit in exhibits if exhibit.table or exhibit.figure] == [
        "Methods compared",
        "Bound and objective over time",
        "State by round",
        "Mean schedule",
        "Run times and gaps",
        "Who did the work",
    ]
    with house_style():
        assert imread(io.BytesIO(rendered(next(overview(ladder)).figure, "png"))).std() > 0.01


def planned(folder, body, instances=TINY):
    return read_study(study_file(folder, body, instances))


def test_equally_good_solvers_are_not_ranked_by_their_luck_on_fresh_days(tmp_path):
    runs = made_up(planned(tmp_path, "method = ['auto', 'benders']"), lambda cell: {})["runs"]
    assert list(methods_compared(runs))
    assert not [*policies.paired_differences(runs), *policies.service_rates(runs)]
    assert "by chance alone" in next(policies.untested(runs)).left_out[0].reason


def test_the_table_by_hand_where_a_run_gives_up_early_and_one_is_missing(tmp_path):
    study = planned(tmp_path, "method = ['benders', 'ph']\noptions = { time_limit = 15, seed = [0, 1, 2] }")
    ends = dict(zip(study.cells, [(3, 8), (8, 8), (1, 8), (0, 8), (5, 10)], strict=False))

    def figures(cell):
        if cell not in ends:
            return None
        seconds, bound = ends[cell]
        status = "optimal" if bound == 8 else "iteration_limit"
        trace = (Event(0, seconds, 8.0, bound, "", "bound"),)
        return {"status": status, "bound": bound, "seconds": seconds, "trace": trace}

    runs = made_up(study, figures)["runs"]
    ((compared,), (spread,)) = methods_compared(runs), spread_over_seeds(runs)
    benders, hedging = (row[1:9] for row in compared.table.rows)
    assert benders == pytest.approx([2, 2, 2, 5, 0, 0, 5.5, 5.5])
    assert hedging == pytest.approx([2, 1, 2, 3, 10, 0, 2.5, 3.5])
    assert spread.table.rows[0][1:4] == pytest.approx([2, 3, 8])
    assert compared.left_out[0].names == ["instant-uniform-12 / benders seed=2"]


def test_methods_are_compared_at_each_number_of_ranks_with_or_without_bounds(tmp_path):
    block = f"options = {{ time_limit = 9, seed = [0, 1] }}\n[[experiments]]\ninstances = {{ {TINY} }}\n"
    body = f"method = ['benders', 'best-scenario']\nranks = [10, 2]\n{block}"
    study = planned(tmp_path, body + "method = 'extensive'\nranks = 1\noptions = { seed = [0, 1] }")

    def figures(cell):
        heuristic = {"status": "heuristic", "objective": 6.0, "bound": None}
        return {"seconds": 8 / cell.ranks} | (heuristic if cell.method == "best-scenario" else {})

    runs = made_up(study, figures)["runs"]
    names = ("method", "ranks", "runs", "gap left %", "below the best %", "primal integral s")
    assert [[row[name] for name in names] for row in rows(methods_compared(runs))] == [
        ["benders", 2, 2, 0, 0, 4],
        ["benders", 10, 2, 0, 0, 0.8],
        ["DECOMPOSITION", 2, 2, None, 25, 4 + 5 / 4],
        ["DECOMPOSITION", 10, 2, None, 25, pytest.approx(0.8 + 8.2 / 4)],
        ["extensive ranks=1", None, 2, 0, 0, 8],
    ]
    panels = next(performance_profiles(runs)).figure.axes
    assert [axes.get_title().split(", ")[-1] for axes in panels[1::2]] == ["2 ranks", "10 ranks"]
    assert [line.get_xdata()[line.get_ydata() > 0][0] for line in panels[3].lines[::2]] == [1, 10]


@pytest.mark.filterwarnings("error")
def test_the_overview_has_a_time_axis_where_all_runs_end_at_the_limit(tmp_path):
    study = planned(tmp_path, "method = ['benders', 'ph']\noptions = { time_limit = 10 }")
    (exhibit,) = overview(made_up(study, lambda cell: {"status": "time_limit"}))
    assert exhibit.figure.axes[0].get_xlim() == (1, 100)


@pytest.fixture(scope="module")
def ablation(tmp_path_factory):
    body = "options = { without = [[], ['tour-search'], ['blocks'], ['rounding']] }"
    study = finished(study_file(tmp_path_factory.mktemp("ablation"), body, TINY.replace("12", "40")))
    return outcomes(study)["runs"]


def with_control(runs, notes=(), **work):
    control, *others = runs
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
    runs = with_control(ablation, **changes)
    assert not any("never" in row[0] for row in next(methods_compared(runs)).table.rows)
    assert [row[3] for row in next(idle_switches(runs)).table.rows] == ["not recorded"] * 3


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

"""What the report calls its runs, how it tells them apart, and what it says of those left out."""

from dataclasses import replace

import numpy as np
import pytest
from study_support import TINY, made_up, rows, study_file

from decomp import Event
from decomp.tools.report import convergence, examples, panelling, policies
from decomp.tools.report.exhibit import Exhibit
from decomp.tools.report.palette import look
from decomp.tools.report.runs import run_times
from decomp.tools.report.series import series_of
from decomp.tools.report.table import MOST_COLUMNS, Table
from decomp.tools.study.definition import read_study


def planned(folder, body, instances=TINY):
    return read_study(study_file(folder, body, instances))


def test_any_number_of_series_have_colours_of_their_own():
    assert len({look(number)["color"] for number in range(200)}) == 200


def test_a_method_keeps_its_colour_over_seeds_ranks_and_experiments(tmp_path):
    body = "method = ['ph', 'benders']\nranks = [1, 2]\noptions = { seed = [0, 1], bundle_size = [1, 2] }\n"
    body += f"[[experiments]]\nname = 'other'\nmethod = ['extensive', 'benders']\ninstances = {{ {TINY} }}"
    experiments = made_up(planned(tmp_path, body), lambda cell: {})
    assert {run.series[:2] for runs in experiments.values() for run in runs} == {
        ("ph bundle_size=1", 0),
        ("ph bundle_size=2", 3),
        ("benders bundle_size=1", 1),
        ("benders bundle_size=2", 4),
        ("extensive", 2),
        ("benders", 1),
    }


def test_methods_of_any_name_and_number_are_all_in_the_legend(tmp_path):
    (run,) = made_up(planned(tmp_path, ""), lambda cell: {})["runs"]
    names = ["_mine:method", *(f"a.long.package.{'x' * 150}:method_{number}" for number in range(9))]
    cells = [replace(run.cell, method=name) for name in names]
    runs = [
        replace(run, cell=cell, series=own)
        for cell, own in zip(cells, series_of(cells, names, True), strict=True)
    ]
    (exhibit,) = convergence.of_methods(runs)
    (legend,) = exhibit.figure.legends
    assert {text.get_text().replace("\n", "").strip() for text in legend.texts} == {
        *names,
        "objective",
        "bound",
    }
    assert len(exhibit.figure.axes) == 2
    assert ":" not in cells[0].key


@pytest.mark.parametrize(
    ("status", "label"), [("optimal", "EXACT"), ("gap_limit", "auto"), ("time_limit", "auto")]
)
def test_only_proven_runs_are_called_exact(tmp_path, status, label):
    study = planned(tmp_path, "method = ['auto', 'fixed']", f"{TINY}, hubs = [3, 4]")
    runs = made_up(study, lambda cell: {"status": status if cell.source.hubs == 4 else "optimal"})["runs"]
    assert [row["method"] for row in rows(run_times(runs))] == [label, "FIXED"] * 2
    assert [row["policy"] for row in rows(policies.service_rates(runs))] == [label, "FIXED"] * 2
    assert not any("EXACT" in cell.name for cell in study.cells)


def test_seeds_are_one_policy_at_each_number_of_ranks(tmp_path):
    study = planned(
        tmp_path, "method = ['auto', 'best-scenario']\nranks = [1, 2]\noptions = { seed = [0, 1, 2] }"
    )

    def figures(cell):
        served = [6 + 3 * cell.options.seed if cell.method == "auto" else 3] * 4
        return {"notes": {"served": served, "objectives": served}}

    runs = made_up(study, figures)["runs"]
    rates = rows(policies.service_rates(runs))
    assert [(row["setting"], row["policy"]) for row in rates[1:3]] == [
        ("instant-uniform-12, 1 rank", "DECOMPOSITION"),
        ("instant-uniform-12, 2 ranks", "EXACT"),
    ]
    assert rates[0]["service rate %"].value == 75
    assert [rates[0][name] for name in ("seeds", "worst seed", "best seed")] == [3, 50, 100]
    assert [row["parcels a day"].value for row in rows(policies.paired_differences(runs))] == [6, 6]


def test_over_time_a_method_is_the_median_of_its_seeds(tmp_path):
    def figures(cell):
        found = Event(0, 1.0 + cell.options.seed, 2.0 + cell.options.seed, None, "", "objective")
        return {"trace": (found,), "seconds": 4.0 + cell.options.seed}

    runs = made_up(planned(tmp_path, "options = { seed = [0, 1, 2] }"), figures)["runs"]
    bound, objective = next(convergence.over_time(runs)).figure.axes[0].lines[:2]
    np.testing.assert_array_equal(objective.get_ydata(), [np.nan, np.nan, 3, 4, 8, 8])
    np.testing.assert_array_equal(bound.get_ydata(), [np.nan] * 5 + [8])


def test_every_panel_is_drawn_or_named(monkeypatch):
    monkeypatch.setattr(panelling, "PANELS_IN_A_FIGURE", 2)
    monkeypatch.setattr(panelling, "MOST_FIGURES", 2)
    exhibits = list(
        panelling.with_panels(Exhibit("Title", ""), {name: [1] for name in "abcde"}, lambda *_: None)
    )
    assert [exhibit.title for exhibit in exhibits] == ["Title", "Title (2 of 2)"]
    assert [axes.get_title() for exhibit in exhibits for axes in exhibit.figure.axes] == list("abcd")
    assert exhibits[0].left_out[0].names == ["e"]


def test_settings_without_a_map_are_named(tmp_path):
    experiments = made_up(planned(tmp_path, "", f"{TINY}, hub_capacity = [20, 30]"), lambda cell: {})
    routes = next(examples.exhibits(experiments))
    assert len(routes.figure.axes) == 1
    assert routes.left_out[0].names == ["runs / instant-uniform-12 hub_capacity=30"]


def test_a_wide_table_is_broken_up_for_reading_and_its_keys_are_not_rounded():
    made = Table([f"c{number}" for number in range(24)], [[0.125, *np.arange(1.0, 24)]], keys=2)
    blocks = made.blocks()
    assert all(len(block.columns) <= MOST_COLUMNS and block.shown()[0][0] == "0.125" for block in blocks)
    assert [name for block in blocks for name in block.columns[2:]] == made.columns[2:]
    assert made.as_latex().count(r"\begin{tabular}") == len(blocks) == 3

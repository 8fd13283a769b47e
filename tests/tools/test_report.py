import csv
import io
import math
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats
from study_support import STUDIES, TINY, finished, outcomes, states, study_file, table
from support import run, two_hubs

from decomp import Schedule, evaluate, generate, solve, write_instance, write_run
from decomp.tools.report import published
from decomp.tools.report.drawing import house_style, rendered
from decomp.tools.report.page import write_report
from decomp.tools.report.route_map import orders_by_hub, positions
from decomp.tools.report.run_plots import row_order, run_figure
from decomp.tools.report.table import Table
from decomp.tools.study.definition import read_study
from decomp.tools.study.statistics import Estimate

HOSTILE = r"=1+1 <script>$\frac{ & 5%_#"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.sources, self.text = set(), [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name == "href" and tag == "a"]
        self.sources += [value for name, value in attributes if name in ("src", "href") and tag != "a"]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def smoke(tmp_path_factory):
    study = finished(STUDIES / "smoke.toml", tmp_path_factory.mktemp("smoke"))
    write_report(study)
    return study


@pytest.mark.slow
def test_on_the_same_days_dynamic_is_at_most_static_and_static_at_most_daily(smoke):
    notes = [found.run.notes for found in states(smoke)]
    daily = {own["days"]["fingerprint"]: own["served"] for own in notes if own["cell"]["method"] == "daily"}
    assert len(daily) == 2
    for own in notes:
        assert np.all(np.array(own["served"]) <= daily[own["days"]["fingerprint"]])
    (dynamic,) = (own for own in notes if own.get("dynamic"))
    assert np.all(np.array(dynamic["dynamic"]["myopic"]) <= dynamic["served"])


@pytest.mark.slow
def test_in_sample_no_consistent_policy_beats_exact(smoke):
    rows = [row for row in table(smoke, "policies--run-times-and-gaps") if row["method"] != "DAILY"]
    exact = {row["setting"]: row for row in rows if row["method"] == "EXACT"}
    assert len(rows) == 8
    assert {row["status"] for row in exact.values()} == {"optimal"}
    assert all(float(row["objective"]) <= float(exact[row["setting"]]["objective"]) for row in rows)


def test_the_tables_agree_with_an_evaluation_of_their_own(smoke):
    exact, _, _, average, daily = outcomes(smoke)["policies"][:5]
    days = daily.run.instance
    ours, theirs = (np.array(evaluate(days, own.result.schedule).served) for own in (exact, average))
    plans = zip(days.scenarios, daily.run.result.schedules, strict=True)
    best = np.array([evaluate(days.with_days([day]), plan).served[0] for day, plan in plans])
    rate = table(smoke, "policies--service-rates")[0]
    assert float(rate["service rate %"]) == pytest.approx(100 * ours.mean() / 40)
    assert float(rate["service rate % margin"]) == pytest.approx(
        stats.t.ppf(0.975, 11) * stats.sem(2.5 * ours)
    )
    cost = table(smoke, "policies--cost-of-consistency")[0]
    assert float(cost["gap to DAILY %"]) == pytest.approx(100 * (1 - ours.sum() / best.sum()))
    values = table(smoke, "policies--vss-and-evpi")[0]
    assert float(values["VSS"]) == pytest.approx((ours - theirs).mean())
    assert float(values["EVPI"]) == pytest.approx((best - ours).mean())
    assert float(values["VSS in sample"]) >= 0


def test_the_gap_to_the_true_optimum_comes_from_each_samples_optimum(smoke):
    (outcome,) = outcomes(smoke)["extras"]
    samples = [outcome.cell.source.replication(number, 5) for number in range(3)]
    gaps = [
        solve(sample).objective - evaluate(sample, outcome.result.schedule).objective for sample in samples
    ]
    (row,) = table(smoke, "extras--gap-to-the-true-optimum")
    assert float(row["95% limit"]) == pytest.approx(np.mean(gaps) + stats.t.ppf(0.95, 2) * stats.sem(gaps))


def test_the_gain_of_more_scenarios_is_paired(smoke):
    small, large = outcomes(smoke)["sample size"]
    rows = table(smoke, "sample-size--quality-by-number-of-scenarios")
    assert [row["scenarios"] for row in rows] == ["2", "20"]
    assert float(rows[1]["gain"]) == pytest.approx(2.5 * (large.served - small.served).mean())


def test_the_page_needs_no_other_file_and_links_every_table_and_figure(smoke):
    folder = smoke.folder / "report"
    page = Page(folder / "index.html")
    assert all(source.startswith("data:") for source in page.sources)
    files = {str(path.relative_to(folder)) for path in folder.glob("*/*")}
    assert files == {link for link in page.links if not link.startswith("#")}
    for stem in ("route-maps", "time-space-diagrams", "bound-and-objective-over-time"):
        assert (folder / "figures" / f"schedules--{stem}.pdf").read_bytes().startswith(b"%PDF")
        assert imread(folder / "figures" / f"schedules--{stem}.png").std() > 0.01
    assert {"tables/policies--paired-differences.tex", "tables/cells.csv", "tables/traces.csv"} <= files
    assert "extras / instant-uniform-40" in page.text.partition("Only the first setting")[2]
    assert not any("profiles" in name or "compared" in name for name in files)


def test_daily_cut_short_never_falls_below_a_consistent_policy(tmp_path):
    instances = TINY.replace("12", "40")
    second = (
        f"[[experiments]]\ninstances = {{ {instances} }}\nmethod = 'daily'\noptions = {{ time_limit = 0 }}"
    )
    exact, daily = outcomes(finished(study_file(tmp_path, second, instances)))["runs"]
    assert np.any(daily.run.result.served < exact.served)
    assert np.all((exact.served <= daily.served) & (daily.served <= daily.bounds))


def test_daily_on_instant_is_near_the_published_rates_and_only_what_ran_is_compared(tmp_path):
    instances = "design = 'instant', demand = ['uniform', 'clustered'], parcels = [40, 80, 120]"
    runs = outcomes(finished(study_file(tmp_path, "method = 'daily'", instances)))["runs"]
    (exhibit,) = published.exhibits(runs)
    rates = [100 * own.run.result.objective / own.cell.source.parcels for own in runs]
    means = np.reshape(rates, (2, 3)).mean(axis=1)
    assert means == pytest.approx([47.33, 53.57], abs=1.5)
    filled = [float(row[3].split()[0]) for row in exhibit.table.rows if row[3]]
    assert filled == pytest.approx(means, abs=0.006)


def test_a_study_that_never_ran_has_a_report(tmp_path):
    done = run("report", study_file(tmp_path), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "0 of 1 cells done" in Page(tmp_path / done.stdout.strip()).text


@pytest.mark.slow
def test_names_stay_text_in_an_unfinished_study_and_old_files_go(tmp_path):
    instance = two_hubs([[1, 2, 1]], [], name=HOSTILE, node_names=[HOSTILE, "東", "_b"])
    write_instance(instance, tmp_path / f"{HOSTILE}.json")
    (tmp_path / "broken.json").write_text("<b>")
    path = study_file(tmp_path, f"name = '{HOSTILE}'", "files = '*.json'", name=HOSTILE)
    study = finished(path, status=1)
    page = Page(write_report(study))
    assert not page.tags & {"script", "b"}
    assert HOSTILE in page.text
    assert "1 of 2 cells done, 1 failed" in page.text
    assert "broken JSON" in page.text
    assert table(study, "1-1-script-frac-5--run-times-and-gaps")[0]["setting"] == f"'{HOSTILE}"
    write_report(read_study(study_file(tmp_path), study.folder))
    assert not list((study.folder / "report" / "figures").iterdir())


def test_a_table_in_csv_and_latex():
    made = Table(("name", "rate %"), [[r"[a]_$\x&", Estimate(-1.234, 0.5)], ['@b,"c"', None]])
    assert list(csv.reader(io.StringIO(made.as_csv()))) == [
        ["name", "rate %", "rate % margin"],
        [r"[a]_$\x&", "-1.234", "0.5"],
        ['\'@b,"c"', "", ""],
    ]
    assert r"{[}a]\_\$\textbackslash{}x\& & -1.23 $\pm$ 0.50 \\" in made.as_latex().splitlines()


def test_a_figure_shows_the_runs_own_schedule_and_orders():
    instance = two_hubs([[1, 2, 1], [1, 2, 2]], [[2, 2, 0]])
    result = solve(instance)
    _, progress, timetable = run_figure(instance, result).axes
    assert timetable.lines[0].get_xydata()[:, ::-1].tolist() == result.schedule.as_lists()[0][1:-1]
    assert progress.lines[0].get_ydata()[-1] == 1.5
    assert orders_by_hub(instance).tolist() == [[0, 1, 0.5], [0, 0, 1.5]]


def test_hubs_that_a_tour_visits_in_turn_are_neighbours_in_the_diagram():
    instance = generate("fast", "uniform", 0, hubs=7, scenarios=1)
    line = [4, 1, 6, 3, 7, 2, 5]
    tour = [(node, step) for step, node in enumerate([0, *line, *line[-2::-1], 0])]
    assert row_order(instance, Schedule([tour])) == [0, *line]


def test_close_hubs_are_pushed_apart_on_the_map_and_distant_ones_stay():
    points, side = positions(two_hubs([], coordinates=[(0, 0), (4, 0), (4, 0)]), 0.1)
    assert side == 4 and points[0] == pytest.approx([-0.5, 0], abs=1e-5)
    assert math.dist(*points[1:]) == pytest.approx(0.1)


def test_an_idle_fleet_with_all_nodes_in_one_place_is_drawn():
    instance = two_hubs([], vehicles=2, coordinates=[(1, 1)] * 3)
    with house_style():
        figure = run_figure(instance, replace(solve(instance), schedule=Schedule.at_depot(2)))
        assert imread(io.BytesIO(rendered(figure, "png"))).std() > 0.01


def test_the_plot_command(tmp_path):
    instance = replace(generate("instant", "uniform", 10, scenarios=2), coordinates=None)
    write_run(tmp_path / "run.h5", instance, solve(instance))
    assert run("plot", "run.h5", "--output", "run.pdf", cwd=tmp_path).returncode == 0
    assert (tmp_path / "run.pdf").read_bytes().startswith(b"%PDF")
    refused = run("plot", "run.h5", "--output", "run.h5", cwd=tmp_path)
    assert refused.returncode == 2
    assert "file ending" in refused.stderr

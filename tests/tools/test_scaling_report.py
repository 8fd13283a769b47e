"""Speed-ups by hand, and which runs have none."""

import numpy as np
import pytest
from study_support import TINY, made_up, rows, study_file

from decomp.runtime.result import RankUsage
from decomp.tools.interconnect import Interconnect
from decomp.tools.report import scaling
from decomp.tools.study.definition import read_study


def exhibits(folder, body, figures, instances=TINY):
    return scaling.exhibits(made_up(read_study(study_file(folder, body, instances)), figures)["runs"])


@pytest.mark.parametrize(
    ("size", "title", "speed_up", "efficiency"),
    [("scenarios", "Strong scaling", 2.5, 62.5), ("scenarios_per_rank", "Weak scaling", 5.0, 125.0)],
)
def test_scaling_by_hand(tmp_path, size, title, speed_up, efficiency):
    def figures(cell):
        compute = {2: (10, 10), 4: (8, 4, 4, 4)}[cell.ranks]
        usage = tuple(
            RankUsage(own, 0, max(compute) - own, 100, 1, "host", max(compute) / 2) for own in compute
        )
        return {"seconds": max(compute), "usage": usage}

    curves, path, with_messages, by_rank = exhibits(
        tmp_path, "ranks = [2, 4]", figures, TINY.replace("scenarios", size)
    )
    row = rows([curves])[1]
    assert curves.title == title
    assert (row["speed-up"], row["efficiency %"]) == pytest.approx((speed_up, efficiency))
    assert (rows([path])[1]["critical path s"], rows([path])[1]["its speed-up"]) == pytest.approx(
        (4, speed_up)
    )
    assert "no messages" in with_messages.left_out[0].reason
    assert rows([by_rank])[1]["balance %"] == 62.5
    heights = [bar.get_height() for bar in by_rank.figure.axes[0].patches]
    assert (heights[:4], heights[4:8], heights[8:]) == ([8, 4, 4, 4], [0, 0, 0, 0], [0, 4, 4, 4])


def test_the_critical_path_with_messages_by_hand(tmp_path):
    def figures(cell):
        counts = {"collectives": 1000, "sent_bytes": 10**8}
        return {"usage": (RankUsage(1, 0, 0, 100, 1, "host", 10 / cell.ranks, **counts),) * cell.ranks}

    runs = made_up(read_study(study_file(tmp_path, "ranks = [1, 5]")), figures)["runs"]
    exhibit = list(scaling.exhibits(runs, Interconnect(latency=100, bandwidth=2.5)))[2]
    assert exhibit.table.rows[1][2:] == pytest.approx([5, 1000, 500, 2 + 0.3 + 0.2, 4])
    assert "100 µs, 2.5 GB/s" in exhibit.explanation


def test_each_setting_has_a_panel_and_each_method_one_line_for_all_seeds(tmp_path):
    body = "method = ['ph', 'benders']\nranks = [1, 4]\noptions = { seed = [0, 1] }"

    def figures(cell):
        return {"seconds": 1 / cell.ranks**cell.options.seed}

    curves = next(exhibits(tmp_path, body, figures, f"{TINY}, hubs = [3, 4]"))
    for axes in curves.figure.axes:
        assert [line.get_label() for line in axes.lines] == ["ph", "benders", "ideal"]
        assert axes.lines[0].get_ydata() == pytest.approx([1, 2])
    assert len(curves.figure.axes) == 2
    assert len(curves.table.columns) == 8


def test_a_speed_up_starts_at_the_fewest_ranks_that_end_within_the_limit(tmp_path):
    def figures(cell):
        is_cut_short = cell.ranks <= 1 + cell.options.seed
        return {"status": "time_limit"} if is_cut_short else {"seconds": 1 / cell.ranks}

    curves = next(exhibits(tmp_path, "ranks = [1, 2, 4]\noptions = { seed = [0, 1] }", figures))
    assert curves.figure.axes[0].lines[0].get_xydata() == pytest.approx(np.array([[2, 2], [4, 4]]))
    assert [row["timed runs"] for row in rows([curves])] == [0, 1, 1]
    assert curves.left_out[1].names == ["instant-uniform-12 / auto seed=1 ranks=4"]


@pytest.mark.parametrize(
    ("on_one", "on_two", "reason"),
    [
        ({}, {"status": "time_limit"}, "a limit on time ended them"),
        ({"status": "heuristic"}, {"status": "heuristic", "seconds": 9.0}, "a limit on time ended them"),
        ({}, {"notes": {"earlier_seconds": 1.0}}, "resumed"),
        ({}, {"status": "iteration_limit"}, "ended otherwise"),
        (
            {"status": "iteration_limit", "rounds": 3},
            {"status": "iteration_limit", "rounds": 4},
            "ended otherwise",
        ),
    ],
)
def test_runs_that_did_other_work_have_no_speed_up_and_are_named(tmp_path, on_one, on_two, reason):
    body = "ranks = [1, 2]\noptions = { time_limit = 10 }"
    curves = next(exhibits(tmp_path, body, lambda cell: dict(on_one if cell.ranks == 1 else on_two)))
    assert curves.figure is None
    assert rows([curves])[1]["speed-up"] is None
    assert reason in curves.left_out[-1].reason
    assert curves.left_out[-1].names[-1].endswith("ranks=2")

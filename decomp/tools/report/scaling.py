"""Exhibits on parallel runs: speed-up, efficiency and load balance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from decomp.runtime.result import RankUsage, critical_path
from decomp.tools.report.drawing import COLOURS, MOST_PANELS, add_legend, looks, panels, plain_numbers
from decomp.tools.report.exhibit import Exhibit
from decomp.tools.report.outcomes import Outcome, grouped
from decomp.tools.report.table import Entry, Table
from decomp.tools.study.cell import labelled

_SHARES = ("compute", "communication", "waiting")

Series = dict[tuple[str, str], list[Outcome]]


@dataclass(frozen=True)
class Scaling:
    """One run against that with the fewest ranks, which counts as fully efficient."""

    ranks: int
    speed_up: float
    efficiency: float
    balance: float

    @classmethod
    def of(cls, run: Outcome, base: Outcome) -> "Scaling":
        ranks, compute = len(_usage(run)), [rank.compute_seconds for rank in _usage(run)]
        efficiency = base.seconds / run.seconds * (1 if _is_weak(run) else len(_usage(base)) / ranks)
        return cls(ranks, efficiency * ranks, 100 * efficiency, 100 * fmean(compute) / max(compute))


def _usage(run: Outcome) -> tuple[RankUsage, ...]:
    return run.run.result.usage


def _is_weak(run: Outcome) -> bool:
    return run.cell.source.parameters().get("scenarios_per_rank") is not None


def exhibits(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    runs = [outcome for outcome in outcomes if outcome.cell.ranks is not None]
    cells = dict(zip(runs, labelled([replace(run.cell, ranks=None) for run in runs]), strict=True))
    runs.sort(key=lambda run: len(_usage(run)))
    groups = grouped(runs, lambda run: (run.cell.setting, cells[run].variant))
    for title, is_weak, explanation in (
        ("Strong scaling", False, "The same work on more ranks. Efficiency is speed-up over ranks."),
        ("Weak scaling", True, "Scenarios grow with the ranks. Efficiency is the first time over this one."),
    ):
        series = {key: own for key, own in groups.items() if len(own) > 1 and _is_weak(own[0]) == is_weak}
        if series:
            explanation += (
                " The run with the fewest ranks counts as fully efficient. Load balance is the ranks' mean "
                "compute time over the longest. Times compare only where status and rounds agree. "
                "The critical path is the time with a core for every rank and free messages. "
                "Where ranks shared cores, it is simulated."
            )
            yield Exhibit(title, explanation, _table(series), _curves(series))
            explanation = "Where each rank's wall time went, in the run with the most ranks."
            yield Exhibit(f"{title}, time by rank", explanation, figure=_time_by_rank(series))


def _table(series: Series) -> Table:
    rows: list[list[Entry]] = []
    for labels, runs in series.items():
        for run in runs:
            usage, scaling, result = _usage(run), Scaling.of(run, runs[0]), run.run.result
            status = result.status + (" (resumed)" if run.was_resumed else "")
            row = [*labels, scaling.ranks, status, getattr(result, "rounds", None), run.seconds]
            row += [scaling.speed_up, scaling.efficiency, scaling.balance]
            row += _by_critical_path(run, runs[0])
            row += [fmean(getattr(rank, f"{share}_seconds") for rank in usage) for share in _SHARES]
            rows.append([*row, round(max(rank.peak_memory_mb for rank in usage))])
    columns = ["setting", "method", "ranks", "status", "rounds", "seconds", "speed-up", "efficiency %"]
    return Table(
        [
            *columns,
            "balance %",
            "critical path s",
            "its speed-up",
            "cores",
            *(f"{share} s" for share in _SHARES),
            "peak MB",
        ],
        rows,
    )


def _by_critical_path(run: Outcome, base: Outcome) -> list[Entry]:
    path, base_path, usage = critical_path(_usage(run)), critical_path(_usage(base)), _usage(run)
    if not path or not base_path:
        return [None, None, None]
    speed_up = base_path / path * len(usage if _is_weak(run) else _usage(base))
    return [
        path,
        speed_up,
        "shared: simulated" if any((rank.ranks_per_core or 0) > 1 for rank in usage) else "own",
    ]


def _curves(series: Series) -> Figure:
    figure, all_axes = panels(["Speed-up", "Efficiency (%)", "Load balance (%)"], 2.8)
    ranks = sorted({len(_usage(run)) for runs in series.values() for run in runs})
    look = looks([", ".join(labels) for labels in series])
    for axes, quantity in zip(all_axes, ("speed_up", "efficiency", "balance"), strict=True):
        ideal = ranks if quantity == "speed_up" else [100] * len(ranks)
        axes.plot(ranks, ideal, ":", color="black", label="ideal")
        for label, runs in zip(look, series.values(), strict=True):
            points = [Scaling.of(run, runs[0]) for run in runs]
            values = [getattr(point, quantity) for point in points]
            axes.plot([point.ranks for point in points], values, label=label, markersize=4, **look[label])
        axes.set(xscale="log", xlabel="ranks")
        plain_numbers(axes.xaxis, ranks)
        if quantity == "speed_up":
            axes.set_yscale("log")
            plain_numbers(axes.yaxis, [ranks[0] / 2, *ranks])
        else:
            axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
        axes.grid()
    add_legend(figure)
    return figure


def _time_by_rank(series: Series) -> Figure:
    figure, all_axes = panels([", ".join(labels) for labels in series][:MOST_PANELS])
    for axes, runs in zip(all_axes, series.values(), strict=False):
        usage = _usage(runs[-1])
        below = np.zeros(len(usage))
        for share, colour in zip(_SHARES, (COLOURS[0], COLOURS[1], "#c8c8c8"), strict=True):
            seconds = np.array([getattr(rank, f"{share}_seconds") for rank in usage])
            axes.bar(range(len(usage)), seconds, bottom=below, color=colour, label=share)
            below = below + seconds
        axes.set(xlabel="rank", ylabel="seconds")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(figure)
    return figure

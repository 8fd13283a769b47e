"""Exhibits that compare the methods of an experiment, over its settings, seeds and ranks."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from decomp.tools.report.drawing import PAGE_INCHES, add_legend, legend_label, plain_numbers, wrapped
from decomp.tools.report.exhibit import Exhibit, omitted
from decomp.tools.report.outcomes import Outcome, ranks_text
from decomp.tools.report.palette import look
from decomp.tools.report.panelling import with_panels
from decomp.tools.report.performance import (
    LEAST_SECONDS,
    NODES_SHIFT,
    SECONDS_SHIFT,
    performance_ratios,
    shifted_geometric_mean,
)
from decomp.tools.report.table import Entry, Table
from decomp.tools.report.trials import Entrant, Trial, compares_methods, entrants_of
from instances.instance import Floats


class Measure(NamedTuple):
    heading: str
    average: Callable[[list[float]], float]
    needs_bound: bool
    is_time: bool


def _mean_seconds(values: list[float]) -> float:
    return shifted_geometric_mean(values, SECONDS_SHIFT)


# By the attribute of a trial.
MEASURES = {
    "seconds": Measure("seconds to a proof", _mean_seconds, needs_bound=True, is_time=True),
    "gap": Measure("gap left %", fmean, needs_bound=True, is_time=False),
    "shortfall": Measure("below the best %", fmean, needs_bound=False, is_time=False),
    "primal_integral": Measure("primal integral s", fmean, needs_bound=False, is_time=True),
    "dual_integral": Measure("dual integral s", fmean, needs_bound=True, is_time=True),
}


def _average(entrant: Entrant, measure: str) -> float | None:
    if MEASURES[measure].needs_bound and not entrant.has_bounds:
        return None
    return MEASURES[measure].average([getattr(trial, measure) for trial in entrant.trials])


def _table(entrants: list[Entrant], columns: list[str], rows: list[list[Entry]]) -> Table:
    """With each entrant's method in front, and its ranks if they are an axis."""
    keys = 2 if any(entrant.ranks for entrant in entrants) else 1
    labelled = [[*(own.label, own.ranks)[:keys], *row] for own, row in zip(entrants, rows, strict=True)]
    return Table([*("method", "ranks")[:keys], *columns], labelled, keys)


def methods_compared(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    if not compares_methods(outcomes):
        return
    entrants, left_out = entrants_of(outcomes)
    rows: list[list[Entry]] = []
    for entrant in entrants:
        trials = entrant.trials
        works = [trial.outcome.result.work for trial in trials]
        nodes = [work.nodes + work.endings for work in works if work]
        counts = [
            len(trials),
            sum(trial.is_proven for trial in trials),
            sum(trial.seconds_to_best < math.inf for trial in trials),
        ]
        mean_nodes = round(shifted_geometric_mean(nodes, NODES_SHIFT)) if all(works) else None
        rows.append([*counts, *(_average(entrant, measure) for measure in MEASURES), mean_nodes])
    columns = ["runs", "proven", "at the best", *(own.heading for own in MEASURES.values()), "nodes"]
    yield Exhibit(
        "Methods compared",
        f"Seconds and nodes are geometric means, shifted by {SECONDS_SHIFT:g} and {NODES_SHIFT:g}. A run "
        "that does not prove its gap limit counts with the time limit, or if there is none, with the longest "
        "run on its setting. The integrals are means: of the objective's and the bound's relative distance "
        "from the best objective found, over that time. Less is better. A method without bounds has blanks.",
        _table(entrants, columns, rows) if rows else None,
        left_out=left_out,
    )


def spread_over_seeds(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    entrants, _ = entrants_of(outcomes)
    tasks = [trial.outcome.cell for entrant in entrants[:1] for trial in entrant.trials]
    seeds = {cell.options.seed for cell in tasks}
    if len(seeds) < 2:
        return
    lacking = [
        setting for setting, count in Counter(cell.setting for cell in tasks).items() if count < len(seeds)
    ]
    rows: list[list[Entry]] = []
    for entrant in entrants:
        whole = [trial for trial in entrant.trials if trial.outcome.cell.setting not in lacking]
        by_seed = [[trial for trial in whole if trial.outcome.cell.options.seed == seed] for seed in seeds]
        row: list[Entry] = [len(seeds)]
        for measure in MEASURES:
            means = [_average(entrant._replace(trials=trials), measure) for trials in by_seed if trials]
            known = [mean for mean in means if mean is not None]
            row += [min(known, default=None), max(known, default=None)]
        rows.append(row)
    ends = (f"{own.heading}, {end}" for own in MEASURES.values() for end in ("least", "most"))
    yield Exhibit(
        "Spread over seeds",
        "Each measure is averaged over the settings, once for each seed. "
        "Methods whose ranges overlap may differ by chance alone.",
        _table(entrants, ["seeds", *ends], rows),
        left_out=omitted(lacking, "Not every method has finished them with every seed."),
    )


def _seconds_to_proof(trial: Trial) -> float:
    return trial.seconds if trial.is_proven else math.inf


def performance_profiles(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    entrants = entrants_of(outcomes)[0] if compares_methods(outcomes) else []
    if not entrants:
        return
    if len(entrants[0].trials) < 2:
        reason = "A profile needs at least two settings or seeds."
        yield Exhibit("Performance profiles", "", left_out=omitted((own.name for own in entrants), reason))
        return
    goals: dict[str, Callable[[Trial], float]] = {
        "Time to the best objective found": lambda trial: trial.seconds_to_best,
        "Time to a proof": _seconds_to_proof,
    }
    panels = {}
    unreached = []
    for ranks in sorted({own.ranks for own in entrants if own.ranks}) or [0]:
        rivals = [entrant for entrant in entrants if entrant.ranks in (ranks, None)]
        for goal, seconds_of in goals.items():
            title = goal + ranks_text(ranks)
            seconds = np.array([list(map(seconds_of, rival.trials)) for rival in rivals])
            if np.isfinite(seconds).any():
                panels[title] = list(zip(rivals, performance_ratios(seconds.T).T, strict=True))
            else:
                unreached.append(title)
    explanation = (
        f"In what share of its {len(entrants[0].trials)} runs a method reaches the goal "
        "within a factor of the fastest method's time. Higher and further left is better."
    )
    exhibit = Exhibit(
        "Performance profiles", explanation, left_out=omitted(unreached, "No run reached the goal.")
    )
    yield from with_panels(exhibit, panels, _draw_profile)


def _draw_profile(axes: Axes, lines: Sequence[tuple[Entrant, Floats]]) -> None:
    ratios = np.concatenate([own[own < np.inf] for _, own in lines])
    doublings = math.ceil(math.log2(ratios.max(initial=1))) + 1
    for index, (entrant, own) in enumerate(lines):
        # Each marker stands at a place of its own, so that equal profiles do not hide each other.
        marked = 2 ** (doublings * (1 - 0.05 * index))
        factors = np.unique([1, *ratios, marked, 2**doublings])
        shares = 100 * (own[:, None] <= factors).mean(axis=0)
        style = look(entrant.look)
        style.update(markevery=factors == marked, markersize=4, linewidth=1.2)
        axes.step(factors, shares, where="post", label=legend_label(entrant.label), **style)
    axes.set(xscale="log", xlabel="factor over the fastest", ylabel="% of runs", ylim=(-4, 104))
    plain_numbers(axes.xaxis, [2**power for power in range(0, doublings + 1, 1 + doublings // 6)])
    axes.grid()


def overview(experiments: dict[str, list[Outcome]]) -> Iterator[Exhibit]:
    compared = {name: entrants_of(own)[0] for name, own in experiments.items() if compares_methods(own)}
    compared = {name: entrants for name, entrants in compared.items() if entrants}
    if not compared:
        return
    names = {
        name: [wrapped(own.name, 30, lines=6) for own in entrants] for name, entrants in compared.items()
    }
    heights = [len(own) * (0.08 + 0.13 * max(1 + name.count("\n") for name in own)) for own in names.values()]
    figure = Figure((PAGE_INCHES, sum(heights) + 0.75 * len(heights) + 0.35), layout="constrained")
    grid = figure.subplots(len(compared), len(MEASURES), sharey="row", squeeze=False, height_ratios=heights)
    for row, (name, entrants) in zip(grid, compared.items(), strict=True):
        for axes, measure in zip(row, MEASURES, strict=True):
            _draw_measure(axes, entrants, measure)
        row[0].set_title(wrapped(name), loc="left", fontweight="bold")
        row[0].set_yticks(range(len(entrants)), names[name], size=8)
    key = grid[0, 0]
    key.plot([], [], "o", color="grey", markersize=3.5, label="a run with a proof")
    key.plot([], [], "o", color="grey", markerfacecolor="white", markersize=3.5, label="a run without")
    key.plot([], [], "|", color="black", markersize=10, markeredgewidth=1.5, label="mean")
    add_legend(figure)
    explanation = "The measures of each chapter's table of methods, on the same runs. Further left is better."
    yield Exhibit("Methods at a glance", explanation, figure=figure)


def _draw_measure(axes: Axes, entrants: list[Entrant], measure: str) -> None:
    least = LEAST_SECONDS / 10 if MEASURES[measure].is_time else 0.0
    drawn = []
    for row, entrant in enumerate(entrants):
        mean = _average(entrant, measure)
        if mean is None:
            place = axes.get_yaxis_transform()
            axes.text(0.5, row, "no bound", transform=place, ha="center", va="center", size=7, color="grey")
            continue
        values = [max(least, getattr(trial, measure)) for trial in entrant.trials]
        rows = row + 0.5 * ((np.arange(len(values)) + 0.5) / len(values) - 0.5)
        colour = look(entrant.look)["color"]
        fills = [colour if trial.is_proven else "white" for trial in entrant.trials]
        axes.scatter(values, rows, 11, fills, edgecolors=colour, linewidths=0.7, zorder=2)
        axes.plot(max(least, mean), row, "|", color="black", markersize=10, markeredgewidth=1.5)
        drawn += values
    axes.set_xlabel(MEASURES[measure].heading, size=8)
    axes.set_ylim(len(entrants) - 0.4, -0.6)
    axes.tick_params(axis="x", labelsize=7)
    axes.grid(axis="x")
    # Limits are set from the data, as automatic ones collapse where all runs are equal.
    if not drawn:
        axes.set_xticks([])
    elif least:
        powers = range(
            math.floor(math.log10(min(drawn)) - 0.05), math.ceil(math.log10(max(drawn)) + 0.05) + 1
        )
        axes.set_xlim(10.0 ** powers[0], 10.0 ** powers[-1])
        axes.set_xscale("log")
        plain_numbers(axes.xaxis, [10.0**power for power in powers[:: -math.ceil(len(powers) / 3)]])
    else:
        most = max(drawn) or 1
        axes.set_xlim(-0.08 * most, 1.08 * most)
        axes.xaxis.set_major_locator(MaxNLocator(3))

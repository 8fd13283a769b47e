"""Exhibits that compare the solvers of an experiment on the settings and seeds that all have finished."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from decomp.tools.report.drawing import COLOURS, add_legend, looks, panels, plain_numbers, wrapped
from decomp.tools.report.exhibit import Exhibit
from decomp.tools.report.outcomes import Outcome, by_setting, grouped, is_scaling
from decomp.tools.report.performance import (
    LEAST_SECONDS,
    NODES_SHIFT,
    SECONDS_SHIFT,
    gap_integral,
    performance_ratios,
    shifted_geometric_mean,
)
from decomp.tools.report.switches import marked, switched_off
from decomp.tools.report.table import Entry, Table
from decomp.tools.study.cell import labelled


@dataclass(frozen=True)
class Trial:
    """A solver's run on one setting with one seed. `best` is the highest objective of any run on that
    setting, and `horizon` the highest time limit of any, or the longest run if one had no limit."""

    outcome: Outcome
    best: float
    horizon: float

    @property
    def is_proven(self) -> bool:
        return self.outcome.result.status in ("optimal", "gap_limit")

    @property
    def seconds(self) -> float:
        """A run without a proof counts with the horizon, even if it gave up sooner."""
        return self.outcome.seconds if self.is_proven else self.horizon

    @property
    def gap(self) -> float:
        return 100 * (self.outcome.result.gap or 0.0)

    @property
    def primal_integral(self) -> float:
        return gap_integral(self.outcome.result.trace, "objective", self.best, self.horizon)

    @property
    def dual_integral(self) -> float:
        return gap_integral(self.outcome.result.trace, "bound", self.best, self.horizon)

    @property
    def seconds_to_best(self) -> float:
        trace = self.outcome.result.trace
        return next((event.seconds for event in trace if event.objective >= self.best - 1e-6), math.inf)


Trials = dict[str, list[Trial]]  # by solver; all lists are in the same order
Average = Callable[[list[float]], float]


def _mean_seconds(values: list[float]) -> float:
    return shifted_geometric_mean(values, SECONDS_SHIFT)


# By the attribute of a trial: its heading, and how trials are averaged.
MEASURES: dict[str, tuple[str, Average]] = {
    "seconds": ("seconds to a proof", _mean_seconds),
    "gap": ("gap left %", fmean),
    "primal_integral": ("primal integral s", fmean),
    "dual_integral": ("dual integral s", fmean),
}


def trials_of(outcomes: list[Outcome]) -> Trials:
    """A solver is a method that proves bounds, with its options but for the seed. Its name says if
    it goes without a piece that never ran."""
    runs = [] if is_scaling(outcomes) else [outcome for outcome in outcomes if outcome.is_solver]
    cells = labelled([replace(run.cell, options=run.cell.options.changed(seed=0)) for run in runs])
    names = {run: cell.variant for run, cell in zip(runs, cells, strict=True)}
    trials: Trials = {name: [] for name in names.values()}
    for rivals in by_setting(runs).values():
        best = max(run.result.objective for run in rivals)
        horizon = max(run.cell.options.time_limit or run.seconds for run in rivals)
        for members in grouped(rivals, lambda run: run.cell.options.seed).values():
            for run in members if len(members) == len(trials) else ():
                trials[names[run]].append(Trial(run, best, horizon))
    switches = switched_off(runs)
    return {
        marked(name, (switch for trial in own for switch in switches[trial.outcome])): own
        for name, own in trials.items()
        if own
    }


def _average(trials: list[Trial], measure: str) -> float:
    return MEASURES[measure][1]([getattr(trial, measure) for trial in trials])


def _by_seed(trials: list[Trial]) -> list[list[Trial]]:
    """Of the settings that have every seed."""
    seeds = dict.fromkeys(trial.outcome.cell.options.seed for trial in trials)
    settings = [trial.outcome.cell.setting for trial in trials]
    whole = [trial for trial in trials if settings.count(trial.outcome.cell.setting) == len(seeds)]
    return [[trial for trial in whole if trial.outcome.cell.options.seed == seed] for seed in seeds if whole]


def methods_compared(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    trials = trials_of(outcomes)
    if len(trials) < 2:
        return
    rows: list[list[Entry]] = []
    for name, own in trials.items():
        works = [trial.outcome.result.work for trial in own]
        nodes = [work.nodes + work.endings for work in works if work]
        counts = [
            len(own),
            sum(trial.is_proven for trial in own),
            sum(t.seconds_to_best < math.inf for t in own),
        ]
        mean_nodes = round(shifted_geometric_mean(nodes, NODES_SHIFT)) if all(works) else None
        rows.append([name, *counts, *(_average(own, measure) for measure in MEASURES), mean_nodes])
    yield Exhibit(
        "Methods compared",
        f"Seconds and nodes are geometric means, shifted by {SECONDS_SHIFT:g} and {NODES_SHIFT:g}. A run "
        "without a proof counts with the time limit, or if there is none, with the longest run on its "
        "setting. The integrals are means: of the objective's and the bound's relative distance from the "
        "best objective found, over that time. Less is better.",
        Table(
            ("method", "runs", "proven", "at the best", *(name for name, _ in MEASURES.values()), "nodes"),
            rows,
        ),
    )


def spread_over_seeds(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    rows: list[list[Entry]] = []
    for name, own in trials_of(outcomes).items():
        if len(seeds := _by_seed(own)) > 1:
            means = [[_average(trials, measure) for trials in seeds] for measure in MEASURES]
            rows.append([name, len(seeds), *(end(values) for values in means for end in (min, max))])
    if rows:
        ends = (f"{name}, {end}" for name, _ in MEASURES.values() for end in ("least", "most"))
        explanation = (
            "Each measure is averaged over the settings, once for each seed. "
            "Methods whose ranges overlap may differ by chance alone."
        )
        yield Exhibit("Spread over seeds", explanation, Table(("method", "seeds", *ends), rows))


def performance_profiles(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    trials = trials_of(outcomes)
    instances = list(zip(*trials.values(), strict=True))
    if len(trials) < 2 or len(instances) < 2:
        return
    goals = {"to the best objective found": [[trial.seconds_to_best for trial in own] for own in instances]}
    if any(trial.is_proven for own in instances for trial in own):
        goals["to a proof"] = [[t.seconds if t.is_proven else math.inf for t in own] for own in instances]
    figure, all_axes = panels([f"Time {goal}" for goal in goals], 3.0)
    for axes, seconds in zip(all_axes, goals.values(), strict=True):
        ratios = performance_ratios(np.array(seconds))
        doublings = math.ceil(math.log2(ratios[ratios < np.inf].max(initial=1))) + 1
        factors = np.unique([1, *ratios[ratios < np.inf], 2**doublings])
        for (name, look), own in zip(looks(list(trials)).items(), ratios.T, strict=True):
            shares = 100 * (own[:, None] <= factors).mean(axis=0)
            axes.step(factors, shares, where="post", label=name, markevery=[-1], markersize=4, **look)
        axes.set(xscale="log", xlabel="factor over the fastest", ylabel="% of runs", ylim=(-3, 103))
        plain_numbers(axes.xaxis, [2**power for power in range(0, doublings + 1, 1 + doublings // 7)])
        axes.grid()
    add_legend(figure)
    explanation = (
        f"In what share of its {len(instances)} runs a method reaches the goal "
        "within a factor of the fastest method's time. Higher and further left is better."
    )
    yield Exhibit("Performance profiles", explanation, figure=figure)


def overview(experiments: dict[str, list[Outcome]]) -> Iterator[Exhibit]:
    compared = {name: trials for name, own in experiments.items() if len(trials := trials_of(own)) > 1}
    if not compared:
        return
    heights = [0.9 + 0.26 * len(trials) for trials in compared.values()]
    figure = Figure((10, sum(heights) + 0.4), layout="constrained")
    grid = figure.subplots(len(compared), len(MEASURES), sharey="row", squeeze=False, height_ratios=heights)
    for row, (name, trials) in zip(grid, compared.items(), strict=True):
        for axes, measure in zip(row, MEASURES, strict=True):
            _draw_measure(axes, trials, measure)
        row[0].set_title(wrapped(name), loc="left", fontweight="bold")
        row[0].set_yticks(range(len(trials)), [wrapped(solver, 48) for solver in trials])
    add_legend(figure)
    explanation = "The measures of each chapter's table of methods. Further left is better."
    yield Exhibit("Methods at a glance", explanation, figure=figure)


def _draw_measure(axes: Axes, trials: Trials, measure: str) -> None:
    least = 0.0 if measure == "gap" else LEAST_SECONDS / 10
    for is_proven, fill, label in ((True, COLOURS[0], "a run with a proof"), (False, "white", "without")):
        dots = [
            (max(least, getattr(trial, measure)), row + 0.5 * ((number + 0.5) / len(own) - 0.5))
            for row, own in enumerate(trials.values())
            for number, trial in enumerate(own)
            if trial.is_proven == is_proven
        ]
        look = {"color": COLOURS[0], "markerfacecolor": fill, "markersize": 3.5, "markeredgewidth": 0.7}
        axes.plot(*np.reshape(dots, (-1, 2)).T, "o", label=label, **look)  # type: ignore[arg-type]
    means = [max(least, _average(own, measure)) for own in trials.values()]
    axes.plot(
        means, range(len(trials)), "|", color=COLOURS[5], markersize=14, markeredgewidth=2, label="mean"
    )
    axes.set(xlabel=MEASURES[measure][0], ylim=(-0.6, len(trials) - 0.4))
    if least:
        # Set from the data, as automatic limits collapse where all runs end at the time limit.
        low, high = np.log10(axes.dataLim.intervalx)
        decades = [10.0**power for power in range(math.floor(low - 0.05), math.ceil(high + 0.05) + 1)]
        axes.set_xlim(decades[0], decades[-1])
        axes.set_xscale("log")
        plain_numbers(axes.xaxis, decades)
    axes.grid(axis="x")

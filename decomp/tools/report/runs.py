"""Exhibits on the solvers: run times, gaps and performance profiles."""

import math
from collections.abc import Iterator

import numpy as np

from decomp.runtime.result import relative_gap
from decomp.tools.report.drawing import add_legend, looks, panels, plain_numbers
from decomp.tools.report.exhibit import Exhibit
from decomp.tools.report.outcomes import Outcome, by_setting
from decomp.tools.report.table import Entry, Table
from instances.instance import Floats

# Shorter times are noise.
LEAST_SECONDS = 0.01


def run_times(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    columns = ("setting", "method", "status", "objective", "bound", "gap %", "seconds", "ranks")
    explanation = (
        "Parcels a day on the training days, with the proven bound. DAILY's are on the test days, if there "
        "are any. MEAN VALUE and the heuristics prove nothing about the instance."
    )
    yield Exhibit("Run times and gaps", explanation, Table(columns, [_row(outcome) for outcome in outcomes]))


def _row(outcome: Outcome) -> list[Entry]:
    result = outcome.run.result
    status, objective, bound = result.status, result.objective, result.bound
    if outcome.is_daily:
        objective = outcome.run.instance.expectation(outcome.served)
        status = status if outcome.is_open else "optimal"
    elif not outcome.solves_the_instance:
        status, objective, bound = "heuristic", outcome.run.notes["in_sample"], None
    gap = relative_gap(objective, bound)
    labels = [
        outcome.cell.setting,
        outcome.cell.variant,
        status + (" (resumed)" if outcome.was_resumed else ""),
    ]
    return [*labels, objective, bound, gap and 100 * gap, outcome.seconds, len(result.usage)]


def performance_ratios(seconds: Floats) -> Floats:
    """From times by (instance, method), inf for never: each over the least on its instance."""
    times = np.maximum(seconds, LEAST_SECONDS)
    return np.divide(
        times, times.min(axis=1, keepdims=True), np.full_like(times, np.inf), where=times < np.inf
    )


def performance_profiles(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    runs = [outcome for outcome in outcomes if outcome.solves_the_instance]
    variants = list(dict.fromkeys(run.cell.variant for run in runs))
    settings = [
        sorted(members, key=lambda member: variants.index(member.cell.variant))
        for members in by_setting(runs).values()
        if len(members) == len(variants)
    ]
    is_scaling = len({run.cell.ranks for run in runs}) > 1
    if len(variants) < 2 or not settings or is_scaling:
        return
    goals = {
        "to the best objective found": [
            [_time_to_best(run, members) for run in members] for members in settings
        ],
        "to a proof of optimality": [
            [run.seconds if run.result.status == "optimal" else math.inf for run in members]
            for members in settings
        ],
    }
    if sum(run.result.bound is not None for run in settings[0]) < 2:
        del goals["to a proof of optimality"]
    figure, all_axes = panels([f"Time {goal}" for goal in goals], 3.0)
    for axes, seconds in zip(all_axes, goals.values(), strict=True):
        ratios = performance_ratios(np.array(seconds))
        doublings = math.ceil(math.log2(ratios[ratios < np.inf].max(initial=1))) + 1
        factors = np.unique([1, *ratios[ratios < np.inf], 2**doublings])
        for (variant, look), own in zip(looks(variants).items(), ratios.T, strict=True):
            shares = 100 * (own[:, None] <= factors).mean(axis=0)
            axes.step(factors, shares, where="post", label=variant, markevery=[-1], markersize=4, **look)
        axes.set(xscale="log", xlabel="factor over the fastest", ylabel="% of settings", ylim=(-3, 103))
        plain_numbers(axes.xaxis, [2**power for power in range(0, doublings + 1, 1 + doublings // 7)])
        axes.grid()
    add_legend(figure)
    explanation = (
        f"On what share of the {len(settings)} setting(s) that every method has finished it reaches the goal "
        "within a factor of the fastest method's time. Higher and further left is better."
    )
    yield Exhibit("Performance profiles", explanation, figure=figure)


def _time_to_best(run: Outcome, rivals: list[Outcome]) -> float:
    best = max(rival.result.objective for rival in rivals)
    return next((event.seconds for event in run.result.trace if event.objective >= best - 1e-6), math.inf)

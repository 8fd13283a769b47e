"""How often the intervals hold the truth: python benchmarks/forecasts.py [SAMPLES]

Each sample is a new draw of days. The truth is what the timetable planned on all of them achieves on 2,000
fresh days. `validate` sees only the sample, and `evaluate` as many other days. Exits 1 if an interval holds
the truth significantly less often than 95%.
"""

import sys

import numpy as np
from common import expect, main, table
from scipy.stats import binom

from decomp import Instance, evaluate, generate, solve
from decomp.validation import validate

FRESH_DAYS = 2_000
SETTINGS = (
    ("instant", "uniform", 40, 10, {"method": "auto"}),
    ("instant", "clustered", 40, 30, {"method": "auto"}),
    ("fast", "clustered", 40, 15, {"method": "loops", "max_rounds": 2}),
)


def row(design: str, demand: str, parcels: int, days: int, options: dict) -> tuple[str, ...]:
    samples = int((sys.argv[1:] or [200])[0])

    def drawn(count: int, seed: int) -> Instance:
        return generate(design, demand, parcels, scenarios=count, seed=seed)

    fresh = drawn(FRESH_DAYS, 0)
    truths: dict = {}
    outcomes = []
    for sample in range(1, samples + 1):
        instance = drawn(days, sample)
        result = solve(instance, solver="highs", **options)
        if result.schedule not in truths:
            truths[result.schedule] = evaluate(fresh, result.schedule).objective
        truth = truths[result.schedule]
        forecast = validate(instance, solver="highs", **options)
        tested = evaluate(drawn(days, samples + sample), result.schedule)
        holds = [low <= truth <= high for low, high in (forecast.interval, tested.interval)]
        errors = np.array([result.objective, forecast.expected]) / truth - 1
        outcomes.append([*holds, *errors, np.ptp(forecast.interval) / 2 / truth])
    validated, evaluated, seen, unseen, margin = np.mean(outcomes, axis=0)
    name = f"{design}, {demand}, {parcels} parcels, {days} days, `{options['method']}`"
    least = binom.ppf(0.01, samples, 0.95) / samples
    expect(f"{name}: validate holds the truth in {least:.0%} of the samples", validated >= least)
    expect(f"{name}: evaluate holds the truth in {least:.0%} of the samples", evaluated >= least)
    return name, f"{seen:+.1%}", f"{unseen:+.1%}", f"{margin:.1%}", f"{validated:.1%}", f"{evaluated:.1%}"


def coverage() -> None:
    columns = (
        "setting",
        "mean error of `solve`",
        "mean error of `validate`",
        "its interval's half width",
        "`validate` holds the truth",
        "`evaluate` holds it",
    )
    table(columns, (row(*setting) for setting in SETTINGS))


if __name__ == "__main__":
    sys.exit(main([coverage], []))

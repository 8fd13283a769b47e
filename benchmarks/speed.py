"""Schedules and bounds on open cases: mpiexec -n 2 python benchmarks/speed.py FOLDER [SECTION ...]

FOLDER has the real cities and other open instances, and an `expected.jsonl` with the best known objective of
each as `lower`, and that of loops as `loops`. All sections take about 70 minutes. Exits 1 if a target is
missed.
"""

import sys
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from common import LONE_CITIES, cases_in, city_file, expect, fifty_hubs, main, run, say, table

from decomp import Instance, Result, read_instance, solve

LEAST_SHARE = 0.9  # of what a long run finds
SEEDS = (0, 1, 2)


def with_one_vehicle(city: str) -> Instance:
    return replace(read_instance(city_file(Path(sys.argv[1]), city)), vehicles=1)


def large_town() -> None:
    town = fifty_hubs()
    fixed = solve(town, method="fixed").objective
    brief, long = (solve(town, solver="highs", time_limit=seconds).objective for seconds in (30, 120))
    say(f"FIXED serves {fixed:.1f}, auto {brief:.1f} after 30 s and {long:.1f} after 120 s")
    expect(f"30 s give {LEAST_SHARE:.0%} of what 120 s give", fixed < brief >= LEAST_SHARE * long)


def first_second() -> None:
    city = replace(with_one_vehicle("boston"), promise_steps=6)
    bound = run(city, time_limit=60).bound
    for method in ("auto", "ph"):
        found = run(city, method=method, time_limit=1).objective
        say(f"{method} has {found:.2f} after 1 s, and no schedule has more than {bound:.2f}")
        expect(f"{method}: {LEAST_SHARE:.0%} of the optimum after 1 s", found >= LEAST_SHARE * bound)


def schedules() -> None:
    shortfalls = {}
    for instance, known in cases_in(Path(sys.argv[1])):
        found = [run(instance, time_limit=20, seed=seed).objective for seed in SEEDS]
        shortfalls[Path(known["instance"]).stem] = [1 - objective / known["lower"] for objective in found]
    rows = [
        (name, *(f"{own:.2%}" for own in (*by_seed, fmean(by_seed)))) for name, by_seed in shortfalls.items()
    ]
    table(("below the best known after 20 s", *(f"seed {seed}" for seed in SEEDS), "mean"), rows)
    means = list(map(fmean, shortfalls.values()))
    say(f"mean {fmean(means):.2%}, worst instance {max(means):.2%}")
    expect("at most 0.2% below the best known on average", fmean(means) <= 0.002)
    expect("no instance more than 0.5% below it", max(means) <= 0.005)


def loops() -> None:
    shortfalls = {
        known["instance"]: 1 - run(instance, method="loops", time_limit=10).objective / known["loops"]
        for instance, known in cases_in(Path(sys.argv[1]))
        if "loops" in known
    }
    rows = [(name, f"{shortfall:.2%}") for name, shortfall in shortfalls.items()]
    table(("city", "below the best known loops after 10 s"), rows)
    expect("no loops more than 0.3% below the best known", max(shortfalls.values()) <= 0.003)


def _gap_after(result: Result, seconds: float) -> float:
    return [event.gap for event in result.trace if event.seconds <= seconds][-1]


def one_vehicle() -> None:
    most_gaps = {60: 0.03, 600: 0.015}  # the targets for the mean gap, by seconds
    results = {city: run(with_one_vehicle(city), time_limit=max(most_gaps)) for city in LONE_CITIES}
    rows = [
        (
            name,
            f"{result.objective:.2f}",
            f"{result.bound:.2f}",
            f"{result.peak_memory_mb:.0f}",
            *(f"{_gap_after(result, seconds):.2%}" for seconds in most_gaps),
        )
        for name, result in results.items()
    ]
    table(("city", "objective", "bound", "MB a rank", *(f"gap after {own} s" for own in most_gaps)), rows)
    for seconds, most_gap in most_gaps.items():
        mean = fmean(_gap_after(result, seconds) for result in results.values())
        say(f"mean gap after {seconds} s: {mean:.2%}")
        expect(f"a mean gap of at most {most_gap:.1%} after {seconds} s", mean <= most_gap)


if __name__ == "__main__":
    sys.exit(main([large_town, first_second, schedules, loops, one_vehicle], sys.argv[2:]))

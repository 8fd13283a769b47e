"""First schedules, and bounds for one vehicle: mpiexec -n 2 python benchmarks/speed.py FOLDER [SECTION ...]

FOLDER has the instance files of the real cities, whose sources grant no licence to ship them.
Exits 1 if a target is missed.
"""

import sys
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from against_release import city_file
from common import expect, main, run, say, table

from decomp import Instance, generate, read_instance, solve

LEAST_SHARE = 0.9  # of what a long run finds
LONE_CITIES = ("boston", "oslo", "edinburgh", "columbus", "pittsburgh")


def with_one_vehicle(city: str) -> Instance:
    return replace(read_instance(city_file(Path(sys.argv[1]), city)), vehicles=1)


def large_town() -> None:
    minutes = {"step_minutes": 1, "promise_minutes": 120, "horizon_minutes": 360}
    town = generate("town", "clustered", 800, scenarios=150, hubs=50, vehicles=10, **minutes)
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


def _lone_gaps(seconds: float, most_gap: float) -> None:
    results = {city: run(with_one_vehicle(city), time_limit=seconds) for city in LONE_CITIES}
    rows = [
        (city, f"{own.objective:.2f}", f"{own.bound:.2f}", f"{own.gap:.2%}", f"{own.peak_memory_mb:.0f}")
        for city, own in results.items()
    ]
    mean = fmean(own.gap for own in results.values())
    table(("city", "objective", "bound", "gap", "MB a rank"), [*rows, ("mean", "", "", f"{mean:.2%}", "")])
    expect(f"one vehicle: a mean gap of at most {most_gap:.1%} after {seconds} s", mean <= most_gap)


def one_vehicle() -> None:
    _lone_gaps(60, 0.03)


def one_vehicle_for_long() -> None:
    _lone_gaps(600, 0.015)


if __name__ == "__main__":
    sys.exit(main([large_town, first_second, one_vehicle, one_vehicle_for_long], sys.argv[2:]))

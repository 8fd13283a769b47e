"""Beside an earlier release, on 2 ranks: python benchmarks/against_release.py COMMIT [SECTION ...]

The real cities' sources grant no licence to ship them. The section `cities` runs if MICROHUB_CITIES names
a folder with their instance files.
"""

import json
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

import best_known
import import_orders
import numpy as np
from common import CITIES, LONE_CITIES, ROOT, city_file, command_of, expect, main, say, table

from decomp import Instance, apply_conditions, generate, read_instance, write_instance

LAUNCHER = Path(sysconfig.get_path("scripts"), "mpiexec")
OPEN_SECONDS, CITY_SECONDS, LONG_SECONDS = 60, 30, 600
FIRST_RUNS, LATER_RUNS, FLEET_SEEDS = 2, 9, 2
MOST_RATIO = 1.1  # to the release, of the paper's time and of the cities' gaps
# With two vehicles: the demand, hubs, parcels, the minutes of a step, the promise and the day, and whether
# it is a working day.
TOWNS = (
    ("clustered", 8, 200, 5, 60, 480, False),
    ("clustered", 9, 200, 10, 90, 720, True),
    ("uniform", 10, 200, 6, 72, 480, False),
    ("clustered", 10, 220, 8, 80, 720, True),
    ("clustered", 11, 220, 10, 120, 600, False),
    ("clustered", 12, 250, 10, 90, 600, False),
)
FRESH_SEED = 2000  # no town from here on was used in tuning
_RIDER = {"count": 1, "capacity": 20, "cost": 2.0, "cost_per_hour": 1.2}
WORKING_DAY = {
    "format": "microhub-conditions",
    "version": 1,
    "start_time": "08:00",
    "cost_per_km": 0.03,
    "fleet": [
        _RIDER | {"shift": "08:00-18:00", "break": {"minutes": 40, "start": "11:00-13:00"}},
        _RIDER | {"shift": "10:00-20:00", "break": {"minutes": 40, "start": "14:00-16:00"}},
    ],
    "rush_hours": [{"hours": "16:00-18:00", "factor": 1.3}],
}
SOLVE_ALL = """
import json, sys
from mpi4py import MPI
from decomp import read_instance, solve

found = []
for path in sys.argv[2:]:
    result = solve(read_instance(path), solver="highs", **json.loads(sys.argv[1]))
    sent = sum(rank.sent_bytes for rank in result.usage)
    found.append(result.summary() | {"critical_seconds": result.critical_seconds, "sent_bytes": sent})
    found[-1] |= {"peak_memory_mb": result.peak_memory_mb}
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""


def solve_all(code: Path, paths: list[Path], ranks: int = 2, **options: Any) -> list[dict[str, Any]]:
    words = [LAUNCHER, "-n", str(ranks), sys.executable, "-P", "-c", SOLVE_ALL, json.dumps(options), *paths]
    return json.loads(subprocess.check_output(words, env=os.environ | {"PYTHONPATH": str(code)}))


def solved(instance: Instance, code: Path = ROOT, **options: Any) -> dict[str, Any]:
    write_instance(instance, path := release / "instance.json")
    return solve_all(code, [path], **options)[0]


def open_gaps(instance: Instance, seconds: float, seeds: int = 1) -> list[float]:
    """The mean gap before and now, by turns."""
    gaps = [
        [solved(instance, code, time_limit=seconds, seed=seed)["gap"] for code in (release, ROOT)]
        for seed in range(seeds)
    ]
    return list(map(fmean, zip(*gaps, strict=True)))


def paper_cases() -> None:
    paths = sorted((ROOT / "benchmarks" / "cases" / "paper").glob("*.json"))
    turns = [[solve_all(code, paths, time_limit=60) for code in (release, ROOT)] for _ in range(3)]
    before, now = (
        min(sum(run["seconds"] for run in runs) for runs in own) for own in zip(*turns, strict=True)
    )
    say(f"all 18, the best of three turns: {before:.1f} s before, {now:.1f} s now")
    expect("all 18 proven", all(run["status"] == "optimal" for _, runs in turns for run in runs))
    expect(f"all 18 in at most {MOST_RATIO} times the release's time", now <= MOST_RATIO * before)


def cities() -> None:
    if not (folder := os.environ.get("MICROHUB_CITIES")):
        say("not run: set MICROHUB_CITIES to the folder with the real cities")
        expect("the cities, which were asked for, have run", "cities" not in sys.argv)
        return
    all_cities = {city: read_instance(city_file(Path(folder), city)) for city in CITIES}
    alone = {city: replace(all_cities[city], vehicles=1) for city in LONE_CITIES}
    for group, instances in (("city", all_cities), ("city with one vehicle", alone)):
        gaps = {name: open_gaps(instance, CITY_SECONDS) for name, instance in instances.items()}
        before, now = gaps["mean"] = list(map(fmean, zip(*gaps.values(), strict=True)))
        rows = [(name, *(f"{gap:.2%}" for gap in both)) for name, both in gaps.items()]
        table((group, "gap before", "gap now"), rows)
        expect(
            f"{group}: the mean gap is at most {MOST_RATIO} times the release's", now <= MOST_RATIO * before
        )


def command_seconds(code: Path, cache: Path) -> tuple[float, float]:
    """The whole command's time, and the time that it reports."""
    words = [LAUNCHER, "-n", "2", *command_of(code), "solve"]
    words += [ROOT / "benchmarks" / "cases" / "paper" / "instant-uniform-120.json", "--json"]
    environment, start = (
        os.environ | {"PYTHONPATH": str(code), "NUMBA_CACHE_DIR": str(cache)},
        time.perf_counter(),
    )
    done = subprocess.run(words, env=environment, capture_output=True, check=True)
    return time.perf_counter() - start, json.loads(done.stdout)["seconds"]


def start_up() -> None:
    """By turns: the best of a few first runs, with an empty kernel cache, and the median of later ones."""
    codes = {"before": release, "now": ROOT}
    for code in codes.values():  # as an install does
        subprocess.run(
            [sys.executable, "-m", "compileall", "-q", "decomp", "instances", "models"], cwd=code, check=True
        )
    first, later = (
        np.array(
            [
                [command_seconds(code, release / f"{name}-{turn}") for name, code in codes.items()]
                for turn in turns
            ]
        )
        for turns in (range(FIRST_RUNS), [0] * LATER_RUNS)
    )
    rows = []
    for name, times, most in (("first", first.min(axis=0), 0.55), ("later", np.median(later, axis=0), 0.75)):
        (before, _), (now, reported) = times
        rows.append((name, f"{before:.2f} s", f"{now:.2f} s", f"{now / before:.0%}", f"{reported:.2f} s"))
        expect(f"the {name} run in {most:.0%} of the release's time", now <= most * before)
    table(("run", "command before", "command now", "ratio", "of that, solving"), rows)


def million_orders() -> None:
    """By turns, in each form of `import_orders.py`."""
    rows = []
    for form in import_orders.FORMS:
        import_orders.write_orders(orders := release / "orders.csv", 1_000_000, form)
        (before, gb_before, old), (now, gb_now, new) = (
            import_orders.measure(orders, code) for code in (release, ROOT)
        )
        rows.append((form, f"{before:.1f} s, {gb_before:.2f} GB", f"{now:.1f} s, {gb_now:.2f} GB"))
        expect(
            f"{form}: the same instance, no slower",
            old["instance_hash"] == new["instance_hash"] and now <= before,
        )
    table(("form", "before", "now"), rows)


def fresh_towns() -> list[Instance]:
    towns = []
    for seed, (demand, hubs, parcels, step, promise, day, has_shifts) in enumerate(TOWNS, FRESH_SEED):
        minutes = {"step_minutes": step, "promise_minutes": promise, "horizon_minutes": day}
        town = generate("town", demand, parcels, hubs=hubs, vehicles=2, scenarios=20, seed=seed, **minutes)
        town = apply_conditions(town, WORKING_DAY) if has_shifts else town
        towns.append(replace(town, travel_minutes=None))  # which the release cannot read
    return towns


def towns() -> None:
    """A town's best known objective is the best of these runs."""
    rows, gaps = [], []
    for town in fresh_towns():
        before, now = (solved(town, code, time_limit=OPEN_SECONDS) for code in (release, ROOT))
        brief = solved(town, time_limit=5)
        hedged = solved(town, time_limit=20, method="ph", without=["local-search"])
        best = max(run["objective"] for run in (before, now, brief, hedged))
        short_brief, short_hedged = (1 - run["objective"] / best for run in (brief, hedged))
        gaps.append((before["gap"], now["gap"]))
        shares = (f"{share:.2%}" for share in (*gaps[-1], short_brief, short_hedged))
        rows.append(
            (town.name, f"{best:.3f}", *shares, f"{now['seconds']:.0f}", f"{now['peak_memory_mb']:.0f}")
        )
        expect(f"{town.name}: within 0.3% of the best after 5 s", short_brief <= 0.003)
        expect(f"{town.name}: ph is within 1% of the best", short_hedged <= 0.01)
        expect(f"{town.name}: ph has a consensus tour", hedged["schedule_by"].startswith("consensus"))
    columns = "gap before", "gap now", "below it after 5 s", "ph below it", "seconds now", "MB a rank"
    table(("town", "best objective", *columns), rows)
    mean_before, mean_now = map(fmean, zip(*gaps, strict=True))
    say(f"mean gap: {mean_before:.2%} before, {mean_now:.2%} now")
    expect("the towns' mean gap is at most half the release's", mean_now <= mean_before / 2)


def long_runs() -> None:
    """A run ends early once its gap is negligible."""
    runs = {town.name: solved(town, time_limit=LONG_SECONDS, gap=0.003) for town in fresh_towns()}
    rows = [
        (
            name,
            f"{run['objective']:.3f}",
            f"{run['gap']:.2%}",
            f"{run['seconds']:.0f}",
            f"{run['peak_memory_mb']:.0f}",
        )
        for name, run in runs.items()
    ]
    table(("town", "objective", "gap", "seconds", "MB a rank"), rows)
    expect("the towns' mean gap is at most 1.5%", fmean(run["gap"] for run in runs.values()) <= 0.015)


def ranks() -> None:
    """By the critical path: how much sooner 16 ranks reach the gap that one rank has after two minutes."""
    town = fresh_towns()[-1]
    alone = solved(town, ranks=1, time_limit=2 * OPEN_SECONDS)
    together = solved(town, ranks=16, gap=alone["gap"])
    for run in (alone, together):
        sent = f"{run['sent_bytes'] / 1e9:.1f} GB sent"
        say(f"{run['ranks']} rank(s): gap {run['gap']:.2%} after {run['critical_seconds']:.1f} s, {sent}")
    expect("16 ranks are 13 times sooner", 13 * together["critical_seconds"] <= alone["critical_seconds"])


def fleets() -> None:
    """The benchmark set's open fleets on rings."""
    rows = []
    for source, fleet in best_known.open_instances(best_known.read_records()).items():
        if fleet.vehicles > 1 and source.design != "town":
            before, now = open_gaps(fleet, OPEN_SECONDS, FLEET_SEEDS)
            rows.append((fleet.name, f"{before:.2%}", f"{now:.2%}"))
            expect(f"{fleet.name}: the gap has not grown", now <= before)
    table(("fleet", "gap before", "gap now"), rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        release, archive = Path(folder), subprocess.check_output(["git", "archive", sys.argv[1]], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=release, check=True)
        sys.exit(
            main(
                [paper_cases, cities, start_up, million_orders, towns, long_runs, ranks, fleets], sys.argv[2:]
            )
        )

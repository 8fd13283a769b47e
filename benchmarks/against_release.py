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
from pathlib import Path
from statistics import fmean
from typing import Any

import best_known
import import_orders
import numpy as np
from common import CITIES, ROOT, city_file, command_of, expect, main, say, table

from decomp import Instance, generate, read_instance, write_instance

LAUNCHER = Path(sysconfig.get_path("scripts"), "mpiexec")
OPEN_SECONDS, FIRST_RUNS, LATER_RUNS, FLEET_SEEDS = 60, 2, 9, 2
# Hubs, vehicles, parcels, and the minutes of a step, the promise and the day.
TOWNS = (
    (7, 2, 150, 10, 60, 720),
    (9, 2, 200, 5, 60, 480),
    (11, 1, 150, 10, 120, 840),
    (12, 2, 250, 10, 90, 600),
)
MOST_SLOWDOWN = 1.15  # on the paper's cases
MOST_WIDENING = 0.002  # of the cities' mean gap
FRESH_SEED = 1000  # no town from here on was used in tuning
SOLVE_ALL = """
import json, sys
from mpi4py import MPI
from decomp import read_instance, solve

options = {"solver": "highs", "time_limit": float(sys.argv[1]), "seed": int(sys.argv[2])}
found = [solve(read_instance(path), **options).summary() for path in sys.argv[3:]]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""


def solve_all(code: Path, seconds: float, paths: list[Path], seed: int = 0) -> list[dict[str, Any]]:
    words = [LAUNCHER, "-n", "2", sys.executable, "-P", "-c", SOLVE_ALL, str(seconds), str(seed), *paths]
    return json.loads(subprocess.check_output(words, env=os.environ | {"PYTHONPATH": str(code)}))


def open_gaps(instance: Instance, seeds: int = 1) -> list[float]:
    """The mean gap before and now, by turns."""
    write_instance(instance, path := release / "instance.json")
    gaps = [
        [solve_all(code, OPEN_SECONDS, [path], seed)[0]["gap"] for code in (release, ROOT)]
        for seed in range(seeds)
    ]
    return list(map(fmean, zip(*gaps, strict=True)))


def paper_cases() -> None:
    paths = sorted((ROOT / "benchmarks" / "cases" / "paper").glob("*.json"))
    turns = [[solve_all(code, 60, paths) for code in (release, ROOT)] for _ in range(3)]
    before, now = (
        min(sum(run["seconds"] for run in runs) for runs in own) for own in zip(*turns, strict=True)
    )
    say(f"all 18, the best of three turns: {before:.1f} s before, {now:.1f} s now")
    expect("all 18 proven", all(run["status"] == "optimal" for _, runs in turns for run in runs))
    expect(f"all 18 in at most {MOST_SLOWDOWN} times the release's time", now <= MOST_SLOWDOWN * before)


def cities() -> None:
    if not (folder := os.environ.get("MICROHUB_CITIES")):
        say("not run: set MICROHUB_CITIES to the folder with the real cities")
        expect("the cities, which were asked for, have run", "cities" not in sys.argv)
        return
    paths = [city_file(Path(folder), city) for city in CITIES]
    gaps = {path.stem: open_gaps(read_instance(path)) for path in paths}
    before, now = map(fmean, zip(*gaps.values(), strict=True))
    gaps["mean"] = [before, now]
    rows = [(name, *(f"{gap:.2%}" for gap in both)) for name, both in gaps.items()]
    table(("city", "gap before", "gap now"), rows)
    target = f"the cities' mean gap is at most {100 * MOST_WIDENING:g} points wider"
    expect(target, now <= before + MOST_WIDENING)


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


def towns() -> None:
    rows, gaps = [], []
    for seed, (hubs, vehicles, parcels, step, promise, day) in enumerate(TOWNS, FRESH_SEED):
        minutes = {"step_minutes": step, "promise_minutes": promise, "horizon_minutes": day}
        town = generate(
            "town", "clustered", parcels, hubs=hubs, vehicles=vehicles, scenarios=20, seed=seed, **minutes
        )
        gaps.append(open_gaps(town))
        rows.append((town.name, town.horizon_steps, town.promise_steps, *(f"{gap:.2%}" for gap in gaps[-1])))
    before, now = map(fmean, zip(*gaps, strict=True))
    table(
        ("town", "steps", "promise", "gap before", "gap now"),
        [*rows, ("mean", "", "", f"{before:.2%}", f"{now:.2%}")],
    )
    expect("the towns' mean gap is a tenth smaller", now <= 0.9 * before)


def fleets() -> None:
    """The benchmark set's open fleets on rings."""
    rows = []
    for source, fleet in best_known.open_instances(best_known.read_records()).items():
        if fleet.vehicles > 1 and source.design != "town":
            before, now = open_gaps(fleet, FLEET_SEEDS)
            rows.append((fleet.name, f"{before:.2%}", f"{now:.2%}"))
            expect(f"{fleet.name}: the gap has not grown", now <= before)
    table(("fleet", "gap before", "gap now"), rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        release, archive = Path(folder), subprocess.check_output(["git", "archive", sys.argv[1]], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=release, check=True)
        sys.exit(main([paper_cases, cities, start_up, million_orders, towns, fleets], sys.argv[2:]))

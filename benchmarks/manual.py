"""The manual's tables of measurements: python benchmarks/manual.py [--cities FOLDER] [SECTION ...]

Run it on two idle cores, without mpiexec. All sections take about 45 minutes. Exits 1 if a target is missed.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean

import best_known
import numpy as np
from commands import report_table, solved, studied
from common import (
    CITIES,
    PAPER_CASES,
    PAPER_SETTINGS,
    cases_in,
    checked,
    city_file,
    expect,
    fifty_hubs,
    main,
    say,
    table,
)

from decomp import Instance, Result, Schedule, evaluate, generate, read_instance
from decomp.tools.study.statistics import mean

FRESH_SEED = 101  # no draw with this seed was used in tuning
SIZE_SECONDS = 20
CITY_SECONDS = 60
LOOP_SECONDS = 10
MOST_CITY_GAP = 0.04
LEAST_SPEED_UPS = {2: 1.7, 32: 24}  # by ranks
DYNAMIC_DAYS = 100
DYNAMIC_SEED = 2024


def checked_run(instance: Instance, seconds: float, *flags: str) -> Result:
    return checked(instance, solved(instance, f"--time-limit={seconds}", *flags))


def paper_settings() -> None:
    shipped = []
    for instance, known in cases_in(PAPER_CASES):
        result = checked_run(instance, 60)
        is_known_optimum = abs(result.objective - known["lower"]) < 1e-6
        expect(f"auto proves {instance.name}", result.status == "optimal" and is_known_optimum)
        shipped.append(result)
    fresh = [checked_run(generate(*setting, seed=FRESH_SEED), 60) for setting in PAPER_SETTINGS]

    def row(name: str, results: list[Result]) -> tuple[object, ...]:
        proven = sum(result.status == "optimal" for result in results)
        seconds = [result.seconds for result in results]
        megabytes = max(result.peak_memory_mb for result in results)
        return name, proven, f"{sum(seconds):.1f}", f"{max(seconds):.1f}", f"{megabytes:.0f}"

    columns = ("instances", "proven of 18", "seconds for all", "seconds for the slowest", "MB per rank")
    table(columns, [row("used in tuning", shipped), row("drawn afresh", fresh)])


def methods() -> None:
    report = studied("ladder")
    cells = report_table(report, "cells")

    def figures(method: str, experiment: str) -> tuple[str, ...]:
        own = [cell for cell in cells if (cell["method"], cell["experiment"]) == (method, experiment)]
        proven = sum(cell["status"] == "optimal" for cell in own)
        seconds = sum(float(cell["seconds"]) for cell in own)
        gap = fmean(float(cell["gap"]) for cell in own)
        return f"{proven} of {len(own)}", f"{seconds:.1f}", f"{gap:.1%}"

    names = dict.fromkeys(cell["method"] for cell in cells)
    totals = ("seconds for all", "mean gap")
    table(
        ("method", "paper cases proven", *totals, "towns proven", *totals),
        [(f"`{name}`", *figures(name, "paper cases"), *figures(name, "towns")) for name in names],
    )
    say(f"docs/ladder.png is {report / 'figures' / 'overview--methods-at-a-glance.png'}")


SIZE_COLUMNS = ("hubs", "vehicles", "parcels a day", "days")


def size_of(instance: Instance) -> tuple[object, ...]:
    return instance.hubs, instance.vehicles, f"{instance.expected_parcels:.0f}", len(instance.scenarios)


def sizes() -> None:
    records = best_known.read_records()

    def row(design: str, instance: Instance) -> tuple[object, ...]:
        result = checked_run(instance, SIZE_SECONDS)
        outcome = f"proven in {result.seconds:.2f} s" if result.status == "optimal" else f"{result.gap:.1%}"
        shortfall = ""
        if instance.name in records:
            shortfall = f"{1 - result.objective / records[instance.name]['objective']:z.1%}"
        return design, *size_of(instance), outcome, shortfall, f"{result.peak_memory_mb:.0f}"

    rows = [row(source.design, instance) for source, instance in best_known.instances().items()]
    rows.append(row("town", fifty_hubs()))
    table(("design", *SIZE_COLUMNS, "gap", "below the best known", "MB per rank"), rows)


def cities() -> None:
    if arguments.cities is None:
        say("These tables need the real cities, which may not be shipped. Give their folder as --cities.")
        return
    plain = [city_file(arguments.cities / "open", city) for city in CITIES]
    gap = _show_cities(plain)
    expect(f"the cities' mean gap is at most {MOST_CITY_GAP:.1%}", gap <= MOST_CITY_GAP)
    _show_cities(sorted((arguments.cities / "working-day").glob("*.json")))


def _show_cities(paths: list[Path]) -> float:
    """Solve them, and print their table. Returns their mean gap."""
    rows = []
    gaps = []
    for path in paths:
        city = read_instance(path)
        result = checked_run(city, CITY_SECONDS)
        loops = checked_run(city, LOOP_SECONDS, "--method=loops")
        name = path.stem.partition("-")[0].title()
        values = (f"{result.objective:.1f}", f"{result.bound:.1f}")
        shares = (f"{result.gap:.1%}", f"{1 - loops.objective / result.objective:z.1%}")
        rows.append((name, *size_of(city), *values, *shares, f"{result.peak_memory_mb:.0f}"))
        gaps.append(result.gap)
    table(("city", *SIZE_COLUMNS, "objective", "bound", "gap", "loops lose", "MB per rank"), rows)
    say(f"The mean gap is {fmean(gaps):.2%}.")
    return fmean(gaps)


def ranks() -> None:
    """The runs end by their work, since a time limit would hide the speed-up."""
    instance = generate("fast", "clustered", 120, scenarios=1024)
    counts = (2, 8, 32)

    def row(work: str, *flags: str) -> tuple[str, ...]:
        alone = solved(instance, *flags, ranks=1)
        together = {count: solved(instance, *flags, ranks=count) for count in counts}
        simulated = {count: alone.critical_seconds / own.critical_seconds for count, own in together.items()}
        for count, least in LEAST_SPEED_UPS.items():
            expect(f"{work}: {least} times faster on {count} ranks", simulated[count] >= least)
        speed_ups = (alone.seconds / together[2].seconds, *simulated.values())
        return work, f"{alone.seconds:.1f}", *(f"{speed_up:.1f}" for speed_up in speed_ups)

    table(
        ("run", "seconds on 1 rank", "2 ranks, real", *(f"{count} ranks, simulated" for count in counts)),
        [
            row("`ph`, 8 rounds", "--method=ph", "--max-rounds=8"),
            row("`auto`, to a gap of 0.5%", "--gap=0.005"),
        ],
    )


def start_up() -> None:
    instance = read_instance(PAPER_CASES / "instant-uniform-120.json")
    seconds = []
    with tempfile.TemporaryDirectory() as empty_cache:
        for _ in range(2):
            start = time.perf_counter()
            result = solved(instance, environment={"NUMBA_CACHE_DIR": empty_cache})
            seconds.append(time.perf_counter() - start)
    table(
        ("seconds for the first command", "seconds for a later command", "of these, seconds for solving"),
        [(f"{seconds[0]:.1f}", f"{seconds[1]:.1f}", f"{result.seconds:.2f}")],
    )


def published() -> None:
    """For docs/paper.md."""
    rows = report_table(studied("paper"), "paper--beside-the-published-figures")
    table(list(rows[0]), (list(row.values()) for row in rows))


def dynamic() -> None:
    """For docs/dynamic.md."""
    tours = {instance.name: known["tours"] for instance, known in cases_in(PAPER_CASES)}

    def row(design: str, demand: str, parcels: int) -> tuple[str, ...]:
        days, training = (
            generate(design, demand, parcels, scenarios=DYNAMIC_DAYS, seed=DYNAMIC_SEED, sample=sample)
            for sample in (0, 1)
        )
        schedule = Schedule(tours[days.name])
        static = np.array(evaluate(days, schedule).served)
        myopic = np.array(evaluate(days, schedule, dynamic="myopic").served)
        anticipatory = np.array(evaluate(days, schedule, dynamic="anticipatory", training=training).served)
        gain = mean(anticipatory - myopic)
        expect(f"{days.name}: looking ahead is not significantly worse", gain.value + gain.margin >= 0)
        means = (f"{served.mean():.2f}" for served in (static, myopic, anticipatory))
        return design, demand, *means, f"{gain.value:.2f} ± {gain.margin:.2f}"

    table(
        ("design", "demand", "static", "myopic", "anticipatory", "gain over myopic"),
        (row(*setting) for setting in PAPER_SETTINGS if setting[2] == 80),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cities", type=Path, help="has the real cities, in open/ and working-day/")
    parser.add_argument("sections", nargs="*", help="the sections to run; all by default")
    arguments = parser.parse_args()
    sections = [paper_settings, methods, sizes, cities, ranks, start_up, published, dynamic]
    sys.exit(main(sections, arguments.sections))

"""The time of every command and of its Python function: python benchmarks/commands.py [SECTION ...]

Run it on an idle machine, without mpiexec. It measures the microhub of the Python that starts it, takes about
six minutes once the kernels are compiled, and exits 1 if a target is missed. Times are processor seconds. It
leaves out `cluster-jobs`, `doctor`, `submit` and `status`, which do not work on an instance.

The other benchmarks also use this file to run `microhub` as a user does, with a new process for each command.
"""

import csv
import math
import multiprocessing
import os
import resource
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import chdir
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import ROOT, expect, main, say, table

import decomp
from decomp import Instance, Result, Scenario, Schedule, read_run, write_instance
from decomp.parallel.team import Team
from decomp.runtime.warm_up import GROUPS, warm_up
from models.clock import Clock

SCRIPTS = Path(sysconfig.get_path("scripts"))
DAYS = 10
MOST_SECONDS = 12  # of wall time, after which a measurement is ended
MOST_RATIO = 3
ROOMY = 10_000  # places at a hub or in a vehicle


def microhub(*words: object, ranks: int = 1, environment: Mapping[str, str] | None = None) -> None:
    launcher = [SCRIPTS / "mpiexec", "-n", ranks] if ranks > 1 else []
    command = list(map(str, [*launcher, SCRIPTS / "microhub", *words]))
    done = subprocess.run(command, env=os.environ | dict(environment or {}), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} has failed:\n{done.stderr}")


def solved(
    instance: Instance, *flags: str, ranks: int = 2, environment: Mapping[str, str] | None = None
) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        instance_file = Path(folder, "instance.h5")
        run_file = Path(folder, "run.h5")
        write_instance(instance, instance_file)
        words = ("solve", instance_file, "--solver=highs", "--output", run_file, *flags)
        microhub(*words, ranks=ranks, environment=environment)
        return read_run(run_file).result


def studied(name: str) -> Path:
    """Run one of the shipped studies on 2 ranks, and return the folder of its report.

    Its results go to a new folder, since a study skips the cells that it finds there."""
    study = ROOT / "cluster_jobs" / "studies" / f"{name}.toml"
    (ROOT / "results").mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=f"{name}-", dir=ROOT / "results"))
    microhub("study", study, "--output", folder, ranks=2)
    microhub("report", study, "--output", folder)
    return folder / "report"


def report_table(report: Path, name: str) -> list[dict[str, str]]:
    with open(report / "tables" / f"{name}.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@dataclass(frozen=True)
class City:
    design: str
    parcels: int
    hubs: int
    vehicles: int
    places: int  # at each hub and in each vehicle

    def days(self) -> Instance:
        """With one promise and one value."""
        setting = {"vehicles": self.vehicles, "vehicle_capacity": self.places, "hub_capacity": self.places}
        if self.design == "town":  # a long promise leaves parcels many ways, which makes days hard to load
            setting["promise_minutes"] = 180
        return decomp.generate(
            self.design, "clustered", self.parcels, scenarios=DAYS, hubs=self.hubs, **setting
        )

    def conditions(self) -> str:
        """Of a working day, with an early and a late shift."""
        shifts = [("08:00-16:00", "11:00-13:00"), ("12:00-20:00", "15:00-17:00")]
        fleet = "".join(
            f'[[fleet]]\ncount = {self.vehicles // 2}\ncapacity = {self.places}\nshift = "{shift}"\n'
            f'break = {{ minutes = 30, start = "{rest}" }}\ncost = 10.0\ncost_per_hour = 6.0\n'
            for shift, rest in shifts
        )
        return (
            'format = "microhub-conditions"\nversion = 1\nstart_time = "08:00"\ncost_per_km = 0.1\n'
            f'collection_minutes = 30\n{fleet}[[rush_hours]]\nhours = "16:00-18:00"\nfactor = 1.3\n'
        )

    def working_days(self) -> Instance:
        with tempfile.TemporaryDirectory() as folder:
            conditions = Path(folder, "conditions.toml")
            conditions.write_text(self.conditions())
            return decomp.apply_conditions(with_own_terms(self.days()), conditions)

    def schedule(self, days: Callable[["City"], Instance]) -> Schedule:
        """One that ignores the capacities, and so does not depend on how quickly days are loaded."""
        options = {"max_rounds": 1, "without": ["benders", "climbing"], "solver": "highs"}
        return decomp.solve(days(replace(self, places=ROOMY)), **options).schedule


def with_own_terms(instance: Instance, *, is_true_promise: bool = False) -> Instance:
    """Values in cents, and from half to one and a half times the promise for each parcel. A true promise is
    what the import makes of one promise: nine parcels in ten have a step less."""
    random = np.random.default_rng(0)
    promise = instance.promise_steps
    days = []
    for day in instance.scenarios:
        count = len(day.parcels)
        spans = random.integers(promise // 2, promise * 3 // 2, count, endpoint=True)
        if is_true_promise:
            spans = promise - (random.random(count) < 0.9)
        deadlines = np.minimum(day.parcels[:, 2] + spans, instance.horizon_steps)
        days.append(
            Scenario(day.parcels, deadlines=deadlines, values=random.lognormal(2, 0.5, count).round(2))
        )
    return replace(instance, scenarios=days)


def write_orders(instance: Instance) -> None:
    """`orders.csv` and `hubs.csv`, from which the import makes much the same days."""
    with open("hubs.csv", "w") as file:
        print("hub,x,y", file=file)
        for node, (x, y) in enumerate(instance.coordinates):
            print(f"hub {node}" if node else "Depot", x, y, sep=",", file=file)
    with open("orders.csv", "w") as file:
        print("order,time,origin,destination,value", file=file)
        for number, day in enumerate(instance.scenarios):
            parcels = zip(day.parcels.tolist(), instance.values_of(day), strict=True)
            for order, ((origin, destination, release), value) in enumerate(parcels):
                ready = datetime(2026, 3, 1 + number, 8) + timedelta(minutes=release * instance.step_minutes)
                print(f"{number}-{order},{ready},hub {origin},hub {destination},{value}", file=file)


STUDY = """format = "microhub-study"
version = 1
[[experiments]]
options = { max_rounds = 3, solver = "highs" }
instances = { files = "city.json" }
"""


def tasks(city: City, has_working_day: bool) -> Iterator[tuple[str, str, Callable[[], object] | None]]:
    """Writes the input files, and yields each task's name, its command, and its function if it has one.
    Searches get a number of rounds, since a time limit would only measure itself."""
    days = City.working_days if has_working_day else City.days
    instance, schedule = days(city), city.schedule(days)
    write_instance(instance, "city.json")
    write_instance(city.days(), "plain.json")
    decomp.timetable_sheet(instance, schedule).write("timetable.csv")
    write_orders(instance)
    Path("day.toml").write_text(city.conditions())
    Path("study.toml").write_text(STUDY)
    conditions = "day.toml" if has_working_day else None
    conditions_flag = "--conditions day.toml" if has_working_day else ""
    given = "city.json timetable.csv"

    def on_days(function: Callable[..., object], *more: object, **options: object) -> Callable[[], object]:
        return partial(function, instance, *more, solver="highs", **options)

    yield (
        "generate",
        f"generate --design {city.design} --demand clustered --parcels {city.parcels} --hubs {city.hubs} "
        f"--scenarios {DAYS} {conditions_flag} --output new.json",
        partial(days, city),
    )
    yield (
        "import",
        "import orders.csv --hubs hubs.csv --unit km --hours 08:00-20:00 "
        f"{conditions_flag} --output new.json",
        partial(
            decomp.import_orders,
            "orders.csv",
            hubs="hubs.csv",
            unit="km",
            hours="08:00-20:00",
            conditions=conditions,
        ),
    )
    adding = partial(decomp.apply_conditions, city.days(), "day.toml")
    yield "conditions", "conditions plain.json day.toml --output new.json", adding
    search = "city.json --solver highs --max-rounds"
    yield "solve, 3 rounds", f"solve {search} 3", on_days(decomp.solve, max_rounds=3)
    loops = on_days(decomp.solve, method="loops", max_rounds=3)
    yield "solve by loops, 3 rounds", f"solve {search} 3 --method loops", loops
    yield (
        "validate, 1 round",
        f"validate {search} 1 --folds 2",
        on_days(decomp.validate, max_rounds=1, folds=2),
    )
    yield "daily, 1 round", f"daily {search} 1", on_days(decomp.daily, max_rounds=1)
    yield "compare, 1 s each", "compare city.json --solver highs --methods auto,loops --time-limit 1", None
    yield "evaluate", f"evaluate {given} --solver highs", on_days(decomp.explain, schedule)
    for policy in ("myopic", "anticipatory"):
        playing = on_days(decomp.explain, schedule, dynamic=policy)
        yield f"evaluate, {policy}", f"evaluate {given} --solver highs --dynamic {policy}", playing
    for name, sheet in (
        ("timetable", partial(decomp.timetable_sheet, instance, schedule)),
        ("departures", partial(decomp.departure_sheet, instance, schedule)),
        ("loading", on_days(decomp.loading_sheet, schedule)),
    ):
        yield f"export {name}", f"export {name} {given} --output {name}-sheet.csv", sheet
    yield "export geojson", f"export geojson {given} --output map.geojson", None
    yield "export model", "export model city.json --compact --output model.mps", None
    yield "export scenarios", "export scenarios city.json --compact --output models", None
    yield (
        "plot",
        f"plot {given} --output city.png",
        lambda: decomp.plot(instance, schedule).savefig("city.png"),
    )
    yield "study, 3 rounds", "study study.toml --output results", None
    yield "report", "report study.toml --output results", None


def command_seconds(words: str) -> str:
    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    try:
        done = subprocess.run(
            [SCRIPTS / "microhub", *words.split()], capture_output=True, timeout=MOST_SECONDS
        )
    except subprocess.TimeoutExpired:
        return shown(math.inf)
    expect(f"microhub {words} ends with a result or a refusal", done.returncode in (0, 2))
    return shown(used() - before) if done.returncode == 0 else "refused"


def function_seconds(function: Callable[[], object], repeats: int = 1) -> float:
    """The least of so many calls, in a fork that can be ended. Infinite if not even one is in time."""
    least = multiprocessing.Value("d", math.inf, lock=False)

    def measure() -> None:
        for _ in range(repeats):
            start = time.process_time()
            function()
            least.value = min(least.value, time.process_time() - start)

    process = multiprocessing.get_context("fork").Process(target=measure)
    process.start()
    process.join(MOST_SECONDS)
    expect(f"{function} raises no error", not process.exitcode)
    process.kill()
    process.join()
    return least.value


def shown(seconds: float, digits: int = 2) -> str:
    return f"{seconds:.{digits}f}" if math.isfinite(seconds) else f"over {MOST_SECONDS}"


USUAL, TENFOLD = City("town", 150, 8, 2, 20), City("town", 1_500, 16, 6, 20)


def commands() -> None:
    """Each cell has the seconds of the command, and then those of its function. The function of `evaluate`
    is `explain`, as the command also says why parcels are refused."""
    columns = {
        f"{city.parcels:,} parcels{', working day' * has_working_day}": (city, has_working_day)
        for city in (USUAL, TENFOLD)
        for has_working_day in (False, True)
    }
    cells: dict[str, dict[str, str]] = {}
    for column, setting in columns.items():
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            for name, words, function in tasks(*setting):
                cell = command_seconds(words)
                if function is not None and cell != shown(math.inf):
                    cell += f" / {shown(function_seconds(function))}"
                cells.setdefault(name, {})[column] = cell
    say(f"\n{DAYS} days of a town. Seconds of the command / of its function.")
    table(
        ["task", *columns],
        ([name, *(own[column] for column in columns)] for name, own in cells.items()),
    )


LARGE_CITIES = {
    "town, loose": replace(TENFOLD, places=300),
    "town, tight": TENFOLD,
    "fast, loose": City("fast", 1_500, 20, 5, 400),
    "fast, tight": City("fast", 1_500, 20, 5, 20),
    "fast, 5 hubs, tight": City("fast", 1_500, 5, 3, 80),
}


def evaluation() -> None:
    """Days with own values and deadlines, against the same days with one promise and one value."""

    def row(name: str, city: City) -> list[Any]:
        plain, schedule = city.days(), city.schedule(City.days)
        own = with_own_terms(plain)
        base, *others = (
            function_seconds(partial(decomp.evaluate, days, schedule, solver="highs"), repeats=3)
            for days in (plain, with_own_terms(plain, is_true_promise=True), own)
        )
        expect(
            f"{name}: own values and deadlines take at most {MOST_RATIO} times as long",
            max(others) / base <= MOST_RATIO,
        )
        loops = decomp.solve(own, method="loops", time_limit=5, solver="highs")
        expect(f"{name}: loops uses a vehicle", any(loops.schedule.tours))
        ratios = (
            shown(seconds, 3) + f" ({seconds / base:.1f} times)" * math.isfinite(seconds + base)
            for seconds in others
        )
        return [name, shown(base, 3), *ratios, sum(map(bool, loops.schedule.tours))]

    say(
        f"\nSeconds of `evaluate` for {DAYS} days of 1,500 parcels. The target is at most {MOST_RATIO} times."
    )
    columns = ["one promise and value", "own values, true promise", "own values and deadlines"]
    table(
        ["city", *columns, "vehicles that `loops` uses after 5 s"],
        (row(*entry) for entry in LARGE_CITIES.items()),
    )


if __name__ == "__main__":
    warm_up(Team(), Clock(), list(GROUPS))
    sys.exit(main([commands, evaluation], sys.argv[1:]))

"""What the benchmarks share: the reference cases, checked runs, and tables in Markdown."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from configparser import ConfigParser
from itertools import product
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from decomp import Instance, Result, Schedule, check_plan, evaluate, generate, read_instance, solve
from decomp.parallel.launch import find_team
from decomp.runtime.run_file import describe_environment

ROOT = Path(__file__).parents[1]
PAPER_CASES = ROOT / "benchmarks" / "cases" / "paper"
TEAM = find_team()
PAPER_SETTINGS = list(product(("instant", "fast", "same-day"), ("uniform", "clustered"), (40, 80, 120)))
CITIES = ("boston", "columbus", "edinburgh", "helsinki", "jersey", "nairobi", "oslo", "pittsburgh")
LONE_CITIES = ("boston", "oslo", "edinburgh", "columbus", "pittsburgh")  # also tried with one vehicle

_missed: list[str] = []


def cases_in(folder: Path) -> Iterator[tuple[Instance, dict[str, Any]]]:
    """Each instance with its reference: `tours`, `served`, and `lower` and `upper` on the optimum."""
    for reference in map(json.loads, (folder / "expected.jsonl").read_text().splitlines()):
        yield read_instance(folder / reference["instance"]), reference


def fifty_hubs() -> Instance:
    minutes = {"step_minutes": 1, "promise_minutes": 120, "horizon_minutes": 360}
    return generate("town", "clustered", 800, scenarios=150, hubs=50, vehicles=10, **minutes)


def city_file(folder: Path, city: str) -> Path:
    """The real cities' sources grant no licence to ship them, so the user names a folder."""
    paths = sorted(folder.glob(f"{city}*.json"))
    if len(paths) != 1:
        raise SystemExit(f"{folder} must have one file {city}*.json, and has {len(paths)}")
    return paths[0]


def checked_value(instance: Instance, schedule: Schedule) -> float:
    """A schedule's objective, from itineraries that the independent checker has passed."""
    plans = evaluate(instance, schedule, itineraries=True, solver="highs").itineraries or ()
    values = []
    for number, (day, plan) in enumerate(zip(instance.scenarios, plans, strict=True)):
        check_plan(instance, schedule, number, plan)
        values.append(math.fsum(instance.values_of(day)[[stops is not None for stops in plan]]))
    return instance.expectation(values) - schedule.cost(instance)


def checked(instance: Instance, result: Result) -> Result:
    is_confirmed = abs(checked_value(instance, result.schedule) - result.objective) < 1e-9
    expect(f"{instance.name}: the checker confirms the objective", is_confirmed)
    return result


def run(instance: Instance, **options: Any) -> Result:
    return checked(instance, solve(instance, solver="highs", **options))


def outcome(result: Result) -> str:
    """The time to a proof, or else the gap that is left."""
    return f"{result.seconds:.2f} s" if result.status == "optimal" else f"gap {result.gap:.2%}"


def say(text: str = "") -> None:
    if TEAM.is_root:
        print(text, flush=True)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    say(f"\n| {' | '.join(columns)} |\n|{' --- |' * len(columns)}")
    for row in rows:
        say(f"| {' | '.join(map(str, row))} |")
    say()


def expect(target: str, holds: bool) -> None:
    if not holds:
        _missed.append(target)


def command_of(code: Path) -> list[str]:
    """The words that start the `microhub` of a checkout, once that is in PYTHONPATH."""
    settings = ConfigParser()
    settings.read(code / "setup.cfg")
    module = settings["options.entry_points"]["console_scripts"].split()[-1].removesuffix(":main")
    return [sys.executable, "-P", "-c", f"from {module} import main; main()"]


def main(sections: Sequence[Callable[[], None]], chosen: Sequence[str]) -> int:
    """Run the sections named in `chosen`, or all. Returns 1 if a target was missed."""
    by_name = {section.__name__: section for section in sections}
    if unknown := set(chosen) - by_name.keys():
        raise SystemExit(f"unknown section {unknown.pop()}; choose from {', '.join(by_name)}")
    environment = describe_environment()
    say(f"{TEAM.size} rank(s); {environment['hardware']}; {environment['versions']}")
    for name in chosen or by_name:
        say(f"\n## {name}")
        by_name[name]()
    for target in _missed:
        say(f"MISSED: {target}")
    return int(bool(_missed))

"""Timetables of loops: mpiexec -n 2 python benchmarks/loops.py FOLDER [NAME ...]

FOLDER has instances and an `expected.jsonl`, with the best known objective of any timetable as `lower`, and
that of loops as `loops`. Each instance that has the latter is solved without a period, and with one of two
hours. Exits 1 if a target is missed.
"""

import json
import sys
from pathlib import Path

from common import expect, main, run, table

from decomp import read_instance

SECONDS = 10
MOST_SHORTFALL = 0.003
PERIOD_MINUTES = 120


def row(folder: Path, known: dict) -> tuple[str, ...]:
    name = Path(known["instance"]).stem
    instance = read_instance(folder / known["instance"])
    result = run(instance, method="loops", time_limit=SECONDS)
    periodic = run(instance, method="loops", time_limit=SECONDS, period_minutes=PERIOD_MINUTES)
    enough = (1 - MOST_SHORTFALL) * known["loops"]
    reached = [
        event.seconds for event in result.trace if event.objective >= enough and event.seconds <= SECONDS
    ]
    expect(f"{name}: within {MOST_SHORTFALL:.1%} of the best known loops in {SECONDS} s", bool(reached))
    return (
        name,
        f"{result.objective:.2f}",
        f"{result.objective / known['loops'] - 1:+.2%}",
        f"{reached[0]:.1f} s" if reached else "never",
        f"{result.objective / known['lower'] - 1:+.1%}",
        ", ".join(f"{loop.steps * instance.step_minutes:g}" for loop in result.loops or () if loop),
        f"{periodic.objective / known['lower'] - 1:+.1%}",
    )


def loops() -> None:
    folder = Path(sys.argv[1])
    names = sys.argv[2:] or [""]
    references = map(json.loads, (folder / "expected.jsonl").read_text().splitlines())
    chosen = [own for own in references if "loops" in own and any(name in own["instance"] for name in names)]
    columns = (
        "instance",
        "objective",
        "against the best known loops",
        f"within {MOST_SHORTFALL:.1%} of those after",
        "against the best known timetable",
        "minutes of a lap",
        "with a period of two hours, against that timetable",
    )
    table(columns, (row(folder, known) for known in chosen))


if __name__ == "__main__":
    sys.exit(main([loops], []))

"""What the dynamic policies lose against the static second stage. Exits 1 if a target is missed.

Targets: on same-day, the anticipatory policy wins back at least half of the myopic loss, and on no
design is it significantly worse. Run as `mpiexec -n 2 python benchmarks/dynamic_policies.py`.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from scipy import stats

from decomp import Instance, Schedule, evaluate, generate
from decomp.parallel.launch import find_team
from instances.generator import DEMANDS, DESIGNS
from instances.instance import Ints

REFERENCE = Path(__file__).parent / "cases" / "paper" / "expected.jsonl"
PARCELS, TEST_DAYS, SEED = 80, 100, 2024
TRAINING_DAYS = (100, 14)


def played(
    days: Instance, schedule: Schedule, policy: str | None, training: Instance | None = None
) -> tuple[Ints, float]:
    """The parcels served on each day, and the seconds taken."""
    start = time.perf_counter()
    served = evaluate(days, schedule, dynamic=policy, training=training).served
    return np.array(served), time.perf_counter() - start


def compare(design: str, demand: str, schedule: Schedule) -> tuple[list[str], bool]:
    """A table row for each number of training days, and whether all meet the targets."""
    days = generate(design, demand, PARCELS, scenarios=TEST_DAYS, seed=SEED)
    static, _ = played(days, schedule, None)
    myopic, myopic_seconds = played(days, schedule, "myopic")
    rows, met, loss = [], True, (static - myopic).mean()
    for count in TRAINING_DAYS:
        training = generate(design, demand, PARCELS, scenarios=count, seed=SEED, sample=1)
        anticipatory, seconds = played(days, schedule, "anticipatory", training)
        gains = anticipatory - myopic
        gain, margin = gains.mean(), stats.t.ppf(0.975, TEST_DAYS - 1) * stats.sem(gains)
        met &= gain + margin >= 0 and (design != "same-day" or gain >= loss / 2)
        means = " | ".join(f"{served.mean():.2f}" for served in (static, myopic, anticipatory))
        won_back = f"{gain / loss:.0%}" if loss else "-"
        rows.append(
            f"| {design} | {demand} | {count} | {means} | {gain:.2f} ± {margin:.2f} | {won_back} "
            f"| {myopic_seconds:.1f}, {seconds:.1f} |"
        )
    return rows, met


def main() -> int:
    tours = {line["instance"]: line["tours"] for line in map(json.loads, REFERENCE.read_text().splitlines())}
    evaluate(generate("instant", "uniform", 1), Schedule.at_depot(1), dynamic="myopic")  # compiles
    lines = [
        "| design | demand | training days | static | myopic | anticipatory "
        "| gain (95%) | won back | seconds |",
        "| --- " * 9 + "|",
    ]
    all_met = True
    for design in DESIGNS:
        for demand in DEMANDS:
            rows, met = compare(design, demand, Schedule(tours[f"{design}-{demand}-{PARCELS}.json"]))
            lines += rows
            all_met &= met
    if find_team().is_root:
        print(*lines, "targets met" if all_met else "TARGET MISSED", sep="\n")
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())

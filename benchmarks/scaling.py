"""How scenario-heavy work scales with ranks and with scenarios. Exits 1 if a target is missed.

Targets: 2 ranks are 1.7 times faster than 1, and ten times the scenarios cost at most 12 times the time
per round and the memory. Run as `python benchmarks/scaling.py`, on two idle cores.
"""

import json
import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from statistics import fmean
from typing import Any

from decomp import generate, write_instance

SCENARIOS, FEW_SCENARIOS, REPEATS = 200, 20, 2
LEAST_SPEED_UP, MOST_GROWTH = 1.7, 12
# A number of rounds, since a time limit would hide the speed-up.
WORK = {"ph": ("solve", "--method=ph", "--max-rounds=8"), "daily": ("daily", "--max-rounds=8")}
PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])


def measure(method: str, instance: Path, ranks: int) -> dict[str, Any]:
    """What the command prints, with the peak memory of its largest process."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    words = [*launcher, "microhub", *WORK[method], str(instance), "--solver=highs", "--json"]
    with tempfile.TemporaryFile("w+") as messages:
        process = subprocess.Popen(
            words, stdout=subprocess.PIPE, stderr=messages, env=os.environ | {"PATH": PATH}
        )
        printed = process.stdout.read()
        _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            messages.seek(0)
            sys.exit(messages.read())
    result = json.loads(printed)
    return {"rounds": 1, "peak_memory_mb": usage.ru_maxrss / 2**10} | result


def quickest(method: str, launches: list[tuple[Path, int]]) -> list[dict[str, Any]]:
    """The launches take turns, so that a busy spell of the machine hits them alike."""
    turns = [[measure(method, *launch) for launch in launches] for _ in range(REPEATS)]
    return [min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True)]


def main() -> int:
    speed_ups, met = {}, True
    print(
        f"| method | 1 rank, s | 2 ranks, s | speed-up | {FEW_SCENARIOS} to {SCENARIOS} scenarios: ", end=""
    )
    print("time per round | memory |\n" + "| --- " * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        # Capacities bind on these days. On easy ones, the set-up that every rank repeats weighs more.
        instance, many = generate("fast", "clustered", 120, scenarios=SCENARIOS), Path(folder, "many.json")
        write_instance(instance, many)
        # Days differ much in difficulty, so the small size is the mean over all tenths of the same days.
        tenths = {first: Path(folder, f"{first}.json") for first in range(0, SCENARIOS, FEW_SCENARIOS)}
        for first, path in tenths.items():
            write_instance(instance.with_days(instance.scenarios[first : first + FEW_SCENARIOS]), path)
        for method in WORK:
            alone, pair = quickest(method, [(many, 1), (many, 2)])
            runs = [measure(method, path, 1) for path in tenths.values()]
            small = {
                name: fmean(run[name] for run in runs) for name in ("seconds", "rounds", "peak_memory_mb")
            }
            per_round = [run["seconds"] / run["rounds"] for run in (small, alone, pair)]
            speed_ups[method], time_growth = per_round[1] / per_round[2], per_round[1] / per_round[0]
            memory_growth = alone["peak_memory_mb"] / small["peak_memory_mb"]
            met &= speed_ups[method] >= LEAST_SPEED_UP and max(time_growth, memory_growth) <= MOST_GROWTH
            print(
                f"| {method} | {alone['seconds']:.1f} | {pair['seconds']:.1f} | {speed_ups[method]:.2f} "
                f"| x {time_growth:.1f} | x {memory_growth:.2f}, to {alone['peak_memory_mb']:.0f} MB |",
                flush=True,
            )
    print("\nall targets met" if met else "\na target is missed")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

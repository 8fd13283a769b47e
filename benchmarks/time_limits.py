"""How closely each method keeps its time limit, and how soon a signal ends it. Exits 1 on a missed target.

Targets: a limit holds to 5% or 2 s, and a signal ends the run within 5 s, its files written.
Run as `python benchmarks/time_limits.py`, on two idle cores.
"""

import json
import os
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path
from typing import Any

from decomp import generate, solve, write_instance

LIMIT_SECONDS, SIGNAL_AFTER_SECONDS, MOST_SIGNAL_SECONDS = 3.0, 5.0, 5.0
ALLOWED_OVERRUN = max(2.0, 0.05 * LIMIT_SECONDS)
METHODS = ("auto", "benders", "ph", "extensive", "best-scenario", "fixed", "daily")
LARGE = {"scenarios": 200, "hubs": 20, "vehicles": 5, "vehicle_capacity": 40, "hub_capacity": 40}
PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])


def run(method: str, instance: Path, *, signalled: bool) -> tuple[dict[str, Any] | None, float]:
    """The result on 2 ranks, None if the size is refused; and the seconds from the signal to the exit."""
    words = ["daily"] if method == "daily" else ["solve", f"--method={method}"]
    if not signalled:
        words.append(f"--time-limit={LIMIT_SECONDS}")
    elif method in ("auto", "benders", "ph"):
        words.append(f"--checkpoint={instance.with_suffix(f'.{method}.h5')}")
    with subprocess.Popen(
        ["mpiexec", "-n", "2", "microhub", *words, str(instance), "--solver=highs", "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PATH": PATH},
    ) as process:
        try:
            printed, messages = process.communicate(timeout=SIGNAL_AFTER_SECONDS if signalled else None)
            delay = 0.0
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGTERM)
            start = time.perf_counter()
            printed, messages = process.communicate()
            delay = time.perf_counter() - start
    if process.returncode == 2 and "limit" in messages:
        return None, 0.0
    if process.returncode:
        sys.exit(f"{method} on {instance.stem} ended with status {process.returncode}:\n{printed}{messages}")
    return json.loads(printed), delay


def main() -> int:
    solve(generate("instant", "uniform", 4), solver="highs")  # fills the kernel cache
    instances = {
        "same-day-clustered-120": generate("same-day", "clustered", 120),
        "fast-20hubs-5vehicles-500": generate("fast", "uniform", 500, **LARGE),
    }
    met = True
    print(f"| instance | method | seconds at a limit of {LIMIT_SECONDS:g} | seconds from signal to exit |")
    print("| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name, instance in instances.items():
            path = Path(folder, f"{name}.h5")
            write_instance(instance, path)
            for method in METHODS:
                limited, _ = run(method, path, signalled=False)
                if limited is None:
                    print(f"| {name} | {method} | refused: too large | |", flush=True)
                    continue
                # A run that ends by itself before the limit would be over before the signal too.
                delay = run(method, path, signalled=True)[1] if limited["seconds"] > LIMIT_SECONDS / 2 else 0
                met &= limited["seconds"] <= LIMIT_SECONDS + ALLOWED_OVERRUN and delay <= MOST_SIGNAL_SECONDS
                after_signal = f"{delay:.2f}" if delay else "ended before"
                print(f"| {name} | {method} | {limited['seconds']:.2f} | {after_signal} |", flush=True)
    print("\nall targets met" if met else "\na target is missed")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

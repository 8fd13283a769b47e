"""mpi-sppy's progressive hedging against our `ph` and `auto`: one instance, HiGHS, the same cores.

    python benchmarks/against_mpisppy.py [INSTANCE] [--seconds 300] [--tune]

It needs the extra `mpisppy`. mpi-sppy runs a PH hub, a bound spoke and an incumbent spoke. Its clock starts
once it has read and built its models, and whatever it finds while it overruns the limit counts for it.
Our clock includes model building. Neither counts the start of Python.

Each rank has one thread, and mpi-sppy needs three ranks even on two cores. Its proximal term is linearised,
as HiGHS solves no mixed-integer quadratic programs. `--tune` picks the best of `TRIALS`. In short trials that
varies between `TUNED` and the same without relaxing, which leaves the wider gap after 300 s.
"""

import argparse
import json
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from decomp import read_instance, read_run
from decomp.runtime.result import relative_gap
from decomp.runtime.run_file import describe_environment
from decomp.tools.export.model_files import write_scenario_models

DEFAULT_INSTANCE = Path(__file__).parent / "cases" / "paper" / "instant-uniform-40.json"
CYLINDERS = 3
TARGET = 100
_STARTED = re.compile(r"\[\s*([\d.]+)\] Starting spcomm.main")
_PROGRESS = re.compile(r"\[\s*([\d.]+)\]\s+\d+\s[\sA-Z*]+(-?[\d.]+|-?inf)\s+(-?[\d.]+|-?inf)\s+\S+%")


@dataclass(frozen=True)
class Setting:
    compact: bool
    flags: str

    def __str__(self) -> str:
        return f"{'compact' if self.compact else 'paper'} model, {self.flags}"


@dataclass(frozen=True)
class State:
    seconds: float
    objective: float
    bound: float

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound) if math.isfinite(self.bound) else 1.0


_RELAXED_FIRST = "--integer-relax-then-enforce"
TRIALS = [
    *(Setting(True, f"--lagrangian --default-rho {rho}") for rho in (0.1, 0.3, 1)),
    *(Setting(True, f"--lagrangian --default-rho {rho} {_RELAXED_FIRST}") for rho in (0.1, 0.3, 1)),
    Setting(True, "--subgradient --default-rho 0.3"),
    Setting(False, "--lagrangian --default-rho 0.3"),
]
TUNED = Setting(True, f"--lagrangian --default-rho 0.3 {_RELAXED_FIRST}")


def launcher(ranks: int) -> list[str]:
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    mpiexec = shutil.which("mpiexec", path=search_path) or sys.exit("needs mpiexec: pip install '.[mpich]'")
    return [mpiexec, "-n", str(ranks)]


def run_mpisppy(instance_file: Path, setting: Setting, seconds: float, cores: int) -> list[State]:
    """Each state that its hub reports, in parcels served."""
    instance = read_instance(instance_file)
    ranks = CYLINDERS * max(1, min(cores // CYLINDERS, len(instance.scenarios)))
    with tempfile.TemporaryDirectory() as folder:
        write_scenario_models(instance, Path(folder, "models"), compact=setting.compact)
        flags = (
            "--mps-files-directory models --solver-name appsi_highs --max-solver-threads 1 "
            "--linearize-proximal-terms --linearize-binary-proximal-terms --max-iterations 1000000 "
            "--xhatshuffle --rel-gap 1e-6 --intra-hub-conv-thresh -1 "
            f"--time-limit {math.ceil(seconds)} {setting.flags}"
        )
        driver = [sys.executable, "-m", "mpi4py", "-m", "mpisppy.generic_cylinders"]
        command = [*launcher(ranks), *driver, *shlex.split(flags)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    started, rows = _STARTED.search(done.stdout), _PROGRESS.findall(done.stdout)
    if done.returncode or started is None or not rows:
        sys.exit(f"mpi-sppy failed:\n{done.stdout[-2000:]}\n{done.stderr[-4000:]}")
    return [
        State(float(time) - float(started[1]), max(0.0, -float(incumbent)), -float(bound))
        for time, bound, incumbent in rows
    ]


def run_ours(instance_file: Path, method: str, gap: float, seconds: float, cores: int) -> State:
    """The first state with at most this gap, or else the last."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "run.h5")
        flags = f"--method {method} --solver highs --threads 1 --gap {gap} --time-limit {seconds}".split()
        solve = [Path(sys.executable).with_name("microhub"), "solve", instance_file, "--output", output]
        subprocess.run([*launcher(cores), *solve, *flags], check=True, capture_output=True)
        result = read_run(output).result
    bounded = [event for event in (*result.trace, result) if event.bound is not None]
    return first_within([State(event.seconds, event.objective, event.bound) for event in bounded], gap)


def first_within(states: list[State], gap: float) -> State:
    return next((state for state in states if state.gap <= gap + 1e-6), states[-1])


def describe(state: State) -> str:
    return f"objective {state.objective:.4f}, bound {state.bound:.4f}, gap {state.gap:.2%}"


def compare(instance_file: Path, seconds: float, cores: int) -> None:
    states = run_mpisppy(instance_file, TUNED, seconds, cores)
    # It prints four decimals, so a gap below that is a closed one.
    gap = states[-1].gap if states[-1].bound - states[-1].objective > 1e-4 else 0.0
    ran, reached = min(seconds, states[-1].seconds), min(seconds, first_within(states, gap).seconds)
    print(f"mpi-sppy ({TUNED})\n  after {ran:.1f} s: {describe(states[-1])}; first had it at {reached:.1f} s")
    for method in ("ph", "auto"):
        ours = run_ours(instance_file, method, gap, seconds, cores)
        print(f"{method}\n  after {ours.seconds:.3f} s: {describe(ours)}")
        if ours.gap > gap + 1e-6:
            print("  did not reach mpi-sppy's gap")
        else:
            print(
                f"  {reached / ours.seconds:,.0f} times sooner than mpi-sppy first had that gap, and "
                f"{ran / ours.seconds:,.0f} times sooner than its run ended (target for ph: {TARGET})"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("instance", nargs="?", type=Path, default=DEFAULT_INSTANCE)
    parser.add_argument("--seconds", type=float, default=300, help="mpi-sppy's time limit")
    parser.add_argument("--tune", action="store_true", help="only try each setting of mpi-sppy for that long")
    arguments = parser.parse_args()
    try:
        versions = {name: metadata.version(name) for name in ("mpi-sppy", "mip", "highspy")}
    except metadata.PackageNotFoundError:
        sys.exit("needs mpi-sppy: pip install '.[mpisppy]'")
    cores = len(os.sched_getaffinity(0))
    processor = describe_environment()["hardware"]["processor"]
    print(f"{arguments.instance.name} on {cores} core(s) of {processor}; {json.dumps(versions)}", flush=True)
    if arguments.tune:
        for setting in TRIALS:
            last = run_mpisppy(arguments.instance, setting, arguments.seconds, cores)[-1]
            print(f"{setting}: {describe(last)} after {last.seconds:.0f} s", flush=True)
    else:
        compare(arguments.instance, arguments.seconds, cores)


if __name__ == "__main__":
    main()

"""What many tests need: the reference cases, and the real command under the real mpiexec."""

import json
import os
import subprocess
import sys
from pathlib import Path

import warm_command

from decomp import Instance, Scenario, read_instance

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
SAMPLES = ROOT / "tests" / "samples"
_FOLDERS = {"small": "tests", "fractional": "tests", "paper": "benchmarks", "fleet": "benchmarks"}
_VERSION_2_FOLDERS = {"conditions": "tests"}


class Case:
    """An instance with a schedule, what that serves, and bounds on the optimum."""

    def __init__(self, folder, line):
        vars(self).update(json.loads(line))
        self.path = folder / self.instance
        self.name = self.path.stem

    def load(self):
        return read_instance(self.path)


def cases(*kinds):
    """The cases of the named kinds, or else all of version 1."""
    parents = _FOLDERS | _VERSION_2_FOLDERS
    folders = [ROOT / parents[kind] / "cases" / kind for kind in kinds or _FOLDERS]
    return [
        Case(folder, line)
        for folder in folders
        for line in (folder / "expected.jsonl").read_text().splitlines()
    ]


def case(name):
    return next(found for found in cases(*_FOLDERS, *_VERSION_2_FOLDERS) if found.name == name)


def two_hubs(*days, **changes):
    """Depot and two hubs, each one step from the others. A day is a `Scenario` or its parcels."""
    settings = {
        "travel_steps": [[0, 1, 1], [1, 0, 1], [1, 1, 0]],
        "horizon_steps": 6,
        "promise_steps": 6,
        "vehicles": 1,
        "vehicle_capacity": 9,
        "hub_capacity": 9,
    }
    if "fleet" in changes:
        del settings["vehicles"], settings["vehicle_capacity"]
    scenarios = [day if isinstance(day, Scenario) else Scenario(day) for day in days]
    return Instance(scenarios=scenarios, **settings | changes)


def command(*words, ranks=1, program="microhub"):
    return _launch(ranks, BIN / program, *words)


def _launch(ranks, *words):
    launcher = [BIN / "mpiexec", "-n", ranks] if ranks > 1 else []
    return [str(word) for word in (*launcher, *words)]


def run(*words, ranks=1, program="microhub", env=None, cwd=None, timeout=300):
    """The timeout only turns a hang into a failure. Any `env`, even an empty one, makes a cold start."""
    if program == "microhub" and env is None:
        return run_warm(BIN / program, *words, ranks=ranks, cwd=cwd, timeout=timeout)
    return _captured(command(*words, ranks=ranks, program=program), env, cwd, timeout)


def run_warm(*words, ranks=1, cwd=None, timeout=300):
    """`python WORDS` with microhub loaded already. Each rank is a fork, and a fork works alone once MPI has
    started. So a program for several ranks must pass `comm` to every call."""
    python = warm_command.warm_python() if warm_command.is_usable() else [sys.executable]
    return _captured(_launch(ranks, *python, *words), None, cwd, timeout)


def _captured(words, env, cwd, timeout):
    return subprocess.run(
        words,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        env=os.environ | (env or {}),
        cwd=cwd,
        timeout=timeout,
    )


def run_json(*words, **settings):
    done = run(*words, "--json", **settings)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)

"""A run on one rank, for tests that drive a part of a method themselves."""

from dataclasses import replace
from importlib import import_module
from unittest.mock import patch

from decomp import Options
from decomp.parallel.team import Team
from decomp.runtime.run import Run
from models.clock import Clock
from models.from_instance import compiled
from models.solvers import Backend


def run_of(instance, solver="highs", **options):
    return Run.of(instance, compiled(instance), Options(**options), Team(), Clock(), Backend(solver))


def count_crowds(run):
    """As a plan does before any part starts."""
    run.aids.count_crowds(run.team, run.problem.demand, run.clock)


def tuned(module, **changes):
    """A patch that gives a module's `TUNING` other values."""
    return patch(f"{module}.TUNING", replace(import_module(module).TUNING, **changes))

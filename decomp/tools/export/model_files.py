"""The model as files that other solvers read."""

import json
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from decomp.tools.export.column_names import arc_names, parcel_names
from instances import replacing, storage
from instances.errors import InputError, require_whole
from instances.instance import Instance
from instances.storage import PathLike
from models.formulation.joint_model import MOST_VARIABLES, ExtensiveForm, commodity_variables, compact_program
from models.formulation.problem import Problem
from models.from_instance import compiled
from models.solvers import Program
from models.solvers.highs import write_program

SCENARIOS_FORMAT, SCENARIOS_VERSION = "microhub-scenarios", 1


def write_extensive_form(instance: Instance, path: PathLike, *, compact: bool = False) -> None:
    """All scenarios in one maximisation, as MPS or LP by the file's ending."""
    if Path(path).suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"{path}: file name: a model file must end in .mps or .lp")
    _require_size(instance, compact)
    days = range(len(instance.scenarios))
    program, tour_names, other_names = _program(instance, compiled(instance), days, compact)
    with storage.written_aside(path) as scratch:
        write_program(program, tour_names + other_names, str(scratch))


def write_scenario_models(instance: Instance, folder: PathLike, *, compact: bool = False) -> None:
    """A new folder for mpi-sppy's `--mps-files-directory`: each day's model and its first-stage variables.

    The models minimise minus the objective, as mpi-sppy's reader takes every file for a minimisation.
    """
    target = Path(os.path.realpath(folder) if os.path.islink(folder) else folder)
    _require_size(instance, compact)
    problem = compiled(instance)
    # mpi-sppy divides by a scenario's probability, and a day that never comes changes no optimum.
    days = np.flatnonzero(instance.probabilities).tolist()
    about = {"format": SCENARIOS_FORMAT, "version": SCENARIOS_VERSION, "instance_hash": instance.fingerprint}
    try:
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise InputError(f"{folder}: cannot write: it exists; name a new or empty folder")
        with tempfile.TemporaryDirectory(prefix=".partial", dir=target.parent) as aside:
            scratch = Path(aside, "scenarios")
            scratch.mkdir()
            for number, day in enumerate(days):
                _write_scenario(instance, problem, day, scratch / f"scenario{number}", compact)
            (scratch / "microhub.json").write_text(json.dumps(about | {"days": days}))
            replacing.replace(target, scratch)
    except OSError as error:
        raise InputError(f"{folder}: cannot write: {error.strerror or error}") from None


def _write_scenario(instance: Instance, problem: Problem, day: int, stem: Path, compact: bool) -> None:
    program, tour_names, other_names = _program(instance, problem.one_day(day), [day], compact)
    write_program(program, tour_names + other_names, f"{stem}.mps", minimise=True)
    tree = {
        "scenarioData": {"name": stem.name, "scenProb": float(problem.demand.probabilities[day])},
        "treeData": {"nodes": {"ROOT": {"condProb": 1.0, "nonAnts": tour_names}}},
    }
    Path(f"{stem}_nonants.json").write_text(json.dumps(tree))


def _require_size(instance: Instance, compact: bool) -> None:
    problem = compiled(instance)
    if compact:
        days = (problem.demand.day(day) for day in range(problem.demand.days))
        variables = sum(commodity_variables(problem, day.rows) for day in days)
        require_whole("compact form: number of variables", variables, 0, MOST_VARIABLES)
    else:
        ExtensiveForm(problem)  # refuses a model past the size limit


def _program(
    instance: Instance, problem: Problem, days: Iterable[int], compact: bool
) -> tuple[Program, list[str], list[str]]:
    """The program, the names of its first stage, and those of the other columns. `problem` has these
    `days` of the instance."""
    if compact:
        network = problem.network
        program = compact_program(problem, problem.demand)
        tours = [f"x_{name}" for name in arc_names(network)]
    else:
        form = ExtensiveForm(problem)
        network = form.network
        program = form.program()
        names = arc_names(network)
        columns = zip(form.column_vehicle.tolist(), form.column_arc.tolist(), strict=True)
        tours = [f"x{vehicle + 1}_{names[arc]}" for vehicle, arc in columns]
    parcels = [name for day in days for name in parcel_names(instance, problem, network.rides, day, compact)]
    return program, tours, parcels

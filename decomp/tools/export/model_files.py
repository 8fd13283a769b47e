"""The model as files that other solvers read."""

import json
import os
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from instances import replacing, storage
from instances.errors import InputError, require_whole
from instances.instance import Instance
from instances.storage import PathLike
from models.formulation.joint_model import MOST_VARIABLES, ExtensiveForm, commodity_variables, compact_program
from models.formulation.network import Network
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
    program, tour_names = _program(compiled(instance), compact)
    with storage.written_aside(path) as scratch:
        write_program(program, _column_names(program, tour_names), str(scratch))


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
                _write_scenario(problem, day, scratch / f"scenario{number}", compact)
            (scratch / "microhub.json").write_text(json.dumps(about | {"days": days}))
            replacing.replace(target, scratch)
    except OSError as error:
        raise InputError(f"{folder}: cannot write: {error.strerror or error}") from None


def _write_scenario(problem: Problem, day: int, stem: Path, compact: bool) -> None:
    program, tour_names = _program(problem.one_day(day), compact)
    write_program(program, _column_names(program, tour_names), f"{stem}.mps", minimise=True)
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


def _program(problem: Problem, compact: bool) -> tuple[Program, list[str]]:
    """The program and the names of its first columns, which are the first stage."""
    if compact:
        return compact_program(problem, problem.demand), [f"x_{name}" for name in _arc_names(problem.network)]
    form = ExtensiveForm(problem)
    names = _arc_names(form.network)
    columns = zip(form.column_vehicle.tolist(), form.column_arc.tolist(), strict=True)
    return form.program(), [f"x{vehicle + 1}_{names[arc]}" for vehicle, arc in columns]


def _arc_names(network: Network) -> list[str]:
    """Tail, departure, head and arrival. An arc that shares these with earlier ones gets their count."""
    names, earlier = [], Counter[str]()
    for arc in network.arcs.tolist():
        name = "_".join(map(str, arc))
        names.append(f"{name}_{earlier[name]}" if earlier[name] else name)
        earlier[name] += 1
    return names


def _column_names(program: Program, tour_names: list[str]) -> list[str]:
    """y are the parcels served, and z their flows."""
    is_flow = program.integer[len(tour_names) :].tolist()
    return tour_names + [f"{'z' if flow else 'y'}{column}" for column, flow in enumerate(is_flow)]

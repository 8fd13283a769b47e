"""The model as files that other solvers read."""

import json
import os
import tempfile
from pathlib import Path

import numpy as np

from instances import replacing, storage
from instances.errors import InputError, require_whole
from instances.instance import Instance
from instances.storage import PathLike
from models.formulation.demand import Demand
from models.formulation.joint_model import MOST_VARIABLES, ExtensiveForm, commodity_variables, compact_program
from models.formulation.network import Network
from models.solvers import Program
from models.solvers.highs import write_program

SCENARIOS_FORMAT, SCENARIOS_VERSION = "microhub-scenarios", 1


def write_extensive_form(instance: Instance, path: PathLike, *, compact: bool = False) -> None:
    """All scenarios in one maximisation, as MPS or LP by the file's ending."""
    if Path(path).suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"{path}: file name: a model file must end in .mps or .lp")
    _require_size(instance, compact)
    program, tour_names = _program(instance, compact)
    with storage.written_aside(path) as scratch:
        write_program(program, _column_names(program, tour_names), str(scratch))


def write_scenario_models(instance: Instance, folder: PathLike, *, compact: bool = False) -> None:
    """A new folder for mpi-sppy's `--mps-files-directory`: each day's model and its first-stage variables.

    The models minimise minus the parcels served, as mpi-sppy's reader takes every file for a minimisation.
    """
    target = Path(os.path.realpath(folder) if os.path.islink(folder) else folder)
    _require_size(instance, compact)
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
                _write_scenario(instance, day, scratch / f"scenario{number}", compact)
            (scratch / "microhub.json").write_text(json.dumps(about | {"days": days}))
            replacing.replace(target, scratch)
    except OSError as error:
        raise InputError(f"{folder}: cannot write: {error.strerror or error}") from None


def _write_scenario(instance: Instance, day: int, stem: Path, compact: bool) -> None:
    program, tour_names = _program(instance.with_days([instance.scenarios[day]]), compact)
    write_program(program, _column_names(program, tour_names), f"{stem}.mps", minimise=True)
    tree = {
        "scenarioData": {"name": stem.name, "scenProb": float(instance.probabilities[day])},
        "treeData": {"nodes": {"ROOT": {"condProb": 1.0, "nonAnts": tour_names}}},
    }
    Path(f"{stem}_nonants.json").write_text(json.dumps(tree))


def _require_size(instance: Instance, compact: bool) -> None:
    if compact:
        demand = Demand.of(instance)
        variables = sum(commodity_variables(instance, demand.day(day)) for day in range(demand.days))
        require_whole("compact form: number of variables", variables, 0, MOST_VARIABLES)
    else:
        ExtensiveForm(instance)  # refuses a model past the size limit


def _program(instance: Instance, compact: bool) -> tuple[Program, list[str]]:
    """The program and the names of its first columns, which are the first stage."""
    if compact:
        network = Network(instance)
        program, arcs, prefixes = compact_program(network, Demand.of(instance)), network.arcs, ["x"]
    else:
        form = ExtensiveForm(instance)
        program, arcs = form.program(), form.arcs
        prefixes = [f"x{vehicle + 1}" for vehicle in range(instance.vehicles)]
    return program, ["_".join(map(str, [prefix, *arc])) for prefix in prefixes for arc in arcs.tolist()]


def _column_names(program: Program, tour_names: list[str]) -> list[str]:
    """y are the parcels served, and z their flows."""
    is_flow = program.integer[len(tour_names) :].tolist()
    return tour_names + [f"{'z' if flow else 'y'}{column}" for column, flow in enumerate(is_flow)]

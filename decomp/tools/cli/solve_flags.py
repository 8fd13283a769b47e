"""The flags that say how to solve, which `solve` and `validate` share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decomp.runtime import choices
from decomp.tools.cli.shared import (
    Seed,
    Solver,
    SolverLog,
    SolverOptions,
    StallSeconds,
    TimeLimit,
    Without,
    listed,
    load_instance,
    named_values,
)
from instances.errors import InputError, located

if TYPE_CHECKING:
    from decomp.parallel.team import Team
    from decomp.runtime.options import Options
    from instances.instance import Instance
    from instances.schedule import Schedule

_LISTS = ("without", "kernels", "cuts", "consensus", "parts")


@dataclass(frozen=True, kw_only=True)
class SolveFlags:
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help=f"One of {', '.join(choices.METHODS)}, or module:name for a function of your own. "
            "docs/commands.md says what each is for.",
        ),
    ] = "auto"
    parts: Annotated[
        str,
        typer.Option(
            metavar="LIST",
            help="Search functions of your own that take turns with the method. Name each as "
            "module:name, and separate them by commas.",
        ),
    ] = "none"
    solver: Solver = "auto"
    solver_option: SolverOptions = None
    solver_log: SolverLog = False
    time_limit: TimeLimit = None
    gap: Annotated[
        float, typer.Option(metavar="FRACTION", help="Stop once (bound - objective) / bound is at most this.")
    ] = 0.0
    stall_seconds: StallSeconds = None
    seed: Seed = 0
    max_rounds: Annotated[
        int | None,
        typer.Option(help="Stop after this many rounds, which are the iterations of the method's main loop."),
    ] = None
    threads: Annotated[
        int | None,
        typer.Option(
            help="The solver's threads on each MPI rank. By default, it uses the cores that the rank was "
            "granted."
        ),
    ] = None
    period_minutes: Annotated[
        float | None,
        typer.Option(
            metavar="MINUTES",
            help="With --method loops, make the length of every loop divide this period, so that the "
            "departure times repeat.",
        ),
    ] = None
    keep: Annotated[
        Path | None,
        typer.Option(
            metavar="SCHEDULE", help="Stay close to this earlier timetable. It needs --change-cost."
        ),
    ] = None
    change_cost: Annotated[
        float | None,
        typer.Option(
            metavar="COST",
            help="The cost of each ride between hubs that the timetable of --keep does not have. Its "
            "unit is that of the objective: parcels or value a day.",
        ),
    ] = None
    start: Annotated[
        Path | None, typer.Option(metavar="SCHEDULE", help="Start the search from this schedule.")
    ] = None
    validation: Annotated[
        Path | None,
        typer.Option(
            metavar="INSTANCE",
            help="With --method best-scenario, choose the schedule that does best on the days of this "
            "instance.",
        ),
    ] = None
    without: Without = "none"
    search_effort: Annotated[
        float, typer.Option(help="Multiply the share of the work that goes to local search by this factor.")
    ] = 1.0
    kernels: Annotated[
        str,
        typer.Option(
            metavar="LIST",
            help="The compiled routines that the method may use, separated by commas, or none. "
            f"By default, it may use all: {', '.join(choices.KERNELS)}.",
            show_default=False,
        ),
    ] = ",".join(choices.KERNELS)
    kernel_memory_mb: Annotated[
        float,
        typer.Option(
            help="The memory in MB that the reach DP and the decision diagrams may take on each rank."
        ),
    ] = 1000.0
    cuts: Annotated[
        str,
        typer.Option(
            metavar="LIST",
            help="The cut families of Benders, separated by commas. Name your own as module:name.",
        ),
    ] = ",".join(choices.CUT_FAMILIES)
    blocks: Annotated[
        int | None,
        typer.Option(
            help="The number of time blocks into which Benders first splits the day. By default, each is "
            "about as long as the delivery promise."
        ),
    ] = None
    consensus: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="The rules by which hedging makes one schedule from those of the scenarios, separated by "
            f"commas: {', '.join(choices.CONSENSUS_RULES)}, or module:name for your own. "
            f"The default is {','.join(choices.DEFAULT_CONSENSUS)} for ph, and nearest for textbook-ph.",
        ),
    ] = None
    penalty_rule: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"How hedging changes its penalty: {', '.join(choices.PENALTY_RULES)}, or module:name for "
            "your own rule. The default is adaptive for ph, and fixed for textbook-ph.",
        ),
    ] = None
    penalty: Annotated[
        float | None,
        typer.Option(help="The penalty with which hedging starts. By default, it is scaled to the instance."),
    ] = None
    bundle_size: Annotated[
        int, typer.Option(help="The number of scenarios in each subproblem of hedging.")
    ] = 1
    frank_wolfe: Annotated[
        bool, typer.Option(help="Whether ph runs the Frank-Wolfe variant of hedging, or the plain one.")
    ] = True
    fixing_rounds: Annotated[
        int,
        typer.Option(
            help="Fix an arc once all scenarios have agreed on it for this many rounds, or never if this "
            "is 0. It applies to textbook-ph, and to ph with --no-frank-wolfe."
        ),
    ] = 5
    subproblem_gap: Annotated[
        float,
        typer.Option(
            metavar="FRACTION",
            help="The gap at which the MIP of a scenario stops, in hedging or in a method of your own.",
        ),
    ] = 1e-4

    def options(self) -> "Options":
        from decomp.runtime.options import Options

        if (self.keep is None) != (self.change_cost is None):
            raise InputError("--keep and --change-cost: give both, or neither")
        names = {field.name for field in fields(Options)}
        chosen = {name: value for name, value in vars(self).items() if name in names and value is not None}
        chosen |= {name: listed(chosen[name]) for name in _LISTS if name in chosen}
        options = Options(**chosen, solver_options=named_values(self.solver_option))
        if self.period_minutes is not None and "period_minutes" not in options.record.reads:
            raise InputError(f"--period-minutes: works with --method loops, not with {self.method}")
        return options

    def read_files(self, team: "Team", instance: "Instance") -> dict[str, Any]:
        """The arguments of `solve` that are no options. A collective call."""
        return {
            "starts": team.on_root(lambda: [_read_start(self.start, instance)] if self.start else []),
            "keep": team.on_root(lambda: _read_earlier(self.keep, instance) if self.keep else None),
            "change_cost": self.change_cost,
            "validation": load_instance(team, self.validation) if self.validation else None,
        }


def _read_start(path: Path, instance: "Instance") -> "Schedule":
    from instances import files
    from instances.starts import for_fleet

    if files.is_sheet(path):  # it numbers its vehicles, and its errors name the row
        return files.read_schedule(path, instance)
    schedule = _read_earlier(path, instance)
    with located(path):
        return for_fleet(schedule, instance)


def _read_earlier(path: Path, instance: "Instance") -> "Schedule":
    from instances.planned_on import planned, read_planned_on

    return planned(_read_tours(path, instance), read_planned_on(path))


def _read_tours(path: Path, instance: "Instance") -> "Schedule":
    """In the instance's hubs and steps, whatever fleet and opening hours it was made for."""
    from instances import files, storage
    from instances.keeping import require_known_stops
    from instances.matching import Site, matched_schedule

    if path.suffix.lower() in storage.HDF5_SUFFIXES:  # even the travel times may have changed
        schedule = files.read_schedule(path)
        made_for = Site.of(files.read_network(path))
        with located(path):
            schedule = matched_schedule(schedule, made_for, instance)
            require_known_stops(schedule, instance)
        return schedule
    vehicles = instance.vehicles if files.is_sheet(path) else max(1, len(files.read_schedule(path).tours))
    without_rules = replace(instance, vehicles=vehicles, fleet=None, hub_hours=None, ride_costs=None)
    return files.read_schedule(path, without_rules)


def with_solve_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Typer sees the fields of `SolveFlags` in the place of the command's parameter `flags`."""
    shared = inspect.signature(SolveFlags).parameters
    parameters: list[inspect.Parameter] = []
    for own in inspect.signature(command).parameters.values():
        parameters += shared.values() if own.name == "flags" else [own.replace(kind=own.KEYWORD_ONLY)]

    @wraps(command)
    def with_flags(**given: Any) -> None:
        flags = SolveFlags(**{name: given.pop(name) for name in shared})
        command(flags=flags, **given)

    vars(with_flags)["__signature__"] = inspect.Signature(parameters)
    with_flags.__annotations__ = {own.name: own.annotation for own in parameters}
    return with_flags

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
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(choices.METHODS)}, or module:name.")
    ] = "auto"
    parts: Annotated[
        str,
        typer.Option(metavar="LIST", help="Parts of your own, as module:name, that take turns with ours."),
    ] = "none"
    solver: Solver = "auto"
    solver_option: SolverOptions = None
    solver_log: SolverLog = False
    time_limit: TimeLimit = None
    gap: Annotated[float, typer.Option(metavar="FRACTION", help="Stop at this proven gap.")] = 0.0
    stall_seconds: StallSeconds = None
    seed: Seed = 0
    max_rounds: Annotated[int | None, typer.Option(help="Stop after this many rounds.")] = None
    threads: Annotated[
        int | None, typer.Option(help="Solver threads per rank; by default, the cores granted.")
    ] = None
    period_minutes: Annotated[
        float | None, typer.Option(metavar="MINUTES", help="loops: every loop's length divides this period.")
    ] = None
    keep: Annotated[
        Path | None, typer.Option(metavar="SCHEDULE", help="An earlier timetable to stay close to.")
    ] = None
    change_cost: Annotated[
        float | None,
        typer.Option(metavar="COST", help="Of each ride that --keep lacks, in parcels or value a day."),
    ] = None
    start: Annotated[Path | None, typer.Option(metavar="SCHEDULE", help="A schedule to start from.")] = None
    validation: Annotated[
        Path | None, typer.Option(metavar="INSTANCE", help="best-scenario: the days to choose on.")
    ] = None
    without: Without = "none"
    search_effort: Annotated[float, typer.Option(help="A factor on local search's share of the work.")] = 1.0
    kernels: Annotated[str, typer.Option(metavar="LIST", help="Kernels to use, or none.")] = ",".join(
        choices.KERNELS
    )
    kernel_memory_mb: Annotated[float, typer.Option(help="Budget of the reach DP, per rank.")] = 1000.0
    cuts: Annotated[str, typer.Option(metavar="LIST", help="Benders: cut families, or module:name.")] = (
        ",".join(choices.CUT_FAMILIES)
    )
    blocks: Annotated[
        int | None, typer.Option(help="Benders: blocks of the day to start with; by default, from the data.")
    ] = None
    consensus: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help=f"Hedging: any of {', '.join(choices.CONSENSUS_RULES)}, or module:name. "
            f"By default {','.join(choices.DEFAULT_CONSENSUS)}, and for textbook-ph nearest.",
        ),
    ] = None
    penalty_rule: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"Hedging: how the penalty changes: {', '.join(choices.PENALTY_RULES)}, or module:name. "
            "By default adaptive, and for textbook-ph fixed.",
        ),
    ] = None
    penalty: Annotated[
        float | None, typer.Option(help="Hedging: the first penalty; by default, from the data.")
    ] = None
    bundle_size: Annotated[int, typer.Option(help="Hedging: scenarios per subproblem.")] = 1
    frank_wolfe: Annotated[bool, typer.Option(help="Hedging: the Frank-Wolfe variant, or plain.")] = True
    fixing_rounds: Annotated[
        int,
        typer.Option(
            help="Plain and textbook hedging: fix an arc after so many rounds of agreement; 0 for never."
        ),
    ] = 5
    subproblem_gap: Annotated[
        float, typer.Option(metavar="FRACTION", help="Hedging: the gap at which a scenario's MIP stops.")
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

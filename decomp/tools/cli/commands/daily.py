"""microhub daily"""

from typing import Annotated

import typer

from decomp.parallel.signals import stop_signals
from decomp.tools.cli.shared import (
    AsJson,
    InstanceFile,
    Seed,
    Solver,
    SolverLog,
    SolverOptions,
    TimeLimit,
    all_ranks,
    load_instance,
    named_values,
    print_json,
)
from decomp.tools.terminal import tell


@stop_signals()
def daily(
    instance_file: InstanceFile,
    time_limit: TimeLimit = None,
    max_rounds: Annotated[
        int | None,
        typer.Option(
            help="Stop the search for each day after this many rounds. Without a time limit, the default "
            "is 150."
        ),
    ] = None,
    solver: Solver = "auto",
    solver_option: SolverOptions = None,
    solver_log: SolverLog = False,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Find a separate best timetable for each day.

    No single timetable for all days can do better, so this shows what it costs to drive the same one
    every day. The time limit is for all days together.
    """
    from decomp import single_days
    from decomp.tools.cli import display

    with all_ranks() as team:
        instance = load_instance(team, instance_file)
        found = single_days.daily(
            instance,
            time_limit=time_limit,
            max_rounds=max_rounds,
            solver=solver,
            solver_options=named_values(solver_option),
            solver_log=solver_log,
            seed=seed,
            comm=team,
        )
        if team.is_root and as_json:
            totals = ("status", "objective", "bound", "value", "cost", "seconds")
            fields = {name: getattr(found, name) for name in (*totals, "served", "objectives", "bounds")}
            print_json(fields | {"ranks": team.size, "tours": [plan.as_lists() for plan in found.schedules]})
        elif team.is_root:
            proven = sum(own == bound for own, bound in zip(found.objectives, found.bounds, strict=True))
            proof = f", bound {display.number(found.bound)}"
            print("served on each day:", *found.served)
            tell(*display.achievement_lines(instance, found, found.status, proof))
            tell(f"{proven} of {len(found.served)} days proven, {found.seconds:.2f} s")


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: mpiexec -n 2 microhub daily fast.json --time-limit 60")(daily)

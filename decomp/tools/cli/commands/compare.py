"""microhub compare"""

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
    StallSeconds,
    Without,
    all_ranks,
    listed,
    load_instance,
    named_values,
    print_json,
)
from decomp.tools.terminal import say
from instances.errors import InputError

BASELINE = "extensive"


@stop_signals()
def compare(
    instance_file: InstanceFile,
    methods: Annotated[
        str,
        typer.Option(
            metavar="LIST",
            help="The methods of solve to run, separated by commas. Name your own as module:name.",
        ),
    ] = "auto,benders,ph",
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time limit of each method.")
    ] = 120.0,
    stall_seconds: StallSeconds = None,
    without: Without = "none",
    solver: Solver = "auto",
    solver_option: SolverOptions = None,
    solver_log: SolverLog = False,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Run several methods on one instance, and compare them.

    The extensive form, which is the whole model as one MIP, always runs last as the baseline.
    """
    from decomp.runtime.options import Options
    from decomp.solving import solve
    from decomp.tools.cli import display

    with all_ranks() as team:
        names = [*dict.fromkeys(name for name in listed(methods) if name != BASELINE), BASELINE]
        shared = Options(solver=solver, time_limit=time_limit, stall_seconds=stall_seconds, seed=seed)
        shared = shared.changed(solver_options=named_values(solver_option), solver_log=solver_log)
        plan = [shared.changed(method=name, without=listed(without)) for name in names]
        instance = load_instance(team, instance_file)
        results = []
        refused = None
        for options in plan:
            if team.is_root:
                say(f"running {options.method} ...")
            try:
                results.append(solve(instance, options, comm=team))
            except InputError as error:
                # A model past a size limit must not cost the user the results of the other methods.
                refused = refused or error
        if team.is_root and results and as_json:
            print_json({"instance": instance.name, "results": [result.summary() for result in results]})
        elif team.is_root and results:
            baseline = results[-1] if results[-1].method == BASELINE else None
            display.show(
                f"{instance.name}: {results[0].solver} on {team.size} rank(s)",
                display.results_table(instance, results, baseline),
                "",
                display.work_table(results),
            )
        if refused is not None:
            raise refused


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: mpiexec -n 2 microhub compare instant.json --methods benders,ph")(compare)

"""microhub solve"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from decomp.parallel.signals import stop_signals
from decomp.runtime import choices
from decomp.tools.cli.shared import (
    AsJson,
    InstanceFile,
    Seed,
    Solver,
    StallSeconds,
    TimeLimit,
    Without,
    all_ranks,
    listed,
    load_instance,
    print_json,
)
from instances.errors import InputError


@stop_signals()
def solve(
    instance_file: InstanceFile,
    method: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(choices.METHODS)}.")
    ] = "auto",
    solver: Solver = "auto",
    time_limit: TimeLimit = None,
    gap: Annotated[float, typer.Option(metavar="FRACTION", help="Stop at this proven gap.")] = 0.0,
    stall_seconds: StallSeconds = None,
    seed: Seed = 0,
    output: Annotated[Path | None, typer.Option(metavar="RUN.h5", help="Write a run file.")] = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save progress here, and resume from it.")
    ] = None,
    checkpoint_seconds: Annotated[float, typer.Option(help="Time between checkpoints.")] = 60.0,
    as_json: AsJson = False,
    max_rounds: Annotated[int | None, typer.Option(help="Stop after this many rounds.")] = None,
    threads: Annotated[
        int | None, typer.Option(help="Solver threads per rank; by default, the cores granted.")
    ] = None,
    start: Annotated[Path | None, typer.Option(metavar="SCHEDULE", help="A schedule to start from.")] = None,
    validation: Annotated[
        Path | None, typer.Option(metavar="INSTANCE", help="best-scenario: the days to choose on.")
    ] = None,
    without: Without = "none",
    search_effort: Annotated[float, typer.Option(help="A factor on local search's share of the work.")] = 1.0,
    kernels: Annotated[str, typer.Option(metavar="LIST", help="Kernels to use, or none.")] = ",".join(
        choices.KERNELS
    ),
    kernel_memory_mb: Annotated[float, typer.Option(help="Budget of the reach DP, per rank.")] = 1000.0,
    cuts: Annotated[str, typer.Option(metavar="LIST", help="Benders: cut families.")] = ",".join(
        choices.CUT_FAMILIES
    ),
    blocks: Annotated[
        int | None, typer.Option(help="Benders: blocks of the day to start with; by default, from the data.")
    ] = None,
    consensus: Annotated[
        str, typer.Option(metavar="LIST", help=f"Hedging: any of {', '.join(choices.CONSENSUS_RULES)}.")
    ] = ",".join(choices.DEFAULT_CONSENSUS),
    penalty_rule: Annotated[
        str, typer.Option(metavar="|".join(choices.PENALTY_RULES), help="Hedging: how the penalty changes.")
    ] = "adaptive",
    penalty: Annotated[
        float | None, typer.Option(help="Hedging: the first penalty; by default, from the data.")
    ] = None,
    bundle_size: Annotated[int, typer.Option(help="Hedging: scenarios per subproblem.")] = 1,
    frank_wolfe: Annotated[bool, typer.Option(help="Hedging: the Frank-Wolfe variant, or plain.")] = True,
    fixing_rounds: Annotated[
        int,
        typer.Option(
            help="Plain and textbook hedging: fix an arc after so many rounds of agreement; 0 for never."
        ),
    ] = 5,
    subproblem_gap: Annotated[
        float, typer.Option(metavar="FRACTION", help="Hedging: the gap at which a scenario's MIP stops.")
    ] = 1e-4,
) -> None:
    """Find the timetable that serves most parcels in expectation, or most value less cost."""
    from decomp import solving
    from decomp.runtime import run_file
    from decomp.runtime.options import Options
    from decomp.tools.cli import display
    from decomp.tools.cli.explaining import described_duties
    from decomp.tools.cli.output import claimed_output
    from decomp.tools.explanation import served_without_vehicles
    from instances import files, storage
    from instances.matching import Site

    with all_ranks() as team:
        options = Options(
            method=method,
            solver=solver,
            time_limit=time_limit,
            gap=gap,
            seed=seed,
            max_rounds=max_rounds,
            threads=threads,
            kernels=listed(kernels),
            kernel_memory_mb=kernel_memory_mb,
            cuts=listed(cuts),
            blocks=blocks,
            consensus=listed(consensus),
            penalty_rule=penalty_rule,
            penalty=penalty,
            bundle_size=bundle_size,
            frank_wolfe=frank_wolfe,
            checkpoint_seconds=checkpoint_seconds,
            without=listed(without),
            stall_seconds=stall_seconds,
            search_effort=search_effort,
            fixing_rounds=fixing_rounds,
            subproblem_gap=subproblem_gap,
        )
        instance = load_instance(team, instance_file)
        if output is not None and output.suffix.lower() not in storage.HDF5_SUFFIXES:
            raise InputError(f"{output}: file name: a run file must end in .h5; --json prints JSON")
        starts = team.on_root(lambda: [files.read_schedule(start, instance)] if start else [])
        days = load_instance(team, validation) if validation else None
        with ExitStack() as run, ExitStack() as live:
            target = run.enter_context(claimed_output(team, output, instance_file, checkpoint, validation))
            listener = live.enter_context(display.progress(team.is_root))
            result = run.enter_context(
                solving.solved(instance, options, starts, days, checkpoint, listener, team)
            )
            try:
                if team.is_root and target is not None:
                    output = target.free_name()
                    run_file.write_run(output, instance, result)
            finally:  # neither the file nor the printed result may cost the other
                live.close()
                if team.is_root and as_json:
                    extras = {
                        "served_without_vehicles": served_without_vehicles(instance),
                        "duties": described_duties(instance, result.schedule),
                        "made_for": vars(Site.of(instance)),
                    }
                    print_json(result.summary() | extras)
                elif team.is_root:
                    timetable = display.timetable(instance, result.schedule, output)
                    display.show("", *timetable, "", *display.outcome(instance, result))


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: mpiexec -n 2 microhub solve fast.json --time-limit 60 --output run.h5")(
        solve
    )

"""microhub solve"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from decomp.parallel.signals import stop_signals
from decomp.tools.cli.shared import AsJson, InstanceFile, all_ranks, load_instance, print_json
from decomp.tools.cli.solve_flags import SolveFlags, with_solve_flags
from instances.errors import InputError


@with_solve_flags
@stop_signals()
def solve(
    instance_file: InstanceFile,
    flags: SolveFlags,
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN.h5",
            help="Write a run file, which holds the instance, the schedule and the course of the search.",
        ),
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Save the search to this file. If the file exists, resume from it."
        ),
    ] = None,
    checkpoint_seconds: Annotated[
        float, typer.Option(help="The time between two saves of the checkpoint.")
    ] = 60.0,
    as_json: AsJson = False,
) -> None:
    """Find the best timetable for an instance.

    The objective is the expected number of parcels served on a day. If the instance has values or costs,
    it is the expected value served less the cost. Without a limit, the default method runs until it has
    proven its timetable optimal.
    """
    from decomp import solving
    from decomp.runtime import run_file
    from decomp.tools.cli import display
    from decomp.tools.cli.explaining import described_duties
    from decomp.tools.cli.output import claimed_output
    from decomp.tools.explanation import most_needing_a_meeting, served_without_vehicles
    from instances import storage
    from instances.matching import Site
    from instances.planned_on import seen_by

    with all_ranks() as team:
        options = flags.options().changed(checkpoint_seconds=checkpoint_seconds)
        instance = load_instance(team, instance_file)
        if output is not None and output.suffix.lower() not in storage.HDF5_SUFFIXES:
            raise InputError(f"{output}: file name: a run file must end in .h5; --json prints JSON")
        given = flags.read_files(team, instance)
        with ExitStack() as run, ExitStack() as live:
            target = run.enter_context(
                claimed_output(team, output, instance_file, checkpoint, flags.validation)
            )
            listener = live.enter_context(display.progress(team.is_root))
            result = run.enter_context(
                solving.solved(
                    instance, options, checkpoint=checkpoint, listener=listener, team=team, **given
                )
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
                        "most_needing_a_meeting": most_needing_a_meeting(instance, result.schedule),
                        "duties": described_duties(instance, result.schedule),
                        "made_for": vars(Site.of(instance)),
                        "planned_on": sorted(seen_by(result.schedule)),
                    }
                    print_json(result.summary() | extras)
                elif team.is_root:
                    timetable = display.timetable(instance, result.schedule, output, result.loops)
                    display.show("", *timetable, "", *display.outcome(instance, result))


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: mpiexec -n 2 microhub solve fast.json --time-limit 60 --output run.h5")(
        solve
    )

"""microhub plot"""

from pathlib import Path
from typing import Annotated

import typer

from decomp.tools.cli.shared import acts_for_all, require_figure
from instances.errors import InputError


def plot(
    run_file: Annotated[
        Path,
        typer.Argument(
            metavar="RUN.h5|INSTANCE", help="A run file of solve, or an instance if a schedule follows."
        ),
    ],
    output: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write the figure, as .png, .pdf or .svg.")
    ],
    schedule_file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SCHEDULE]",
            help="A run file, a JSON file with `tours`, or the sheet of export timetable.",
        ),
    ] = None,
) -> None:
    """Draw a schedule as a route map and a time-space diagram.

    Given only a run file, the figure also shows how the objective and the bound developed.
    """
    if not acts_for_all():
        return
    from decomp.runtime.run_file import read_run
    from decomp.tools.report.drawing import write_figure
    from decomp.tools.report.run_plots import run_figure
    from decomp.tools.report.schedule_figure import schedule_figure
    from instances import files

    if schedule_file is None:
        require_figure(output, run_file)
        if run_file.suffix.lower() in (".json", *files.SHEET_SUFFIXES):
            raise InputError(f"{run_file}: is no run file; give an instance and then its schedule")
        run = read_run(run_file)
        write_figure(output, lambda: run_figure(run.instance, run.result))
    else:
        require_figure(output, run_file, schedule_file)
        instance = files.read_network(run_file)
        schedule = files.read_schedule(schedule_file, instance)
        write_figure(output, lambda: schedule_figure(instance, schedule))


def register(app: typer.Typer) -> None:
    example = "Example: microhub plot run.h5 --output run.png"
    app.command(epilog=f"{example}, or microhub plot city.json timetable.csv --output city.png")(plot)

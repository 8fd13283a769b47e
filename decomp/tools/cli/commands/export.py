"""microhub export"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from decomp.tools.cli.shared import InstanceFile, ScheduleFile, Solver, acts_for_all, require_sheet
from decomp.tools.terminal import tell
from instances.errors import require_choice, require_whole

SheetFile = Annotated[Path, typer.Option(metavar="FILE.csv", help="Where to write it.")]
Compact = Annotated[
    bool, typer.Option("--compact", help="A smaller model with the same optimum, in place of the paper's.")
]


def timetable(instance_file: InstanceFile, schedule_file: ScheduleFile, output: SheetFile) -> None:
    """Each vehicle's stops, with hub names, clock times and breaks."""
    from decomp.tools.export import sheets
    from instances import files

    def write() -> None:
        require_sheet(output, instance_file, schedule_file)
        instance = files.read_instance(instance_file)
        columns, rows = sheets.timetable_sheet(instance, files.read_schedule(schedule_file, instance))
        sheets.write_sheet(output, columns, rows)
        tell(f"wrote {len(rows)} stop(s) to {output}")

    if acts_for_all():
        write()


def departures(
    instance_file: InstanceFile,
    schedule_file: ScheduleFile,
    output: SheetFile,
    hub: Annotated[str | None, typer.Option(metavar="NAME", help="Only this hub's board.")] = None,
) -> None:
    """Each hub's departures, and when a parcel that takes one arrives at each other hub."""
    from decomp.tools.export.departures import departure_columns, departure_rows
    from decomp.tools.export.sheets import write_sheet
    from instances import files
    from instances.names import name_key

    if acts_for_all():
        require_sheet(output, instance_file, schedule_file)
        instance = files.read_instance(instance_file)
        names = {number: instance.node_name(number) for number in range(1, instance.hubs + 1)}
        hubs = [number for number, name in names.items() if hub is None or name_key(hub) == name_key(name)]
        if not hubs:
            require_choice(f"{instance_file}: --hub", hub, names.values())
        rows = departure_rows(instance, files.read_schedule(schedule_file, instance), hubs)
        write_sheet(output, departure_columns(instance), rows)
        tell(f"wrote the departures of {len(hubs)} hub(s) to {output}")


def loading(
    instance_file: InstanceFile,
    schedule_file: ScheduleFile,
    output: SheetFile,
    day: Annotated[int, typer.Option(help="The scenario, counted from 0.")] = 0,
    solver: Solver = "auto",
) -> None:
    """Where each parcel of a day is loaded and unloaded."""
    from decomp.evaluation import evaluate
    from decomp.parallel.team import Team
    from decomp.tools.export import sheets
    from instances import files

    if acts_for_all():
        require_sheet(output, instance_file, schedule_file)
        instance = files.read_instance(instance_file)
        schedule = files.read_schedule(schedule_file, instance)
        require_whole(f"{instance_file}: --day", day, 0, len(instance.scenarios) - 1)
        one_day = instance.with_days([instance.scenarios[day]])
        found = evaluate(one_day, schedule, itineraries=True, solver=solver, comm=Team())
        (plan,) = found.itineraries or ()
        sheets.write_sheet(output, *sheets.loading_sheet(instance, schedule, day, plan))
        tell(f"wrote day {day}, with {found.served[0]} of {len(plan)} parcel(s) served, to {output}")


def model(
    instance_file: InstanceFile,
    output: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it, as .mps or .lp.")],
    compact: Compact = False,
) -> None:
    """The extensive form, for any MIP solver."""
    from decomp.tools.export.model_files import write_extensive_form
    from instances import files, storage

    def write() -> None:
        storage.require_writable(output, instance_file)
        write_extensive_form(files.read_instance(instance_file), output, compact=compact)
        tell(f"wrote the extensive form to {output}")

    if acts_for_all():
        write()


def scenarios(
    instance_file: InstanceFile,
    output: Annotated[Path, typer.Option(metavar="FOLDER", help="A new or empty folder.")],
    compact: Compact = False,
) -> None:
    """A model for each scenario, for mpi-sppy."""
    from decomp.tools.export.model_files import write_scenario_models
    from instances import files

    def write() -> None:
        write_scenario_models(files.read_instance(instance_file), output, compact=compact)
        tell(f"wrote the scenario models to {output}; they minimise minus the objective")

    if acts_for_all():
        write()


def register(app: typer.Typer) -> None:
    examples: dict[Callable[..., None], str] = {
        timetable: "Example: microhub export timetable city.json run.h5 --output timetable.csv",
        departures: "Example: microhub export departures city.json run.h5 --output departures.csv",
        loading: "Example: microhub export loading city.json run.h5 --day 0 --output loading.csv",
        model: "Example: microhub export model city.json --output city.mps",
        scenarios: "Example: microhub export scenarios city.json --output city-scenarios",
    }
    export = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for command, example in examples.items():
        export.command(epilog=example)(command)
    summary = "Write a timetable, departure boards, a loading list, or models for other solvers."
    app.add_typer(export, name="export", help=summary, epilog=examples[timetable])

"""microhub export"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decomp.tools.cli.shared import (
    InstanceFile,
    ScheduleFile,
    Solver,
    TrainingFile,
    acts_for_all,
    require_sheet,
)
from decomp.tools.terminal import tell
from instances.errors import InputError, require_choice

if TYPE_CHECKING:
    from instances.instance import Instance
    from instances.schedule import Schedule

SheetFile = Annotated[Path, typer.Option(metavar="FILE.csv", help="Where to write the sheet.")]
Compact = Annotated[
    bool,
    typer.Option(
        "--compact", help="Write a smaller model with the same optimum, in place of the paper's model."
    ),
]


def timetable(instance_file: InstanceFile, schedule_file: ScheduleFile, output: SheetFile) -> None:
    """Write the stops of each vehicle as a sheet.

    The sheet has hub names, clock times and breaks, and shows where riders hand parcels over.
    """
    from decomp.tools.export.sheets import timetable_sheet

    if acts_for_all():
        require_sheet(output, instance_file, schedule_file)
        sheet = timetable_sheet(*_read(instance_file, schedule_file))
        sheet.write(output)
        tell(f"wrote {len(sheet.rows)} stop(s) to {output}")


def departures(
    instance_file: InstanceFile,
    schedule_file: ScheduleFile,
    output: SheetFile,
    hub: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write the departures of this hub only.")
    ] = None,
) -> None:
    """Write a departure board for each hub.

    For each departure, the board says when a parcel that takes it arrives at each other hub.
    """
    from decomp.tools.export.departures import departure_sheet, hubs_named

    if acts_for_all():
        require_sheet(output, instance_file, schedule_file)
        instance, schedule = _read(instance_file, schedule_file)
        hubs = hubs_named(instance, hub, f"{instance_file}: --hub")
        departure_sheet(instance, schedule, hub).write(output)
        tell(f"wrote the departures of {len(hubs)} hub(s) to {output}")


def loading(
    instance_file: InstanceFile,
    schedule_file: ScheduleFile,
    output: SheetFile,
    day: Annotated[
        str,
        typer.Option(
            metavar="NUMBER|DATE", help="The day to load, by its date or by its number, counted from 0."
        ),
    ] = "0",
    dynamic: Annotated[
        str | None,
        typer.Option(
            metavar="myopic|anticipatory",
            help="Load only the orders that this policy accepts as they arrive. See evaluate --help.",
        ),
    ] = None,
    training_file: TrainingFile = None,
    solver: Solver = "auto",
) -> None:
    """Write the loading list for one day.

    The list says where each parcel is loaded and unloaded, so that the parcels arrive as early as they
    can.
    """
    from decomp.tools.export.loading_list import LOADING_COLUMNS, day_number, loading_sheet
    from instances.files import read_instance
    from instances.matching import matched_days

    if acts_for_all():
        require_sheet(output, instance_file, schedule_file, training_file)
        instance, schedule = _read(instance_file, schedule_file)
        number = day_number(instance, day, f"{instance_file}: --day")
        training = None
        if training_file is not None:
            training = matched_days(read_instance(training_file), instance, str(training_file))
        sheet = loading_sheet(instance, schedule, number, dynamic=dynamic, training=training, solver=solver)
        sheet.write(output)
        scenario = instance.scenarios[number]
        ordered = len(scenario.parcels)
        served = ordered - sum(row[LOADING_COLUMNS.index("status")] == "refused" for row in sheet.rows)
        date = f" ({scenario.date})" if scenario.date else ""
        tell(f"wrote day {number}{date}, with {served} of {ordered} parcel(s) served, to {output}")


def geojson(
    instance_file: InstanceFile,
    schedule_file: ScheduleFile,
    output: Annotated[Path, typer.Option(metavar="FILE.geojson", help="Where to write the map.")],
    depot: Annotated[
        str | None,
        typer.Option(
            metavar="LAT,LON",
            help="Where the depot lies on the earth, for an instance whose hubs have only x and y.",
        ),
    ] = None,
) -> None:
    """Write the hubs and the links between them for a GIS."""
    from decomp.tools.export.map_features import write_geojson
    from instances import storage

    if acts_for_all():
        require_choice(f"{output}: file ending", output.suffix.lower(), (".geojson", ".json"))
        storage.require_writable(output, instance_file, schedule_file)
        instance, schedule = _read(instance_file, schedule_file)
        if depot is not None and (instance.coordinates is None or instance.projection_centre is not None):
            raise InputError(
                f"{instance_file}: --depot: is only for hubs that have x and y, and no latitudes"
            )
        write_geojson(output, instance, schedule, None if depot is None else _position(depot))
        tell(f"wrote the depot, {instance.hubs} hub(s) and their links to {output}")


def _position(text: str) -> tuple[float, ...]:
    from instances.extras import checked_centre

    try:
        numbers = list(map(float, text.split(",")))
    except ValueError:
        raise InputError(
            f"--depot: must be a latitude and a longitude, as 52.27,10.52, not {text!r}"
        ) from None
    return checked_centre("--depot", numbers, None)


def _read(instance_file: Path, schedule_file: Path) -> tuple["Instance", "Schedule"]:
    from instances import files

    instance = files.read_instance(instance_file)
    return instance, files.read_schedule(schedule_file, instance)


def model(
    instance_file: InstanceFile,
    output: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the model, as .mps or .lp.")],
    compact: Compact = False,
) -> None:
    """Write the whole model as one MIP, for any solver."""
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
    output: Annotated[
        Path,
        typer.Option(metavar="FOLDER", help="Where to write the models. The folder must be new or empty."),
    ],
    compact: Compact = False,
) -> None:
    """Write a model of each scenario, for mpi-sppy."""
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
        geojson: "Example: microhub export geojson city.json run.h5 --output city.geojson",
        model: "Example: microhub export model city.json --output city.mps",
        scenarios: "Example: microhub export scenarios city.json --output city-scenarios",
    }
    export = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for command, example in examples.items():
        export.command(epilog=example)(command)
    summary = "Write sheets, a map, or models for other solvers."
    app.add_typer(export, name="export", help=summary, epilog=examples[timetable])

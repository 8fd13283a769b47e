"""microhub evaluate"""

from pathlib import Path
from typing import Annotated

import typer

from decomp.tools.cli.shared import (
    AsJson,
    InstanceFile,
    ScheduleFile,
    Solver,
    all_ranks,
    load_instance,
    print_json,
)


def evaluate(
    instance_file: InstanceFile,
    schedule_file: ScheduleFile,
    dynamic: Annotated[
        str | None,
        typer.Option(metavar="myopic|anticipatory", help="Accept or refuse each order as it arrives."),
    ] = None,
    training_file: Annotated[
        Path | None,
        typer.Option(
            "--training",
            metavar="INSTANCE",
            help="Days that the anticipatory policy learns from. Default: the instance's other days.",
        ),
    ] = None,
    itineraries: Annotated[bool, typer.Option("--itineraries", help="Also give every parcel's way.")] = False,
    solver: Solver = "auto",
    as_json: AsJson = False,
) -> None:
    """Count exactly the parcels that a schedule serves on each day."""
    from instances.files import read_schedule

    with all_ranks() as team:
        instance = load_instance(team, instance_file)
        schedule = team.on_root(lambda: read_schedule(schedule_file, instance))
        training = None
        if training_file is not None:
            training = load_instance(team, training_file)
            instance.require_same_setting(training, str(training_file))
        from decomp import evaluation
        from decomp.tools.cli import display

        found = evaluation.evaluate(
            instance,
            schedule,
            dynamic=dynamic,
            training=training,
            itineraries=itineraries,
            solver=solver,
            comm=team,
        )
        if team.is_root and as_json:
            print_json({name: value for name, value in vars(found).items() if value is not None})
        elif team.is_root:
            for day, plan in enumerate(found.itineraries or ()):
                for parcel, stops in enumerate(plan):
                    way = (
                        f"{instance.node_name(hub)} {instance.clock_time(step)}" for hub, step in stops or ()
                    )
                    print(f"day {day}, parcel {parcel}: {', '.join(way) or 'refused'}")
            print("served on each day:", *found.served)
            print(display.served_line(instance, found.objective))


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: microhub evaluate fresh-days.json run.h5 --dynamic myopic")(evaluate)

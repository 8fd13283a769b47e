"""microhub evaluate"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from decomp.tools.cli.shared import (
    AsJson,
    InstanceFile,
    ScheduleFile,
    Solver,
    TrainingFile,
    all_ranks,
    load_instance,
    print_json,
    require_figure,
)
from decomp.tools.terminal import tell


def evaluate(
    instance_file: InstanceFile,
    schedule_file: ScheduleFile,
    dynamic: Annotated[
        str | None,
        typer.Option(
            metavar="myopic|anticipatory",
            help="Accept or refuse each order as it arrives, without knowing the later ones. myopic "
            "accepts every order that still fits, and anticipatory keeps room for likely later "
            "orders.",
        ),
    ] = None,
    training_file: TrainingFile = None,
    itineraries: Annotated[
        bool, typer.Option("--itineraries", help="Also print where each parcel is at what time.")
    ] = False,
    figure: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Draw the parcels served and the loads over the day, as .png, .pdf or .svg."
        ),
    ] = None,
    solver: Solver = "auto",
    as_json: AsJson = False,
) -> None:
    """Work out what a schedule serves and what it costs.

    The command routes the parcels of each day of the instance on the schedule, and says why the others
    are refused.
    """
    from instances.matching import matched_days
    from instances.planned_on import read_schedule

    with all_ranks() as team:
        if figure is not None:
            team.on_root(lambda: require_figure(figure, instance_file, schedule_file))
        instance = load_instance(team, instance_file)
        schedule = team.on_root(lambda: read_schedule(schedule_file, instance))
        training = None
        if training_file is not None:
            training = matched_days(load_instance(team, training_file), instance, str(training_file))
        from decomp import evaluation
        from decomp.tools import explanation
        from decomp.tools.cli import display, explaining

        if dynamic == "anticipatory":
            evaluation.require_unseen_future(instance, training, training_file, instance_file)
        play = partial(
            evaluation.evaluate,
            schedule=schedule,
            dynamic=dynamic,
            training=training,
            solver=solver,
            comm=team,
        )
        days = instance if itineraries else explanation.traced_days(instance)
        traced = play(days, itineraries=True)
        found = traced if days is instance else play(instance)
        if not team.is_root:
            return
        explainer = explanation.Explainer(instance, schedule)
        refused = explainer.refused(instance.expectation(found.served))
        loads = explainer.loads(days, traced.itineraries or ())
        if as_json:
            fields = {name: own for name, own in vars(found).items() if itineraries or name != "itineraries"}
            fields["value"] = found.value
            fields["duties"] = explaining.described_duties(instance, schedule)
            fields["served_without_vehicles"] = explanation.served_without_vehicles(instance)
            print_json(fields | {"refused": refused} | explaining.described_loads(instance, loads))
        else:
            for day, plan in enumerate((itineraries and found.itineraries) or ()):
                for parcel, stops in enumerate(plan):
                    way = (
                        f"{instance.node_name(hub)} {instance.clock_time(step)}" for hub, step in stops or ()
                    )
                    tell(f"day {day}, parcel {parcel}: {', '.join(way) or 'refused'}")
            print("served on each day:", *found.served)
            tell(
                *display.achievement_lines(instance, found),
                *display.interval_lines(instance, schedule, found),
            )
            tell(*display.duty_lines(instance, schedule))
            tell(*explaining.explanation_lines(instance, refused, loads, dynamic))
        if figure is not None:
            from decomp.tools.report.drawing import write_figure
            from decomp.tools.report.service_figure import service_figure

            write_figure(figure, lambda: service_figure(instance, schedule, loads))


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: microhub evaluate fresh-days.json run.h5 --dynamic myopic")(evaluate)

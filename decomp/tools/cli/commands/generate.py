"""microhub generate"""

from pathlib import Path
from typing import Annotated

import typer

from decomp.tools.cli.shared import Seed, acts_for_all
from decomp.tools.terminal import tell


def generate(
    design: Annotated[
        str,
        typer.Option(
            metavar="instant|fast|same-day|town",
            help="The paper's designs instant, fast and same-day promise delivery within 1, 2 and 8 "
            "hours, on a day of 4, 6 and 8 hours. town draws hubs at random places.",
        ),
    ],
    demand: Annotated[
        str,
        typer.Option(metavar="uniform|clustered", help="How shops and customers are spread over the city."),
    ],
    parcels: Annotated[int, typer.Option(help="The number of parcels ordered on each day.")],
    output: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write the instance, as .json or .h5.")
    ],
    scenarios: Annotated[int, typer.Option(help="The number of days to draw.")] = 15,
    hubs: Annotated[int, typer.Option(help="The number of hubs.")] = 5,
    vehicles: Annotated[int, typer.Option(help="The number of vehicles.")] = 1,
    vehicle_capacity: Annotated[int, typer.Option(help="How many parcels a vehicle holds.")] = 20,
    hub_capacity: Annotated[int, typer.Option(help="How many parcels a hub holds.")] = 20,
    seed: Seed = 0,
    sample: Annotated[
        int,
        typer.Option(
            help="Another number gives other days in the same city, such as days to test a timetable on."
        ),
    ] = 0,
    step_minutes: Annotated[
        int | None, typer.Option(help="For a town, the length of a time step. Default: 10.")
    ] = None,
    promise_minutes: Annotated[
        int | None, typer.Option(help="For a town, the time within which a parcel must arrive. Default: 90.")
    ] = None,
    horizon_minutes: Annotated[
        int | None, typer.Option(help="For a town, the length of the day. Default: 720.")
    ] = None,
    conditions: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Add the shifts, costs and other conditions of this TOML file. If it has a fleet, that "
            "replaces --vehicles.",
        ),
    ] = None,
) -> None:
    """Generate a random instance.

    It follows the description in the paper of Ackva & Ulmer (2024), or it is an irregular town.
    """
    from instances import files, generator, storage
    from instances.conditions import apply_conditions

    def write() -> None:
        files.is_hdf5(output)
        storage.require_writable(output, conditions)
        instance = generator.generate(
            design,
            demand,
            parcels,
            scenarios=scenarios,
            hubs=hubs,
            vehicles=vehicles,
            seed=seed,
            vehicle_capacity=vehicle_capacity,
            hub_capacity=hub_capacity,
            sample=sample,
            step_minutes=step_minutes,
            promise_minutes=promise_minutes,
            horizon_minutes=horizon_minutes,
        )
        if conditions is not None:
            instance = apply_conditions(instance, conditions)
        files.write_instance(instance, output)
        tell(f"wrote {instance.name} with {scenarios} scenario(s) to {output}")

    if acts_for_all():
        write()


def register(app: typer.Typer) -> None:
    example = "Example: microhub generate --design fast --demand uniform --parcels 80 --output fast.json"
    app.command(epilog=example)(generate)

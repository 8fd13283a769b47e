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
            metavar="instant|fast|same-day|town", help="The paper's promise and horizon, or a town."
        ),
    ],
    demand: Annotated[str, typer.Option(metavar="uniform|clustered", help="Where shops and customers are.")],
    parcels: Annotated[int, typer.Option(help="Orders a day.")],
    output: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it, as .json or .h5.")],
    scenarios: Annotated[int, typer.Option(help="Days to draw.")] = 15,
    hubs: Annotated[int, typer.Option(help="Number of hubs.")] = 5,
    vehicles: Annotated[int, typer.Option(help="Size of the fleet.")] = 1,
    vehicle_capacity: Annotated[int, typer.Option(help="Parcels that a vehicle holds.")] = 20,
    hub_capacity: Annotated[int, typer.Option(help="Parcels that a hub holds.")] = 20,
    seed: Seed = 0,
    sample: Annotated[int, typer.Option(help="Another number gives other days of the same seed.")] = 0,
    step_minutes: Annotated[int | None, typer.Option(help="Town: the length of a step; 10.")] = None,
    promise_minutes: Annotated[int | None, typer.Option(help="Town: from release to deadline; 90.")] = None,
    horizon_minutes: Annotated[int | None, typer.Option(help="Town: the length of the day; 720.")] = None,
    conditions: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A conditions file in TOML. Its fleet replaces that of --vehicles."
        ),
    ] = None,
) -> None:
    """Draw an instance as the paper describes it, or an irregular town."""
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

"""microhub conditions"""

from pathlib import Path
from typing import Annotated

import typer

from decomp.tools.cli.shared import acts_for_all
from decomp.tools.terminal import tell


def conditions(
    instance_file: Annotated[
        Path, typer.Argument(metavar="INSTANCE", help="The instance file, as .json or .h5.")
    ],
    conditions_file: Annotated[Path, typer.Argument(metavar="FILE", help="The conditions file, in TOML.")],
    output: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write the new instance, as .json or .h5.")
    ],
) -> None:
    """Add shifts, costs and other conditions to an instance.

    A conditions file describes the fleet with its shifts, breaks and costs, the rush hours, and the hubs'
    capacities and opening hours. The command writes a copy of the instance that has them.
    """
    from instances import files, storage
    from instances.conditions import apply_conditions

    if acts_for_all():
        files.is_hdf5(output)
        storage.require_writable(output, instance_file, conditions_file)
        instance = apply_conditions(files.read_instance(instance_file), conditions_file)
        files.write_instance(instance, output)
        in_use = ", ".join(sorted(instance.conditions)) or "none"
        tell(f"wrote {instance.name} to {output}; conditions in use: {in_use}")


def register(app: typer.Typer) -> None:
    example = "Example: microhub conditions town.json conditions.toml --output working-day.json"
    app.command(epilog=example)(conditions)

"""microhub study"""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from decomp.tools.cli.shared import AsJson, acts_for_all, all_ranks, print_json
from decomp.tools.terminal import tell
from instances.errors import InputError


def study(
    study_file: Annotated[Path, typer.Argument(metavar="FILE", help="The study file, in TOML.")],
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder of the study's results. The default is results/NAME, with the name of the "
            "study.",
        ),
    ] = None,
    cell: Annotated[
        int | None,
        typer.Option(metavar="INDEX", help="Run only the cell with this index, which --list shows."),
    ] = None,
    only_list: Annotated[
        bool, typer.Option("--list", help="Show the index and the state of each cell, and run nothing.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run a study, which is a grid of experiments.

    Each run in the grid is called a cell. Cells that are done already are skipped. The exit status is 1
    if a cell failed, and 75 if the study was interrupted.
    """
    from decomp.parallel.signals import stop_signals

    if only_list and cell is not None:
        raise InputError("--list: shows all cells, and does not go with --cell")
    if only_list:
        from decomp.tools.study import definition, status

        if acts_for_all():
            listing = status.describe(definition.read_study(study_file, output))
            print_json(listing) if as_json else _show(listing, all_cells=True)
        return
    with stop_signals(), all_ranks() as team:
        from decomp.tools.study import definition, runner, status

        plan = team.on_root(lambda: definition.read_study(study_file, output))
        exit_status = runner.run_study(plan, team, cell)
        if team.is_root and as_json:
            print_json(status.describe(plan))
        elif team.is_root and cell is None:
            _show(status.describe(plan), all_cells=False)
        if team.is_root and exit_status == runner.INTERRUPTED:
            typer.echo("interrupted; the same command resumes", err=True)
    raise typer.Exit(exit_status)


def _show(listing: dict[str, Any], all_cells: bool) -> None:
    from decomp.tools.cli import display

    columns = ("index", "name", "ranks", "state", "error")
    cells = [cell for cell in listing["cells"] if all_cells or cell["state"] == "failed"]
    if cells:
        rows = (["" if cell[name] is None else cell[name] for name in columns] for cell in cells)
        display.show(display.table(columns, rows))
    counts = Counter(cell["state"] for cell in listing["cells"])
    summary = ", ".join(f"{counts[state]} {state}" for state in ("done", "failed", "missing"))
    tell(f"{listing['name']}: {summary}, in {listing['folder']}")


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: mpiexec -n 2 microhub study cluster_jobs/studies/smoke.toml")(study)

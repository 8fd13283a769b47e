"""microhub doctor"""

from dataclasses import asdict
from typing import Annotated

import typer

from decomp.runtime import choices
from decomp.tools.cli.commands.submit import SiteFile
from decomp.tools.cli.shared import AsJson, Solver, all_ranks, print_json
from instances.errors import require_choice


def doctor(
    as_json: AsJson = False,
    solver: Solver = "auto",
    site: SiteFile = None,
    as_launched: Annotated[bool, typer.Option("--as-launched", hidden=True)] = False,
) -> None:
    """Check the installation, and say what to fix.

    The command launches a small solve on MPI ranks, as a batch job would. Its exit status is 1 if a solve
    would fail.
    """
    from decomp.parallel.launch import current_launch
    from decomp.tools.cli import display
    from decomp.tools.cluster.doctor import PROBLEM, examine, examine_launch
    from decomp.tools.cluster.slurm import Site

    require_choice("solver", solver, choices.SOLVERS)
    launch = current_launch()
    with all_ranks() as team:
        if (
            as_launched
            or team.size > 1
            or (launch is not None and launch.is_direct and not launch.is_inherited)
        ):
            findings, ranks = examine(team, solver), team.size
        else:
            findings, ranks = examine_launch(Site.found(site), solver)
        problems = sum(finding.verdict == PROBLEM for finding in findings)
        if team.is_root and as_json:
            print_json({"problems": problems, "ranks": ranks, "findings": list(map(asdict, findings))})
        elif team.is_root:
            rows = [(finding.topic, finding.verdict, finding.found) for finding in findings]
            fixes = [f"{finding.topic}: {finding.fix}" for finding in findings if finding.fix]
            display.show(display.table(("topic", "verdict", "found"), rows), "", *fixes)
            print(f"{problems} problem(s) to fix" if problems else "ready to run", flush=True)
    raise typer.Exit(1 if problems else 0)


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: salloc --nodes=2 microhub doctor")(doctor)

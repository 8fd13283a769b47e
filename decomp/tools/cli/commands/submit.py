"""microhub submit"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decomp.tools.terminal import shell_command, tell

if TYPE_CHECKING:
    from decomp.tools.cluster.campaign import Submission

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file, in TOML.")]
SbatchOptions = Annotated[
    list[str] | None,
    typer.Argument(metavar="[-- SBATCH OPTIONS]", help="Everything after -- is passed on to sbatch."),
]
Folder = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The folder of the study's results. The default is results/NAME, with the name of the study.",
    ),
]
Ranks = Annotated[
    int | None,
    typer.Option(
        min=1, metavar="N", help="The number of MPI ranks for each cell, unless the study file sets it."
    ),
]
MaxRunning = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Let at most N cells run at once. The default is no limit."),
]
SiteFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="The file with your cluster's settings. The default is cluster_jobs/site.sh."
    ),
]


def submit(
    study_file: StudyFile,
    sbatch_options: SbatchOptions = None,
    output: Folder = None,
    ranks: Ranks = None,
    max_running: MaxRunning = None,
    site: SiteFile = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the sbatch commands, and queue nothing.")
    ] = False,
) -> None:
    """Queue a study on SLURM.

    Each run of the study is a cell. The command queues the cells that are neither done nor in the queue,
    and a job that writes the report after them.
    """
    from decomp.tools.cluster.campaign import Campaign
    from decomp.tools.cluster.request import Request

    request = Request.typed(site, ranks, max_running, sbatch_options or ())
    print_submissions(Campaign(study_file, output, request, remembers=False).submit(dry_run))


def print_submissions(submissions: Iterable["Submission"]) -> None:
    last = None
    for last in submissions:
        if last.job is None:
            tell(f"# {last.what}", shell_command(["sbatch", *last.words]))
        else:
            tell(f"job {last.job}: {last.what}")
    if last is None:
        tell("nothing to submit: all is done or in the queue")


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: microhub submit cluster_jobs/studies/paper.toml --ranks 4 -- --time=30")(
        submit
    )

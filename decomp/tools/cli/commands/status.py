"""microhub status"""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from decomp.tools.cli.commands.submit import (
    Folder,
    MaxRunning,
    Ranks,
    SbatchOptions,
    SiteFile,
    StudyFile,
    print_submissions,
)
from decomp.tools.cli.shared import AsJson, print_json
from decomp.tools.terminal import tell
from instances.errors import InputError

if TYPE_CHECKING:
    from decomp.tools.cluster.campaign import Campaign


def status(
    study_file: StudyFile,
    sbatch_options: SbatchOptions = None,
    output: Folder = None,
    site: SiteFile = None,
    resubmit: Annotated[
        bool,
        typer.Option(
            "--resubmit",
            help="Also queue the failed and missing cells again, with the settings of the last submission.",
        ),
    ] = False,
    ranks: Ranks = None,
    max_running: MaxRunning = None,
    as_json: AsJson = False,
) -> None:
    """Show how far a study on SLURM has come.

    Each run of the study is a cell, which is done, running, queued, failed or missing. A missing cell has
    no result and no job.
    """
    from decomp.tools.cluster.campaign import STATES, Campaign
    from decomp.tools.cluster.request import Request

    if (ranks or max_running or sbatch_options) and not resubmit:
        flag = sbatch_options[0] if sbatch_options else "--ranks" if ranks else "--max-running"
        raise InputError(f"{flag}: works only with --resubmit")
    request = Request.typed(site, ranks, max_running, sbatch_options or ())
    campaign = Campaign(study_file, output, request, remembers=True)
    counts = {state: sum(cell.state == state for cell in campaign.cells) for state in STATES}
    submissions = campaign.submit(dry_run=False) if resubmit else iter(())
    if as_json:
        print_json(
            {
                "name": campaign.name,
                "folder": str(campaign.folder),
                "counts": counts,
                "cells": list(map(asdict, campaign.cells)),
                "submitted": [submission.job for submission in submissions],
            }
        )
        return
    _show(campaign, counts)
    if resubmit:
        print_submissions(submissions)


def _show(campaign: "Campaign", counts: dict[str, int]) -> None:
    from decomp.tools.cli import display

    rows = [
        (
            cell.index,
            cell.name,
            cell.state,
            cell.job or "",
            cell.note or (cell.log and f"see {cell.log}") or "",
        )
        for cell in campaign.cells
        if cell.state != "done"
    ]
    if rows:
        display.show(display.table(("cell", "name", "state", "job", "note"), rows), "")
    summary = ", ".join(f"{count} {state}" for state, count in counts.items())
    tell(f"{campaign.name}: {summary}")
    if campaign.report.exists():
        tell(f"report: {campaign.report}")


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: microhub status cluster_jobs/studies/paper.toml --resubmit")(status)

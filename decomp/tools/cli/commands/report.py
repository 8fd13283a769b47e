"""microhub report"""

from pathlib import Path
from typing import Annotated

import typer

from decomp.tools.cli.shared import acts_for_all
from decomp.tools.interconnect import Interconnect
from decomp.tools.terminal import tell
from instances.errors import InputError


def report(
    study_file: Annotated[Path, typer.Argument(metavar="FILE", help="The study file, in TOML.")],
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder of the study's results. The default is results/NAME, with the name of the "
            "study.",
        ),
    ] = None,
    latency: Annotated[
        float,
        typer.Option(
            metavar="MICROSECONDS", help="The network latency that estimates of parallel run times assume."
        ),
    ] = Interconnect.latency,
    bandwidth: Annotated[
        float,
        typer.Option(
            metavar="GB/S", help="The network bandwidth that estimates of parallel run times assume."
        ),
    ] = Interconnect.bandwidth,
) -> None:
    """Write the tables and figures of a study.

    The report is report/index.html in the folder of the results. The study need not be finished.
    """
    if acts_for_all():
        from decomp.tools.report.page import write_report
        from decomp.tools.study.definition import read_study

        if study_file.is_dir():
            raise InputError(f"{study_file}: is a folder; give the study file, and this as --output")
        tell(write_report(read_study(study_file, output), Interconnect(latency, bandwidth)))


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: microhub report cluster_jobs/studies/smoke.toml")(report)

"""microhub report"""

from pathlib import Path
from typing import Annotated

import typer

from decomp.tools.cli.shared import acts_for_all
from decomp.tools.interconnect import Interconnect
from decomp.tools.terminal import tell
from instances.errors import InputError


def report(
    study_file: Annotated[Path, typer.Argument(metavar="FILE", help="A study, in TOML.")],
    output: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder of the results; by default results/NAME.")
    ] = None,
    latency: Annotated[
        float, typer.Option(metavar="MICROSECONDS", help="Of the network that the scaling report assumes.")
    ] = Interconnect.latency,
    bandwidth: Annotated[
        float, typer.Option(metavar="GB/S", help="Of the network that the scaling report assumes.")
    ] = Interconnect.bandwidth,
) -> None:
    """Write a study's tables and figures, finished or not, to DIR/report/index.html."""
    if acts_for_all():
        from decomp.tools.report.page import write_report
        from decomp.tools.study.definition import read_study

        if study_file.is_dir():
            raise InputError(f"{study_file}: is a folder; give the study file, and this as --output")
        tell(write_report(read_study(study_file, output), Interconnect(latency, bandwidth)))


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: microhub report cluster_jobs/studies/smoke.toml")(report)

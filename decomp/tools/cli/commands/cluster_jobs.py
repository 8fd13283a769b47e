"""microhub cluster-jobs"""

from pathlib import Path
from typing import Annotated

import typer

from decomp.tools.cli.shared import acts_for_all
from decomp.tools.terminal import tell


def cluster_jobs(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="The folder to write them to.")] = Path(
        "cluster_jobs"
    ),
) -> None:
    """Write the SLURM batch scripts and the example studies.

    A file that exists already is kept as it is.
    """
    from decomp.tools.cluster.slurm import SHIPPED_JOBS
    from decomp.tools.study.status import make_folder
    from instances import storage

    if not acts_for_all():
        return
    for source in sorted(path for path in SHIPPED_JOBS.resolve().rglob("*") if path.is_file()):
        target = folder / source.relative_to(SHIPPED_JOBS.resolve())
        if not target.exists():
            make_folder(target.parent)
            storage.write_bytes(target, source.read_bytes())
        elif storage.read_bytes(target) != source.read_bytes():
            tell(f"kept {target}, which differs from this version's")
    tell(f"the batch scripts and studies are in {folder}; your site's settings go into {folder / 'site.sh'}")


def register(app: typer.Typer) -> None:
    app.command("cluster-jobs", epilog="Example: microhub cluster-jobs")(cluster_jobs)

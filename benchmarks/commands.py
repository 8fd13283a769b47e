"""Running `microhub` as a user does, with a new process for each command."""

import csv
import os
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Mapping
from pathlib import Path

from common import ROOT

from decomp import Instance, Result, read_run, write_instance

SCRIPTS = Path(sysconfig.get_path("scripts"))


def microhub(*words: object, ranks: int = 1, environment: Mapping[str, str] | None = None) -> None:
    launcher = [SCRIPTS / "mpiexec", "-n", ranks] if ranks > 1 else []
    command = list(map(str, [*launcher, SCRIPTS / "microhub", *words]))
    done = subprocess.run(command, env=os.environ | dict(environment or {}), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} has failed:\n{done.stderr}")


def solved(
    instance: Instance, *flags: str, ranks: int = 2, environment: Mapping[str, str] | None = None
) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        instance_file = Path(folder, "instance.h5")
        run_file = Path(folder, "run.h5")
        write_instance(instance, instance_file)
        words = ("solve", instance_file, "--solver=highs", "--output", run_file, *flags)
        microhub(*words, ranks=ranks, environment=environment)
        return read_run(run_file).result


def studied(name: str) -> Path:
    """Run one of the shipped studies on 2 ranks, and return the folder of its report.

    Its results go to a new folder, since a study skips the cells that it finds there."""
    study = ROOT / "cluster_jobs" / "studies" / f"{name}.toml"
    (ROOT / "results").mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=f"{name}-", dir=ROOT / "results"))
    microhub("study", study, "--output", folder, ranks=2)
    microhub("report", study, "--output", folder)
    return folder / "report"


def report_table(report: Path, name: str) -> list[dict[str, str]]:
    with open(report / "tables" / f"{name}.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))

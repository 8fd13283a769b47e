"""Starting ranks of our own, as `study` and `doctor` do."""

import os
import shutil
import sys
import sysconfig

MICROHUB = (sys.executable, "-P", "-c", "from decomp.tools.cli.main import main; main()")

# What launchers and MPI_Init tell a rank. A user's own settings, such as OMPI_MCA_btl, are not among these.
_OF_A_RANK = (
    *("PMI_", "PMIX_RANK", "PMIX_NAMESPACE", "PMIX_SERVER", "MPI_LOCAL", "MV2_COMM_WORLD", "PALS_RANKID"),
    *("OMPI_COMM_WORLD", "OMPI_UNIVERSE", "OMPI_MCA_ess", "OMPI_MCA_orte_", "OMPI_MCA_pmix"),
    *("SLURM_STEP", "SLURM_PTY"),
)


def find_mpiexec() -> str | None:
    """The one that belongs to the MPI library: mpi4py looks beside Python first, unless told where."""
    scripts = sysconfig.get_path("scripts")
    others = [
        folder for folder in os.get_exec_path() if os.path.realpath(folder) != os.path.realpath(scripts)
    ]
    folders = [*others, scripts] if "MPI4PY_LIBMPI" in os.environ else [scripts, *others]
    return shutil.which("mpiexec", path=os.pathsep.join(folders))


def fresh_environment() -> dict[str, str]:
    """This process's variables, without those that would make a child take itself for one of its ranks."""
    return {name: value for name, value in os.environ.items() if not name.startswith(_OF_A_RANK)}

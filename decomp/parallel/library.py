"""Loading and starting the MPI library. A launch that cannot work ends with its remedy."""

import ctypes
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from instances.errors import InputError

GET_MPI = 'load your MPI module, or install with the extra: pip install ".[mpich]"'
START_SECONDS = 45

_OPEN_MPI = "libmpi.so.40"
_SRUN_NEEDS = {
    "Open MPI": "srun --mpi=pmix",
    "Intel MPI": "srun --mpi=pmi2 with I_MPI_PMI_LIBRARY naming SLURM's libpmi2.so",
}
# MPI_Init may hang or end the process, and no Python code runs meanwhile. So another process watches.
_WATCHER = """
import os, select, signal, sys
for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
    signal.signal(number, signal.SIG_IGN)
rank, seconds, remedy = sys.argv[1:]
has_ended = select.select([0], [], [], float(seconds))[0]
if not has_ended:
    os.write(2, f"microhub: launch: MPI has not started in {seconds} s; {remedy}\\n".encode())
    os.kill(int(rank), signal.SIGKILL)
elif not os.read(0, 1):
    os.write(2, f"microhub: launch: MPI failed to start; {remedy}\\n".encode())
"""


def uses_wheel() -> bool:
    """Whether the MPI library is the one beside Python, as that of the `mpich` extra is."""
    return "MPI4PY_LIBMPI" not in os.environ and Path(sys.prefix, "lib", "mpich").is_dir()


def load() -> Any:
    """mpi4py's module, without starting MPI. Raises ImportError or RuntimeError if no library loads."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc.initialize = False
        if mpi4py.rc.finalize is None:
            mpi4py.rc.finalize = True
    from mpi4py import MPI

    return MPI


def name() -> str | None:
    try:
        vendor, version = load().get_vendor()
    except (ImportError, RuntimeError):
        return None
    return f"{vendor} {'.'.join(map(str, version))}"


def remedy() -> str:
    srun = _SRUN_NEEDS.get(load().get_vendor()[0], "srun --mpi=pmi2")
    return f"{name()} needs {srun}, or its own mpiexec; the batch scripts take that from LAUNCHER in site.sh"


def start(ranks: int) -> bool:
    """Start MPI for a launch of at least so many ranks. Returns False if one rank has no library."""
    if "mpi4py.MPI" not in sys.modules and uses_wheel():
        _fit_wheel_to_launcher()
    try:
        mpi = load()
    except (ImportError, RuntimeError) as error:
        if ranks == 1:
            return False
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"launch: {ranks} ranks were started, but no MPI library loads ({cause}); {GET_MPI}"
        ) from None
    copies = f"launch: {ranks} separate copies were started, and each takes itself for rank 0 of 1"
    if not mpi.Is_initialized():
        if ranks > 1 and mpi.get_vendor()[0] == "Open MPI" and not _reaches_open_mpi():
            raise InputError(f"{copies}; {remedy()}")
        with _watched():
            _initialize(mpi)
            chosen_handler = mpi.COMM_WORLD.Get_errhandler()
            mpi.COMM_WORLD.Set_errhandler(mpi.ERRORS_ARE_FATAL)
            mpi.COMM_WORLD.Barrier()  # nodes that cannot reach each other show only now
            mpi.COMM_WORLD.Set_errhandler(chosen_handler)
            chosen_handler.Free()
    if mpi.COMM_WORLD.Get_size() == 1 < ranks:
        raise InputError(f"{copies}; {remedy()}")
    return True


def _initialize(mpi: Any) -> None:
    """As importing `mpi4py.MPI` would. That import has copied the MPI4PY_RC_ variables into `rc`, and has
    warned of values that it does not know."""
    from mpi4py import rc

    levels = {
        "single": mpi.THREAD_SINGLE,
        "funneled": mpi.THREAD_FUNNELED,
        "serialized": mpi.THREAD_SERIALIZED,
    }
    if rc.threads in (False, "no"):
        mpi.Init()
    else:
        mpi.Init_thread(levels.get(rc.thread_level, mpi.THREAD_MULTIPLE))


def _fit_wheel_to_launcher() -> None:
    if "PMIX_RANK" in os.environ and "PMI_RANK" not in os.environ:
        with suppress(OSError):  # the wheel does not speak PMIx, so this launch is meant for Open MPI
            ctypes.CDLL(_OPEN_MPI)
            os.environ["MPI4PY_LIBMPI"] = _OPEN_MPI
    elif "SLURM_STEP_ID" in os.environ:
        # With UCX, the default, some launches hang: its addresses seem too long for SLURM's PMI.
        os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")
        # So do some with several ranks on a node over libfabric's old provider, which MPICH prefers to tcp.
        os.environ.setdefault("FI_PROVIDER", "^sockets")


def _reaches_open_mpi() -> bool:
    """It aborts at a launcher without PMIx, unless it was built with SLURM's own PMI."""
    if "PMIX_RANK" in os.environ or "OMPI_COMM_WORLD_SIZE" in os.environ:
        return True
    try:
        return b"mca:pmix:s" in subprocess.check_output(["ompi_info", "--parsable"], timeout=START_SECONDS)
    except (OSError, subprocess.SubprocessError):
        return True


def _start_remedy() -> str:
    if load().get_vendor()[0] != "Open MPI" or os.environ.get("SLURM_MPI_TYPE", "")[:4] != "pmix":
        return remedy()
    if os.environ.get("SLURM_PMIX_FENCE") != "ring":
        return "export SLURM_PMIX_FENCE=ring before srun, as the batch scripts do"
    return f"the launcher fits {name()}, so check that the nodes can reach each other"


@contextmanager
def _watched() -> Iterator[None]:
    seconds = os.environ.get("MICROHUB_LAUNCH_SECONDS", str(START_SECONDS))
    if not seconds.isdigit():
        raise InputError(f"MICROHUB_LAUNCH_SECONDS: must be a whole number, not {seconds!r}")
    advice = f"{_start_remedy()}. If ranks only start slowly here, raise MICROHUB_LAUNCH_SECONDS"
    words = [sys.executable, "-ISc", _WATCHER, str(os.getpid()), seconds, advice]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as watcher:
        yield
        watcher.communicate(b"!")

import gc
import os
import runpy
from collections import Counter
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, Phase, settings
from process_marking import starts_processes

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# These mostly wait, for SLURM or for time limits, so they start first and the others run meanwhile.
WAITING_FILES = ("test_slurm.py", "test_two_jobs.py", "test_signals.py")
# These take longest. Started late, they would keep one core busy after the other is done.
LONG_FILES = ("test_against_brute_force.py", "test_blind_bounds.py", "test_shortcuts.py", "test_blocks.py")
# The tests have more ranks than cores, so a rank that waits inside MPI must leave its core to the others.
YIELDING_RANKS = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "10",
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
SITE = Path(__file__).parent / "helpers" / "site"


def pytest_configure(config):
    os.environ.update(YIELDING_RANKS)
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(SITE)]))
    runpy.run_path(str(SITE / "sitecustomize.py"))  # this process has started without it
    config.option.loadscopereorder = False  # xdist would start with the files that have most tests


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that start processes. Files with many go first, so that short ones end the run."""
    processes = Counter()
    for item in filter(starts_processes, items):
        item.add_marker("process")
        processes[item.path] += 1

    def place(item):
        return item.path.name not in WAITING_FILES, item.path.name not in LONG_FILES, -processes[item.path]

    items.sort(key=place)


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Fill the kernel cache once, so that no test's subprocess has to compile."""
    from kernel_support import compile_kernels

    compile_kernels(backwards=os.environ.get("PYTEST_XDIST_WORKER") == "gw1")
    gc.freeze()  # else every collection looks at all that the libraries have loaded

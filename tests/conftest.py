import gc
import os
from collections import Counter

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


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would start with the files that have most tests


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that start processes. Files with many go first, so that short ones end the run."""
    processes = Counter()
    for item in filter(starts_processes, items):
        item.add_marker("process")
        processes[item.path] += 1
    items.sort(key=lambda item: (item.path.name not in WAITING_FILES, -processes[item.path]))


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Fill the kernel cache once, so that no test's subprocess has to compile."""
    from decomp.parallel.team import Team
    from decomp.runtime.warm_up import GROUPS, warm_up
    from models.clock import Clock

    # Others call the loader. Workers take the rest from both ends, and so share the compiling.
    loader, *others = GROUPS
    if os.environ.get("PYTEST_XDIST_WORKER") == "gw1":
        others.reverse()
    warm_up(Team(), Clock(), [loader, *others])
    gc.freeze()  # else every collection looks at all that the libraries have loaded

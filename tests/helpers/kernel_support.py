"""Compiling the kernels once for the tests and for every copy of the code that they install.

`python kernel_support.py` compiles them, and `python kernel_support.py INSTALL CACHE` lends them.
"""

import shutil
import sys
from pathlib import Path

from numba.core.caching import _CacheLocator

from decomp.parallel.team import Team
from decomp.runtime.warm_up import GROUPS, warm_up
from models import compiling
from models.clock import Clock
from models.kernel_inputs import compiler_digest

CHECKOUT = Path(__file__).resolve().parents[2]
KEPT_BACK = "make_workspace"  # a small kernel that every run calls


def compile_kernels(backwards=False):
    """Two processes share the work if one goes backwards. The loader comes first, as others call it."""
    loader, *others = GROUPS
    warm_up(Team(), Clock(), [loader, *(reversed(others) if backwards else others)])


def lend_kernels(install, cache):
    """Fill a new NUMBA_CACHE_DIR for a copy of the code with the checkout's kernels, but for `KEPT_BACK`.

    Numba names its folders by the path of the source, so the copy would not find them by itself."""
    if compiling.cache_folder() is None:
        return
    compiler = compiler_digest(compiling.__name__)
    folder_for = _CacheLocator.get_suitable_cache_subpath
    for package in (CHECKOUT / "models").rglob("__init__.py"):
        own = compiling.cache_folder() / compiler / folder_for(package)
        lent = Path(cache, "microhub", compiler, folder_for(install / package.relative_to(CHECKOUT)))
        if own.is_dir():
            shutil.copytree(own, lent, ignore=shutil.ignore_patterns(f"*.{KEPT_BACK}-*", "*.tmp.*"))


if __name__ == "__main__":
    if paths := sys.argv[1:]:
        lend_kernels(*map(Path, paths))
    else:
        compile_kernels()

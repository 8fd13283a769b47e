"""The decorator that compiles a kernel, and the place where its machine code is kept.

All that relies on private parts of Numba is in this module, and `test_numba_hooks.py` checks each.
"""

import hashlib
import inspect
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def cache_folder() -> Path | None:
    """A writable folder outside the install, or None: then every process compiles for itself."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()) / "microhub"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


@cache
def _source_digest(module: ModuleType) -> str:
    """Covers the modules whose kernels `module` calls, whose changes Numba's own check misses."""
    used = {inspect.getmodule(getattr(value, "py_func", value)) for value in vars(module).values()}
    digests = [
        _source_digest(other)
        for other in used
        if other is not None and other is not module and other.__name__.startswith("models.")
    ]
    source = Path(inspect.getfile(module)).read_bytes()
    return hashlib.sha256(source + "".join(sorted(digests)).encode()).hexdigest()[:16]


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, or load what an earlier process compiled."""
    folder, config = cache_folder(), cast(Any, numba.config)
    users_folder = config.CACHE_DIR
    if folder is not None:
        config.CACHE_DIR = str(folder / _source_digest(inspect.getmodule(function)))
    try:
        options |= {"cache": folder is not None, "error_model": "numpy", "no_cfunc_wrapper": True}
        compiled: Any = numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = users_folder
    # Numba would compile a callee anew for each constant that it is called with.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kwargs: resolve(tuple(map(numba.types.unliteral, args)), kwargs)
    return cast(Function, compiled)


def inner_kernel(function: Function) -> Function:
    """A kernel for a hot loop that allocates nothing and returns no array: it counts no references."""
    return kernel(function, _nrt=False)

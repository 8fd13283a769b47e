"""The decorator that compiles a kernel, and the place where its machine code is kept.

All that relies on private parts of Numba is in this module, and `test_numba_hooks.py` checks each.
"""

import hashlib
import io
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile

from models.kernel_inputs import compiler_digest, kernel_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_folders: set[Path] = set()


@cache
def cache_folder() -> Path | None:
    """A writable folder outside the install, or None: then every process compiles for itself."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()) / "microhub"
    return folder.absolute() if _is_writable(folder) else None


def _is_writable(folder: Path) -> bool:
    """Tries it, as permissions do not show a full disk."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            return bool(probe.write(b"microhub"))
    return False


class _CheckedFiles(IndexDataCacheFile):
    """Numba's files, each with a checksum at its end. Whatever goes wrong here only means compiling again."""

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            # Two processes that save at once can give one file name to two signatures.
            saved_key, code = super().load(key)
            return code if saved_key == key else None

    def save(self, key: Any, code: Any) -> None:
        super().save(key, (key, code))

    def _load_index(self) -> Any:
        return super()._load_index() if _is_intact(Path(self._index_path)) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(Path(self._data_path(name))) else None

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        yield (content := io.BytesIO())
        with suppress(OSError), super()._open_for_write(path) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())


def _is_intact(path: Path) -> bool:
    with suppress(OSError):
        content = path.read_bytes() if path.is_file() else b""
        return hashlib.sha256(content[:-32]).digest() == content[-32:]
    return False


def cache_faults() -> list[Path]:
    """The damaged files and unwritable folders of the kernels that are imported."""
    unwritable = [folder for folder in _folders if not _is_writable(folder)]
    files = (path for folder in _folders for path in folder.glob("*.nb[ic]"))
    return sorted([*unwritable, *(path for path in files if not _is_intact(path))])


def _with_cache(compiled: Any, folder: Path) -> None:
    config = cast(Any, numba.config)
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    try:
        own: Any = FunctionCache(compiled.py_func)
    except RuntimeError:  # Numba can write nowhere
        return
    finally:
        config.CACHE_DIR = users_folder
    # Numba falls back on other folders, which do not tell one compiler's code from another's.
    is_ours = Path(own.cache_path).is_relative_to(folder)
    _folders.add(Path(own.cache_path) if is_ours else folder)
    if is_ours:
        own._cache_file.__class__, compiled._cache = _CheckedFiles, own
        own._guard_against_spurious_io_errors = lambda: suppress(OSError)
        numbas_key = own._index_key
        own._index_key = lambda types, codegen: (*numbas_key(types, codegen), kernel_digest(compiled, types))


@contextmanager
def on_first_compiling(action: Callable[[], None]) -> Iterator[None]:
    """Acts once, as soon as a kernel that is called inside turns out not to be in the cache."""

    class Once(event.Listener):
        has_acted = False

        def on_start(self, _: Any) -> None:
            if not self.has_acted:
                self.has_acted = True
                action()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Once()):
        yield


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, or load what an earlier process compiled."""
    if cast(Any, numba.config).DISABLE_JIT:
        return function
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    if folder := cache_folder():
        _with_cache(compiled, folder / compiler_digest(__name__))
    # Numba would compile a callee anew for each constant that it is called with.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kwargs: resolve(tuple(map(numba.types.unliteral, args)), kwargs)
    return cast(Function, compiled)


def inner_kernel(function: Function) -> Function:
    """A kernel for a hot loop that allocates nothing and returns no array: it counts no references."""
    return kernel(function, _nrt=False)


def inlined_kernel(function: Function) -> Function:
    """An inner kernel that only kernels call. It becomes part of its callers, as passing a tuple of many
    arrays costs more than a short loop. Without an entry from Python, it also compiles sooner."""
    return kernel(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)

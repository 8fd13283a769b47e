"""A digest of all that Numba builds into a kernel's machine code.

Numba's own check sees only the file that holds the kernel. But it also freezes the constants that the
kernel reads, the kernels that it calls and the order of a named tuple's fields, wherever those are defined.
"""

import hashlib
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import llvmlite
import numba
import numpy as np
from numba.extending import is_jitted

_COMPILERS = (numba, llvmlite, np)
# What these hold is told by its name and their version.
_LIBRARIES = {*sys.stdlib_module_names, *(module.__name__ for module in _COMPILERS)}
# Of Numba's settings, those that differ from job to job and change no code.
_HARMLESS_SETTINGS = re.compile("CACHE|THREAD")


@cache
def compiler_digest(*own_modules: str) -> str:
    """Of the versions, of Numba's settings, and of the modules that say how to compile."""
    versions = [sys.version, *(module.__version__ for module in _COMPILERS)]
    settings = [
        (name, value)
        for name, value in sorted(vars(numba.config).items())
        if name.isupper() and isinstance(value, int | float | str) and not _HARMLESS_SETTINGS.search(name)
    ]
    return _digest([versions, settings, *map(_source, own_modules)])


def kernel_digest(compiled: Any, argument_types: Any) -> str:
    """Of the values that the kernel would be compiled from now."""
    return _digest([*_facts(compiled, (), set()), *_field_names(argument_types)])


def _digest(facts: list[Any]) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _facts(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """Describes a value alike in every process. `names` are the attributes that its user may read."""
    if isinstance(value, np.ndarray):
        yield value.dtype.descr, value.shape, value.strides, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", None)
        for entry in value:
            yield from _facts(entry, names, seen)
    elif isinstance(value, dict):
        yield from _facts(list(value.items()), names, seen)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_exceptiontable
        yield from _facts(value.co_consts, names, seen)
    elif is_jitted(value):
        yield from _facts([value.targetoptions, value.locals], names, seen)
        yield from _function_facts(value.py_func, seen)
    elif isinstance(value, ModuleType | type):
        yield from _namespace_facts(value, names, seen)
    elif isinstance(function := inspect.unwrap(value), FunctionType) and _is_own(function.__module__):
        # An intrinsic or an overloaded function. Its module may teach Numba more, such as operators.
        yield _source(function.__module__)
        yield from _function_facts(function, seen)
    else:
        yield re.sub(r" at 0x[0-9a-f]+", "", repr(value))


def _function_facts(function: Any, seen: set[Any]) -> Iterator[Any]:
    yield function.__module__, function.__qualname__
    if function not in seen:
        seen.add(function)
        names = _names_in(function.__code__)
        read = {name: function.__globals__[name] for name in names if name in function.__globals__}
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = [function.__defaults__, function.__kwdefaults__]
        yield from _facts([function.__code__, read, enclosed, defaults], names, seen)


def _namespace_facts(space: ModuleType | type, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    yield space.__name__
    module = space.__module__ if isinstance(space, type) else space.__name__
    if _is_own(module) and (space, names) not in seen:
        seen.add((space, names))
        wanted = (*names, "_fields", "_field_defaults")
        read = {name: getattr(space, name) for name in wanted if hasattr(space, name)}
        yield from _facts(read, names, seen)


def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = (name for part in code.co_consts if isinstance(part, CodeType) for name in _names_in(part))
    return (*code.co_names, *inner)


def _field_names(kind: Any) -> Iterator[Any]:
    """Numba takes two named tuples for one type if their class has one name and their fields' types agree."""
    if isinstance(kind, tuple | numba.types.BaseTuple):
        yield getattr(kind, "fields", None)
        for part in cast(Any, kind):
            yield from _field_names(part)
    elif isinstance(kind, numba.core.typing.Signature):
        yield from _field_names(kind.args)


def _is_own(module: str | None) -> bool:
    return module is not None and module.partition(".")[0] not in _LIBRARIES


@cache
def _source(module: str) -> str:
    with suppress(OSError, TypeError, KeyError):  # a module without a file
        return inspect.getsource(sys.modules[module])
    return ""

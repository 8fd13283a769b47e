"""Finding the tests that start processes, from the names that their code and their fixtures use."""

import inspect
import subprocess
from functools import cache
from pathlib import Path
from types import CodeType

TESTS = str(Path(__file__).parents[1])


def starts_processes(item):
    fixtures = [own[-1].func for own in item._fixtureinfo.name2fixturedefs.values()]
    return any(map(_reaches_subprocess, [item.function, *fixtures]))


@cache
def _reaches_subprocess(function):
    seen = set()
    waiting = [function]
    while waiting:
        function = _plain(waiting.pop())
        if inspect.isfunction(function) and function not in seen and _is_ours(function):
            seen.add(function)
            used = [function.__globals__.get(name) for name in _names(function.__code__)]
            if any(own is subprocess for own in used):
                return True
            waiting += filter(callable, used)
    return False


def _plain(function):
    """Without its decorators."""
    return inspect.unwrap(function.hypothesis.inner_test if hasattr(function, "hypothesis") else function)


def _is_ours(function):
    return function.__code__.co_filename.startswith(TESTS)


def _names(code):
    inner = (own for own in code.co_consts if isinstance(own, CodeType))
    return set(code.co_names).union(*map(_names, inner))

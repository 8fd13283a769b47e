"""The kernel cache gives no stale code, holds up no other job, and can be switched off with the compiler."""

import errno
import fcntl
import importlib
import json
import os
import sys
import threading
from textwrap import dedent

import pytest
from filelock import FileLock
from support import case, run

from decomp.parallel.team import Team
from decomp.runtime import cache_lock, warm_up
from decomp.runtime.cache_lock import turn_to_compile
from models import compiling, kernel_inputs
from models.clock import Clock

# The file of the kernel `result` never changes, so Numba's own check sees nothing.
MODULES = {
    "far": """
        SCALE = 2
        OFFSET = 0
    """,
    "near": """
        from enum import IntEnum
        from typing import NamedTuple
        import numpy as np
        from numba.extending import register_jitable
        from far import SCALE
        from models.compiling import kernel

        DERIVED = 10 * SCALE
        TABLE = np.array([100, 200])

        class Column(IntEnum):
            FIRST = 1000

        class Pair(NamedTuple):
            left: int
            right: int

        @register_jitable
        def helper():
            return 10_000

        @kernel
        def callee(step=100_000):
            return step + 1_000_000
    """,
    "top": """
        import far
        from models.compiling import kernel
        from near import DERIVED, TABLE, Column, callee, helper

        @kernel
        def result(pair):
            return DERIVED + far.OFFSET + TABLE[0] + Column.FIRST.value + helper() + callee() + pair.left
    """,
}
EDITS = {
    "a constant behind a constant": ("far", "SCALE = 2", "SCALE = 3"),
    "a module's attribute": ("far", "OFFSET = 0", "OFFSET = 5"),
    "an array": ("near", "[100, 200]", "[300, 200]"),
    "an enumeration": ("near", "FIRST = 1000", "FIRST = 2000"),
    "the fields of an argument": ("near", "left: int\n    right: int", "right: int\n    left: int"),
    "a plain function": ("near", "return 10_000", "return 20_000"),
    "a callee's default": ("near", "step=100_000", "step=200_000"),
    "a callee's body": ("near", "step + 1_000_000", "step - 1_000_000"),
}
CALL = """
import json, near, top
pair = near.Pair(1, 2)
print(json.dumps([int(top.result(pair)), int(top.result.py_func(pair)), bool(top.result.stats.cache_hits)]))
"""


@pytest.fixture
def sources(tmp_path):
    for name, text in MODULES.items():
        (tmp_path / f"{name}.py").write_text(dedent(text))
    return tmp_path


def edit(folder, module, old, new):
    path = folder / f"{module}.py"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("change", EDITS)
def test_whatever_can_alter_a_kernel_alters_its_digest(change, sources, monkeypatch):
    monkeypatch.syspath_prepend(sources)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(compiling, "cache_folder", lambda: None)

    def digest():
        result = importlib.import_module("top").result
        found = kernel_inputs.kernel_digest(result, (result.typeof_pyval(sys.modules["near"].Pair(1, 2)),))
        for name in MODULES:
            del sys.modules[name]
        return found

    before = digest()
    assert digest() == before
    edit(sources, *EDITS[change])
    assert digest() != before


def test_another_process_loads_a_kernel_until_a_constant_or_a_setting_changes(sources):
    def is_loaded(**settings):
        env = {"NUMBA_CACHE_DIR": str(sources / "cache")} | settings
        done = run("-Bc", CALL, program="python", cwd=sources, env=env)
        assert done.returncode == 0, done.stderr
        compiled, plain, was_in_cache = json.loads(done.stdout)
        assert compiled == plain
        return was_in_cache

    assert not is_loaded()
    assert is_loaded(NUMBA_NUM_THREADS="1")
    assert not is_loaded(NUMBA_BOUNDSCHECK="1")
    edit(sources, *EDITS["a constant behind a constant"])
    assert not is_loaded()


def test_every_kernel_runs_as_plain_python_without_the_compiler():
    known = case("small-07")
    program = f"""
        from decomp import read_instance, solve
        from decomp.parallel.team import Team
        from decomp.runtime.warm_up import GROUPS, warm_up
        from models.clock import Clock
        warm_up(Team(), Clock(), list(GROUPS))
        print(solve(read_instance({str(known.path)!r})).objective)
    """
    done = run("-c", dedent(program), program="python", env={"NUMBA_DISABLE_JIT": "1"})
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(known.lower)


def test_a_process_that_can_write_no_cache_compiles_for_itself():
    program = """
        from decomp.parallel.team import Team
        from decomp.runtime.warm_up import best_mixture, warm_up
        from models.clock import Clock
        warm_up(Team(), Clock(), ["mixing"])
        print(len(best_mixture.signatures), best_mixture.stats.cache_path)
    """
    done = run("-c", dedent(program), program="python", env={"NUMBA_CACHE_DIR": "/dev/null/folder"})
    assert done.stdout.split() == ["1", "None"], done.stderr


@pytest.fixture
def lock_path(tmp_path, monkeypatch):
    monkeypatch.setattr(cache_lock, "cache_folder", lambda: tmp_path)
    locked = []
    monkeypatch.setattr(cache_lock, "FileLock", lambda path: locked.append(path) or FileLock(path))
    with turn_to_compile("loader", Clock()):
        return locked[0]


def test_loading_kernels_takes_no_lock(monkeypatch):
    turns = []
    monkeypatch.setattr(warm_up, "_done", set())
    monkeypatch.setattr(warm_up, "turn_to_compile", lambda *words: turns.append(words))
    warm_up.warm_up(Team(), Clock(), ["loader"])
    assert warm_up._done == {"loader"} and not turns


def test_a_job_says_that_it_waits_and_leaves_a_suspended_one_behind(lock_path, monkeypatch, caplog):
    monkeypatch.setattr(cache_lock, "SILENCE_SECONDS", 0.1)
    with FileLock(lock_path), turn_to_compile("loader", Clock()):
        first, second = caplog.messages
    assert "waiting for another job" in first and "may be suspended" in second


def test_a_job_gets_its_turn_once_the_other_is_done(lock_path, caplog):
    events = []

    def second_job():
        with turn_to_compile("loader", Clock()):
            events.append("second")

    with turn_to_compile("loader", Clock()):
        (thread := threading.Thread(target=second_job)).start()
        while not (caplog.messages and lock_path.with_suffix(".alive").exists()):
            thread.join(0.01)
        events.append("first")
    thread.join()
    assert events == ["first", "second"] and len(caplog.messages) == 1


@pytest.mark.parametrize("refusal", [None, errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_stale_lock_or_a_file_system_without_locks_blocks_nothing(refusal, lock_path, monkeypatch):
    def refuse(*_):
        raise OSError(refusal, os.strerror(refusal))

    lock_path.touch()
    monkeypatch.setattr(cache_lock, "SILENCE_SECONDS", 0.1)
    if refusal is not None:
        monkeypatch.setattr(fcntl, "flock", refuse)
    turns = 0
    with turn_to_compile("loader", Clock()):
        turns += 1
    assert turns == 1

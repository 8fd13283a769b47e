"""models/compiling.py relies on private parts of Numba. If a new Numba drops one, a test here names it."""

import shutil
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.cpu import CPUTargetOptions

from models import compiling
from models.compiling import cache_faults, cache_folder, inner_kernel, kernel

REMEDY = "this Numba no longer has it: adapt models/compiling.py, or cap numba in setup.cfg"


@pytest.mark.parametrize("option", ["_nrt", "no_cfunc_wrapper"])
def test_numba_has_the_private_option(option):
    assert hasattr(CPUTargetOptions, option), f"{option}: {REMEDY}"


def test_an_inner_kernel_counts_no_references():
    assert kernel(lambda: np.zeros(3).sum())() == 0
    with pytest.raises(numba.NumbaError):
        inner_kernel(lambda: np.zeros(3).sum())()


def test_a_callee_is_compiled_once_whatever_constants_it_is_given():
    assert hasattr(numba.njit(lambda: 0), "get_call_template"), f"get_call_template: {REMEDY}"
    double = kernel(lambda number: 2 * number)
    assert numba.njit(lambda: double(1) + double(2))() == 6
    assert len(double.signatures) == 1, f"get_call_template is no longer called: {REMEDY}"


def test_machine_code_goes_to_our_cache_folder():
    assert kernel(lambda: 0).stats.cache_path.startswith(str(cache_folder())), f"CACHE_DIR: {REMEDY}"


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-40]),
    "a wrong bit": flip_a_bit,
    "a folder": lambda path: (path.unlink(), path.mkdir()),
}


def triple(number):
    return 3 * number


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_seen_and_costs_only_time(damage, ending, tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(compiling, "_folders", set())

    def is_loaded():
        compiled = kernel(triple)
        assert compiled(2) == 6
        return bool(compiled.stats.cache_hits)

    assert (is_loaded(), is_loaded(), cache_faults()) == (False, True, []), f"_cache_file: {REMEDY}"
    (path,) = tmp_path.rglob(f"*.{ending}")
    DAMAGE[damage](path)
    assert cache_faults() == [path]
    assert (is_loaded(), is_loaded()) == (False, damage != "a folder")


def test_a_file_in_place_of_a_kernel_s_folder_is_seen_and_costs_only_time(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(compiling, "_folders", set())
    blocked = Path(kernel(triple).stats.cache_path).parent
    shutil.rmtree(blocked)
    blocked.touch()
    assert kernel(triple)(2) == 6 and blocked in cache_faults()

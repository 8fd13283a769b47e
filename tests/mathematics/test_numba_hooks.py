"""models/compiling.py relies on private parts of Numba. If a new Numba drops one, a test here names it."""

import numba
import numpy as np
import pytest
from numba.core.cpu import CPUTargetOptions

from models.compiling import cache_folder, inner_kernel, kernel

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

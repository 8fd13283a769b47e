"""MPI starts as mpi4py's own settings say."""

import sys

import pytest
from support import run

_ASK = """
from mpi4py import MPI
is_fatal = MPI.COMM_WORLD.Get_errhandler() == MPI.ERRORS_ARE_FATAL
print(MPI.Query_thread(), is_fatal)
"""
_START = "from decomp.parallel import library; library.start(1)"


def printed(program, env=None, ranks=1):
    done = run("-c", program, program=sys.executable, env=env, ranks=ranks)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("variables", "first_line"),
    [
        ({}, ""),
        ({"MPI4PY_RC_THREAD_LEVEL": "Funneled", "MPI4PY_RC_ERRORS": "fatal"}, ""),
        ({"MPI4PY_RC_THREADS": "0"}, ""),
        ({}, "import mpi4py; mpi4py.rc.thread_level = 'serialized'"),
    ],
    ids=["defaults", "level and errors", "no threads", "in the program"],
)
def test_mpi_starts_as_it_would_under_plain_mpi4py(variables, first_line):
    assert printed(f"{first_line}\n{_START}{_ASK}", variables) == printed(f"{first_line}{_ASK}", variables)


def test_after_mpi_has_ended_each_rank_works_alone():
    program = """
from mpi4py import MPI
from decomp.parallel.launch import find_team
MPI.Finalize()
print(find_team().size, end="")
"""
    assert printed(program, ranks=2) == "11"

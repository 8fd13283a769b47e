"""`python fault_program.py FAULT ARGUMENTS...`: the microhub command, with one thing going wrong."""

import resource
import signal
import sys
import time

from decomp.coordinator import Coordinator
from decomp.hedging.consensus import CONSENSUS_RULES
from decomp.parallel.launch import current_launch, find_team
from decomp.runtime.best import Best
from decomp.tools.cli.main import main

FILE_BYTES = 1024


def full_disk():
    find_team()  # MPI's shared memory is a file too, so it is set up before the limit
    sys.dont_write_bytecode = True  # else a late import's file would meet the limit first
    resource.setrlimit(resource.RLIMIT_FSIZE, (FILE_BYTES, FILE_BYTES))


def death_in_a_write():
    """The kernel kills the process when a file that it writes reaches the limit."""
    full_disk()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)


def killed_while_saving_the_parts():
    if current_launch().rank == 0:
        Coordinator.pieces = lambda self: signal.raise_signal(signal.SIGKILL)


def exception_on_rank_1(on_rank_0=lambda: None):
    def rule(run, schedules, mean_flow):
        if run.team.rank == 1:
            raise ZeroDivisionError("only on one rank")
        on_rank_0()
        return run.best.schedule

    CONSENSUS_RULES.update(dict.fromkeys(CONSENSUS_RULES, rule))


def exception_while_rank_0_is_stuck():
    from decomp.parallel import mpi  # which starts MPI

    mpi.PATIENCE_SECONDS = 0.5
    exception_on_rank_1(lambda: time.sleep(3600))


def false_bound():
    tighten = Best.tighten
    Best.tighten = lambda best, bound, source: tighten(
        best, bound * (0.1 if source == "hedging" else 1), source
    )


def signal_to_rank_1():
    def rule(run, schedules, mean_flow):
        if run.team.rank == 1:
            signal.raise_signal(signal.SIGTERM)
        return run.best.schedule

    CONSENSUS_RULES.update(dict.fromkeys(CONSENSUS_RULES, rule))


if __name__ == "__main__":
    globals()[sys.argv.pop(1)]()
    main()

"""Giving a cell just the ranks that it asks for."""

import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from decomp.parallel.launcher import MICROHUB, find_mpiexec, fresh_environment
from decomp.parallel.library import GET_MPI
from decomp.parallel.resources import usable_cores
from decomp.parallel.team import Team
from decomp.tools.study.definition import Study
from instances.errors import InputError
from models.clock import Clock

_POLL_SECONDS = 0.2


@contextmanager
def first_ranks(team: Team, ranks: int | None) -> Iterator[Team | None]:
    """A team of the first `ranks` ranks, and None on the others. A collective call."""
    if ranks is None or ranks == team.size:
        yield team
        return
    if ranks > team.size:
        raise InputError(
            f"ranks: this cell needs {ranks} ranks and has {team.size}; "
            f"start it with mpiexec -n {ranks} or srun -n {ranks}"
        )
    with team.split(team.rank < ranks) as members:
        yield members


def launch(study: Study, index: int, signals: Clock) -> str:
    """Run a cell under mpiexec, and pass a stop signal on. Returns how it ended, and its messages."""
    ranks, cores = study.cells[index].ranks or 1, len(usable_cores())
    launcher = find_mpiexec()
    if launcher is None:
        raise InputError(f"ranks: this cell needs {ranks} ranks, and there is no mpiexec; {GET_MPI}")
    if ranks > cores:
        raise InputError(
            f"ranks: this cell needs {ranks} ranks, and with {cores} core(s) its times would mislead; "
            f"run it on a cluster, or all the same with mpiexec -n {ranks} microhub study"
        )
    words = ["study", str(study.path.absolute()), f"--output={study.folder.absolute()}", f"--cell={index}"]
    # In a session of its own, Ctrl-C does not reach mpiexec, which would kill the ranks.
    with subprocess.Popen(
        [launcher, "-n", str(ranks), *MICROHUB, *words],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        start_new_session=True,
        env=fresh_environment(),
    ) as process:
        was_told = False
        while True:
            with suppress(subprocess.TimeoutExpired):
                messages = process.communicate(timeout=_POLL_SECONDS)[0]
                return f"mpiexec ended with status {process.returncode}: {messages.strip()[-1000:]}"
            if signals.interrupted and not was_told:
                process.send_signal(signal.SIGUSR1)
                was_told = True

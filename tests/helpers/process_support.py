"""Commands that a test watches, signals or kills while they run."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from support import case

from decomp import Schedule, evaluate

# It takes every method many rounds, so a run on it is still going when a test steps in.
HARD = case("instant-10hubs-3vehicles-120")

needs_proc = pytest.mark.skipif(
    not Path("/proc/self/stat").exists(), reason="finds processes in Linux's /proc"
)


def wait_until(condition, seconds=180, pause=0.05):
    """The limit only turns a hang into a failure."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return found


def _stat(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None


def is_alive(pid):
    return (stat := _stat(pid)) is not None and stat[0] != "Z"


def cpu_seconds(pid):
    return sum(map(int, _stat(pid)[11:13])) / os.sysconf("SC_CLK_TCK")


def family(pid):
    """A process and its descendants, parents first."""
    pids = [int(path.name) for path in Path("/proc").glob("[0-9]*")]
    parents, members = {other: int(stat[1]) for other in pids if (stat := _stat(other))}, [pid]
    for member in members:
        members += [other for other, parent in parents.items() if parent == member]
    return members


class Running:
    def __init__(self, process, folder):
        self.process, self._folder = process, folder

    @property
    def stdout(self):
        return (self._folder / "out").read_text()

    @property
    def stderr(self):
        return (self._folder / "err").read_text()

    def wait_for(self, condition):
        wait_until(lambda: condition() or self.process.poll() is not None)
        assert self.process.poll() is None, self.stderr

    def wait(self):
        return self.process.wait(120)

    def result(self):
        assert self.wait() == 0, self.stdout + self.stderr
        # On Ctrl-C, MPICH's mpiexec prints lines of its own.
        return json.loads(
            "".join(line for line in self.stdout.splitlines() if not line.startswith("[mpiexec"))
        )

    def kill(self):
        members = family(self.process.pid)
        for pid in members:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        wait_until(lambda: not any(map(is_alive, members)))


@contextmanager
def running(words, env=None):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with open(folder / "out", "w") as out, open(folder / "err", "w") as err:
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=out, stderr=err, env=os.environ | (env or {})
            )
        with process:
            started = Running(process, folder)
            try:
                yield started
            finally:
                if process.poll() is None:
                    started.kill()


# It forks a child that outlives it for a moment, as a plug-in's pool of workers can.
_HOLDER = """
import os, sys, time
from instances.claims import claimed
with claimed(sys.argv[1]):
    if not os.fork():
        time.sleep(2)
        os._exit(0)
    print("claimed", flush=True)
    time.sleep(300)
"""


@contextmanager
def holding(path, env=None):
    """Another process, which has claimed the file."""
    with running([sys.executable, "-c", _HOLDER, path], env) as job:
        job.wait_for(lambda: job.stdout)
        yield job


def assert_is_true_result(result, known=HARD):
    assert result["objective"] == pytest.approx(evaluate(known.load(), Schedule(result["tours"])).objective)
    assert result["bound"] is None or result["bound"] >= known.lower - 1e-6

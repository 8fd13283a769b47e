"""The microhub command without its start-up, which takes far longer than most tests' work.

A server has the modules and kernels loaded, and forks for each command. So the command still has a process,
streams and an exit status of its own.
"""

import atexit
import gc
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from functools import cache
from importlib import import_module
from pathlib import Path

LOADED_AHEAD = (
    "decomp.evaluation",
    "decomp.plans",
    "decomp.policies",
    "decomp.solving",
    "decomp.tools.report.run_plots",
    "instances.importing.orders",
)

_turn = threading.Lock()


def _environment():
    return {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}


_FIRST_ENVIRONMENT = _environment()


def is_usable():
    """Libraries read the environment when they are loaded, so a changed one needs a new process."""
    return sys.platform == "linux" and _environment() == _FIRST_ENVIRONMENT and not _turn.locked()


@cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    server = subprocess.Popen([sys.executable, "-P", __file__], text=True, cwd="/", **pipes)
    atexit.register(server.communicate)
    return server


def run_warm(words, cwd, timeout):
    """Like `subprocess.run`, with the output captured as text."""
    with _turn, tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, "out"), Path(folder, "err")]
        request = [words, os.path.abspath(cwd or "."), timeout, list(map(str, outputs))]
        print(json.dumps(request), file=_server().stdin, flush=True)
        status = int(_server().stdout.readline())
        if status == -signal.SIGALRM:
            raise subprocess.TimeoutExpired(words, timeout)
        return subprocess.CompletedProcess(words, status, *(path.read_text() for path in outputs))


def _become_command(words, cwd, timeout, outputs):
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    os.chdir(cwd)
    signal.alarm(timeout)
    sys.argv = words


def _serve():
    from decomp.parallel.team import Team
    from decomp.runtime.warm_up import GROUPS, warm_up
    from decomp.tools.cli.main import main
    from models.clock import Clock

    for name in LOADED_AHEAD:
        import_module(name)
    warm_up(Team(), Clock(), list(GROUPS))
    gc.freeze()
    for request in sys.stdin:
        if not (child := os.fork()):
            _become_command(*json.loads(request))
            sys.exit(main())
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


if __name__ == "__main__":
    _serve()

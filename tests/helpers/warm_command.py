"""The microhub command without its start-up, which takes far longer than most tests' work.

A server has the modules and kernels loaded, and forks for each command or rank. So that still has a process,
streams and an exit status of its own, and a rank starts MPI itself, under the real mpiexec.
"""

import atexit
import gc
import marshal
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

LOADED_AHEAD = (
    "decomp.evaluation",
    "decomp.plans",
    "decomp.policies",
    "decomp.solving",
    "decomp.tools.cli.main",
    "decomp.tools.report.run_plots",
    "instances.importing.orders",
    "models.solvers.highs",
)
CLIENT = Path(__file__).with_name("warm_client.py")
MOST_REQUEST_BYTES = 2**20


def _environment():
    return {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}


_FIRST_ENVIRONMENT = _environment()


def is_usable():
    """Libraries read the environment when they are loaded, so a changed one needs a new process."""
    return sys.platform == "linux" and _environment() == _FIRST_ENVIRONMENT


@cache
def warm_python():
    """The words that take the place of `python`, before a script or `-c`."""
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    address = os.path.join(folder.name, "socket")
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(address)
        listener.listen()
        words = [sys.executable, "-P", __file__, str(listener.fileno())]
        server = subprocess.Popen(words, stdin=subprocess.PIPE, cwd="/", pass_fds=[listener.fileno()])
    atexit.register(server.communicate)
    return sys.executable, "-IS", CLIENT, address


def _load():
    from decomp.parallel.team import Team
    from decomp.runtime.warm_up import GROUPS, warm_up
    from models.clock import Clock

    for name in LOADED_AHEAD:
        import_module(name)
    warm_up(Team(), Clock(), list(GROUPS))
    gc.freeze()


def _fork_for_each_client(listener):
    """Returns only in a fork, with its client. The server ends when its standard input is closed."""
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        client, _ = listener.accept()
        if not os.fork():
            return client
        client.close()
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    sys.exit()


def _watch(child, client):
    """Tell the client how the child ended. If mpiexec or a timeout kills the client first, kill the child."""

    def follow_the_client():
        client.recv(1)
        with suppress(ProcessLookupError):
            os.kill(child, signal.SIGKILL)

    threading.Thread(target=follow_the_client, daemon=True).start()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    with suppress(OSError):
        client.send(str(status).encode())
    os._exit(0)


def _take_the_place_of(client):
    """Returns the client's words."""
    request, descriptors, _, _ = socket.recv_fds(client, MOST_REQUEST_BYTES, 4)
    words, cwd, environment = marshal.loads(request)
    os.chdir(cwd)
    os.environ.update(environment)
    for stream, descriptor in enumerate(descriptors[:3]):
        os.dup2(descriptor, stream)
        os.close(descriptor)
    if "PMI_FD" in environment:
        os.environ["PMI_FD"] = str(descriptors[3])
    return words


def _run_as_python(words):
    if words[0] == "-c":
        sys.argv = ["-c", *words[2:]]
        exec(words[1], {"__name__": "__main__"})
    else:
        sys.argv = words
        runpy.run_path(words[0], run_name="__main__")


def _serve():
    _load()
    with socket.socket(fileno=int(sys.argv[1])) as listener:
        client = _fork_for_each_client(listener)
    with client:
        words = _take_the_place_of(client)
        if child := os.fork():
            _watch(child, client)
    _run_as_python(words)


if __name__ == "__main__":
    _serve()

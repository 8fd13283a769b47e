"""`--method extensive` and `compact`: the model in one piece, solved in a process of its own.

A solver can be deaf to limits and signals for minutes on a model this large. A process can be ended,
and by then it has sent its best schedule and bound.
"""

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from decomp.parallel.signals import QUIT_SIGNAL
from decomp.runtime.options import Options
from decomp.runtime.run import Run
from decomp.runtime.state import State
from models.clock import LimitReached, Stopped
from models.formulation.joint_model import CompactForm, ExtensiveForm
from models.formulation.problem import Problem

GRACE_SECONDS = 0.3  # for the worker to give its licence back
FORMS = {"extensive": ExtensiveForm, "compact": CompactForm}  # by method


def require_small_model(problem: Problem, options: Options) -> None:
    FORMS[options.method](problem)


class Extensive:
    """Its one step lasts until the solver is done. Each better schedule or bound is a round."""

    name = "extensive"

    def __init__(self, run: Run) -> None:
        self._run = run

    def step(self) -> None:
        run = self._run
        with closing(_news(run)) as news:
            while (item := run.team.broadcast(next(news, None) if run.team.is_root else None)) is not None:
                schedule, bound, memory_mb, nodes = item
                if run.team.is_root:
                    run.ledger.helper_memory_mb = memory_mb
                    run.ledger.counts["nodes"] = nodes
                if schedule is None and bound == math.inf:
                    continue  # a sign of life, which comes by the clock and so is no round
                run.best.offer([] if schedule is None else [schedule], self.name)
                run.best.tighten(bound, self.name)
                run.end_round(self.name)
                run.check_limits()

    def state(self) -> list[State]:
        return []


def _news(run: Run) -> Any:
    """Yields (schedule or None, bound, memory, nodes) from the worker, and ends it when closed."""
    remaining = run.clock.remaining()
    run.backend.close()  # the worker needs the token
    job = (
        FORMS[run.options.method],
        Problem(run.problem.roads, run.problem.places, run.problem.demand),  # without what it has cached
        run.backend,
        remaining if math.isfinite(remaining) else None,
        run.options.gap,
    )
    command = [sys.executable, "-P", "-m", "decomp.baselines.extensive_worker"]
    search_path = os.pathsep.join(
        filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")])
    )
    inbox: queue.Queue[Any] = queue.Queue()
    with ExitStack() as stack:
        # A session of its own keeps Ctrl-C from the worker, which ends by itself if this process dies.
        worker = stack.enter_context(
            subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
                env=os.environ | {"PYTHONPATH": search_path},
            )
        )
        listener = threading.Thread(target=_converse, args=(worker, job, inbox), daemon=True)
        listener.start()
        stack.callback(_close_input, worker)
        stack.callback(listener.join)
        stack.callback(_end, worker, GRACE_SECONDS if run.backend.name == "gurobi" else 0.0)
        yield from _until_done(run, inbox, worker)


def _until_done(run: Run, inbox: queue.Queue[Any], worker: subprocess.Popen[bytes]) -> Iterator[Any]:
    while True:
        try:
            message = inbox.get(timeout=0.05)
        except queue.Empty:
            run.clock.check()
            continue
        if message == "finished":
            return
        if message == "stopped" or (message == "gone" and run.clock.expired()):
            raise Stopped
        if message == "gone":
            raise _death_of(worker, run)
        if isinstance(message, BaseException):
            raise message
        yield message


def _death_of(worker: subprocess.Popen[bytes], run: Run) -> LimitReached:
    method = f"--method {run.options.method}"
    if worker.wait() != -signal.SIGKILL:
        return LimitReached(f"{method}: its process ended with status {worker.returncode}")
    return LimitReached(
        f"{method}: its process was killed, most likely out of memory (last seen at "
        f"{run.ledger.helper_memory_mb:,.0f} MB); ask for more memory, or use --method auto"
    )


def _end(worker: subprocess.Popen[bytes], grace_seconds: float) -> None:
    worker.send_signal(QUIT_SIGNAL)
    with suppress(subprocess.TimeoutExpired):
        worker.wait(grace_seconds)
    worker.kill()


def _close_input(worker: Any) -> None:
    """A worker that was ended early may have left a part of its job unread."""
    with suppress(BrokenPipeError):
        worker.stdin.close()


def _converse(worker: Any, job: object, inbox: queue.Queue[Any]) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        pickle.dump(job, worker.stdin)
        worker.stdin.flush()
        while True:
            inbox.put(pickle.load(worker.stdout))
    inbox.put("gone")

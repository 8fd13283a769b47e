"""The process that builds and solves the extensive form. It speaks pickle on its standard streams."""

import math
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing

from decomp.parallel.resources import peak_memory_mb
from decomp.parallel.signals import QUIT_SIGNAL, STOP_SIGNALS
from instances.arrays import Floats
from instances.schedule import Schedule
from models.clock import Clock
from models.formulation.joint_model import CompactForm, ExtensiveForm
from models.solvers import Backend, Model

_models: list[Model] = []  # once it is built


def news(
    schedule: Schedule | None = None, bound: float = math.inf
) -> tuple[Schedule | None, float, float, int]:
    return schedule, bound, peak_memory_mb(), sum(model.nodes for model in _models)


def solve(
    form: ExtensiveForm | CompactForm,
    backend: Backend,
    clock: Clock,
    gap: float,
    send: Callable[[object], None],
) -> bool:
    program = form.program()
    model = backend.load(program)
    sent_bound = math.inf
    _models.append(model)

    def report(bound: float, values: Floats | None) -> None:
        nonlocal sent_bound
        if values is not None or bound < sent_bound:
            sent_bound = min(bound, sent_bound)
            send(news(None if values is None else form.schedule(values), sent_bound))

    start = form.stay_at_depot(program) if backend.proves_from_a_start else None
    solution = model.solve_mip(clock, start=start, gap=gap, progress=report)
    report(solution.bound, solution.values)
    return solution.finished


def main() -> None:
    # SLURM signals every process of a job. When to stop is for the parent to say.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    channel = os.fdopen(os.dup(1), "wb")
    lock = threading.Lock()
    parent = os.getppid()
    os.dup2(2, 1)

    def send(message: object) -> None:
        with lock:
            pickle.dump(message, channel)
            channel.flush()

    def watch_parent() -> None:
        try:
            while os.getppid() == parent:
                send(news())
                time.sleep(1)
        finally:
            os._exit(1)

    make_form, problem, backend, seconds, gap = pickle.load(sys.stdin.buffer)
    clock = Clock(seconds)
    signal.signal(QUIT_SIGNAL, lambda *_: clock.interrupt())
    threading.Thread(target=watch_parent, daemon=True).start()
    try:
        with closing(backend):
            is_finished = solve(make_form(problem), backend, clock, gap, send)
        send("finished" if is_finished else "stopped")
    except Exception as error:
        send(error)


if __name__ == "__main__":
    main()

"""The Gurobi back end."""

import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache
from typing import Any
from weakref import WeakSet

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy.sparse import csr_array

from instances.arrays import Floats, Ints
from instances.errors import InputError, warn
from models.clock import Clock, LimitReached
from models.solvers.gurobi_settings import (
    SEARCH_LIMITS,
    SETTINGS_FILE,
    opens_log_file,
    parameter_value,
    require_usable_texts,
    reset_unsafe,
    users_timeout,
    warn_of_unused_lines,
)
from models.solvers.interface import WAY_OUT, LazyRows, NoLicence, Program, Progress, Solution
from models.solvers.tuning import Setting, Settings, require_no_looser

BUNDLED_LICENCE_SIZE = 2_000
WAIT_SECONDS = 20  # for a licence server's answer, and for a place in its queue
# Every column is bounded, so "infeasible or unbounded" is infeasible.
_INFEASIBLE = (GRB.INFEASIBLE, GRB.INF_OR_UNBD)
# After these, a MIP's bound and solution hold. For each: its parameter, and the status of a run that it ends.
_LIMITS = {
    GRB.TIME_LIMIT: ("TimeLimit", "time_limit"),
    GRB.WORK_LIMIT: ("WorkLimit", "iteration_limit"),
    GRB.NODE_LIMIT: ("NodeLimit", "iteration_limit"),
    GRB.ITERATION_LIMIT: ("IterationLimit or BarIterLimit", "iteration_limit"),
    GRB.SOLUTION_LIMIT: ("SolutionLimit", "iteration_limit"),
    GRB.MEM_LIMIT: ("SoftMemLimit", "interrupted"),
}
_OUT_OF_MEMORY = "Gurobi is out of memory, or has reached its MemLimit"
_STATUS_NAMES = {getattr(GRB.Status, name): name for name in dir(GRB.Status) if name.isupper()}
# Errors that come from the machine, the network or the numbers, and not from a wrong call.
_MISHAPS = (
    *(GRB.Error.NETWORK, GRB.Error.JOB_REJECTED, GRB.Error.CSWORKER, GRB.Error.CLOUD, GRB.Error.NO_LICENSE),
    *(GRB.Error.NODEFILE, GRB.Error.FILE_WRITE, GRB.Error.EXCEED_2B_NONZEROS, GRB.Error.NUMERIC),
)
# Errors by which a solve turns down parameters that were each in range.
_REFUSALS = (
    *(GRB.Error.INVALID_ARGUMENT, GRB.Error.VALUE_OUT_OF_RANGE, GRB.Error.NOT_SUPPORTED),
    *(GRB.Error.CALLBACK, GRB.Error.FILE_READ, GRB.Error.DATA_NOT_AVAILABLE),
)


@contextmanager
def _mishaps_as_limits() -> Iterator[None]:
    try:
        yield
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.OUT_OF_MEMORY:
            raise LimitReached(_OUT_OF_MEMORY) from None
        if error.errno in _MISHAPS:
            raise LimitReached(f"Gurobi says: {error}") from None
        raise


class Licence:
    """One Gurobi environment. It holds a token, or a place on a server, until it is closed."""

    def __init__(self) -> None:
        require_usable_texts()
        self.has_log_file = opens_log_file()
        self.warn_once = cache(warn)  # a run has many models
        self._models: WeakSet[Any] = WeakSet()
        self._environment = gurobipy.Env(empty=True)
        try:
            self._environment.setParam("OutputFlag", 0)
            self._environment.setParam("LogToConsole", 0)
            for_answer = self._patience("ServerTimeout", "SERVERTIMEOUT")
            in_queue = self._patience("CSQueueTimeout", "QUEUETIMEOUT")
            self._start(2 * for_answer + in_queue)
            with self.new_model() as empty:
                warn_of_unused_lines(empty)
                reset_unsafe(self._environment, empty)
        except gurobipy.GurobiError as error:
            self.close()
            if error.errno == GRB.Error.OUT_OF_MEMORY:
                raise LimitReached(_OUT_OF_MEMORY) from None
            raise NoLicence(f"Gurobi says: {error}") from None

    def _patience(self, parameter: str, licence_key: str) -> float:
        """The user's timeout, or else a short one: by default a job waits in a server's queue for ever."""
        seconds = users_timeout(parameter, licence_key)
        if seconds is None:
            self._environment.setParam(parameter, WAIT_SECONDS)
            return WAIT_SECONDS
        return seconds if seconds >= 0 else math.inf

    def _start(self, seconds: float) -> None:
        """A token server that takes the call and never answers is beyond Gurobi's own limits. So a
        thread waits for it, and gives back a token that comes too late."""
        started: Future[None] = Future()

        def start() -> None:
            try:
                self._environment.start()
                started.set_result(None)
            except Exception as error:
                started.set_exception(error)

        threading.Thread(target=start, daemon=True).start()
        try:
            started.result(min(seconds, threading.TIMEOUT_MAX))
        except TimeoutError:
            started.add_done_callback(lambda _: self.close())
            raise NoLicence(f"Gurobi's licence server has not answered in {seconds:g} s") from None

    def new_model(self) -> Any:
        model = gurobipy.Model(env=self._environment)
        self._models.add(model)
        return model

    def checked_value(self, name: str, value: Setting) -> Setting:
        with self.new_model() as probe:
            taken = parameter_value(probe, name, value)
            if not isinstance(taken, str):
                require_no_looser("gurobi", name, taken, probe.getParamInfo(name)[5])
        return taken

    def require_full(self) -> None:
        """Solves a model just past the bundled licence's size."""
        try:
            with self.new_model() as probe:
                probe.addVars(BUNDLED_LICENCE_SIZE + 1)
                probe.optimize()
        except gurobipy.GurobiError as error:
            self.close()
            raise NoLicence(f"Gurobi says: {error}") from None

    def close(self) -> None:
        """Gurobi gives the token back only once all models are gone."""
        for model in list(self._models):
            model.dispose()
        self._environment.dispose()


class GurobiModel:
    @_mishaps_as_limits()
    def __init__(
        self,
        licence: Licence,
        program: Program,
        threads: int,
        seed: int,
        settings: Settings = (),
        shows_log: bool = False,
    ) -> None:
        model = licence.new_model()
        for name, value in settings:
            model.setParam(name, value)
        if shows_log or licence.has_log_file:
            model.Params.LogToConsole = 0
            model.Params.OutputFlag = 1
        self._shows_log = shows_log
        self._mip_method = model.Params.Method
        self._searches = model.Params.ConcurrentMIP
        self._is_tuned = bool(settings) or os.path.exists(SETTINGS_FILE)
        self._warn_once = licence.warn_once
        model.Params.Threads, model.Params.Seed = threads, seed % 2_000_000_000
        model.ModelSense = GRB.MAXIMIZE
        kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
        columns = model.addMVar(len(kinds), program.lower, program.upper, program.objective, kinds)
        senses = np.where(program.equality, GRB.EQUAL, GRB.LESS_EQUAL)
        self._rows = model.addMConstr(program.matrix, columns, senses, program.rhs).tolist()
        self._model, self._columns, self.nodes = model, columns.tolist(), 0
        self._users_limits = {name: model.getParamInfo(name)[2] for name in SEARCH_LIMITS}
        self._no_limits = {name: model.getParamInfo(name)[5] for name in SEARCH_LIMITS}
        self._has_fitted_licence = False

    @_mishaps_as_limits()
    def add_rows(self, matrix: csr_array, rhs: Floats) -> None:
        columns = self._columns[: matrix.shape[1]]
        self._rows += self._model.addMConstr(matrix, columns, GRB.LESS_EQUAL, rhs).tolist()

    @_mishaps_as_limits()
    def delete_rows(self, rows: Ints) -> None:
        for row in sorted(rows, reverse=True):
            self._model.remove(self._rows.pop(row))

    @_mishaps_as_limits()
    def add_columns(self, count: int) -> None:
        self._columns += self._model.addMVar(count, ub=1.0).tolist()

    def make_integer(self, columns: Ints) -> None:
        self._set("VType", self._columns, columns, np.full(len(columns), GRB.INTEGER))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._set("LB", self._columns, columns, lower)
        self._set("UB", self._columns, columns, upper)

    def set_rhs(self, rows: Ints, rhs: Floats) -> None:
        self._set("RHS", self._rows, rows, rhs)

    def set_objective(self, columns: Ints, coefficients: Floats) -> None:
        self._set("Obj", self._columns, columns, coefficients)

    @_mishaps_as_limits()
    def solve_lp(self, clock: Clock, *, pivots: int | None = None) -> Solution:
        model = self._model
        model.Params.Method = 1
        self._set_limits(self._no_limits, TimeLimit=clock.remaining(), IterationLimit=pivots or math.inf)
        status = self._optimize(clock, lambda where: None)
        if status == GRB.MEM_LIMIT:
            raise _limit_reached(status)
        if status != GRB.OPTIMAL:
            return Solution.without_values(status in _INFEASIBLE, int(model.IterCount))
        duals, reduced_costs = (
            np.array(model.getAttr("Pi", self._rows)),
            np.array(model.getAttr("RC", self._columns)),
        )
        return Solution(True, model.ObjVal, self._values(), duals, reduced_costs, int(model.IterCount))

    @_mishaps_as_limits()
    def solve_mip(
        self,
        clock: Clock,
        *,
        start: Floats | None = None,
        gap: float = 0.0,
        nodes: int | None = None,
        progress: Progress | None = None,
        lazy: LazyRows | None = None,
    ) -> Solution:
        model = self._model
        model.Params.Method = self._mip_method
        model.Params.MIPGap, model.Params.MIPGapAbs = gap, 1e-7
        model.Params.LazyConstraints = int(lazy is not None)
        model.Params.ConcurrentMIP = self._concurrent_searches(has_lazy_rows=lazy is not None)
        limits = self._no_limits if progress is None else self._users_limits
        own = {"TimeLimit": clock.remaining(), "NodeLimit": nodes or math.inf}
        self._set_limits(limits, **own)
        if start is not None:
            self._set("Start", self._columns, np.arange(len(start)), start)

        def on_event(where: int) -> None:
            if where == GRB.Callback.MIP and progress is not None:
                self.nodes = int(model.cbGet(GRB.Callback.MIP_NODCNT))
                progress(_finite_or_inf(model.cbGet(GRB.Callback.MIP_OBJBND)), None)
            if where == GRB.Callback.MIPSOL:
                values = np.array(model.cbGetSolution(self._columns))
                if lazy is not None:
                    self._reject(*lazy(values, _finite_or_inf(model.cbGet(GRB.Callback.MIPSOL_OBJBND))))
                elif progress is not None:
                    progress(math.inf, values)

        status = self._optimize(clock, on_event)
        if status in _INFEASIBLE:
            return Solution(True, -math.inf)
        self.nodes = int(model.NodeCount)
        bound = _finite_or_inf(getattr(model, "ObjBound", math.inf))
        values = self._values() if model.SolCount else None
        if status in _LIMITS and not _is_own_limit(status, own, limits):
            if progress is not None:
                progress(bound, values)
            raise _limit_reached(status)
        return Solution(status == GRB.OPTIMAL, bound, values)

    def _concurrent_searches(self, *, has_lazy_rows: bool) -> int:
        """As many as the user asks for, short of those that Gurobi would refuse."""
        threads = self._model.Params.Threads
        most = 1 if has_lazy_rows else min(threads, getattr(self._model.Params, "ThreadLimit", 0) or threads)
        if self._searches > most:
            reason = "Benders' tree has lazy constraints" if has_lazy_rows else "each search needs a thread"
            self._warn_once(f"ConcurrentMIP: Gurobi runs with {most} in place of {self._searches}: {reason}")
        return min(self._searches, most)

    def _set_limits(self, limits: dict[str, float], **own: float) -> None:
        for name, value in limits.items():
            self._model.setParam(name, min(value, own.get(name, math.inf)))

    def _reject(self, matrix: csr_array, rhs: Floats) -> None:
        for row, limit in enumerate(rhs):
            entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
            columns = [self._columns[column] for column in matrix.indices[entries]]
            self._model.cbLazy(gurobipy.LinExpr(matrix.data[entries].tolist(), columns) <= float(limit))

    def _values(self) -> Floats:
        return np.array(self._model.getAttr("X", self._columns))

    @_mishaps_as_limits()
    def _set(self, attribute: str, items: list[Any], chosen: Ints, values: Any) -> None:
        self._model.update()
        self._model.setAttr(attribute, [items[index] for index in chosen], values.tolist())

    def _optimize(self, clock: Clock, on_event: Callable[[int], None]) -> int:
        model = self._model
        failures: list[BaseException] = []
        # `optimize` takes Ctrl-C for itself and tells no one. The first callback hands it back.
        on_main_thread = threading.current_thread() is threading.main_thread()
        handlers = [signal.getsignal(signal.SIGINT)] if on_main_thread else []

        def callback(_: object, where: int) -> None:
            # gurobipy would print an exception from here and carry on.
            try:
                if handlers and (handler := handlers.pop()) is not None:
                    signal.signal(signal.SIGINT, handler)
                if where == GRB.Callback.MESSAGE and self._shows_log:
                    sys.stderr.write(model.cbGet(GRB.Callback.MSG_STRING))
                if not failures:
                    on_event(where)
            except BaseException as error:
                failures.append(error)
            if failures or clock.expired():
                model.terminate()

        try:
            model.optimize(callback)
        except gurobipy.GurobiError as error:
            if error.errno in _REFUSALS and self._is_tuned:
                raise LimitReached(f"Gurobi says: {error}; check --solver-option and gurobi.env") from None
            if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise
            # A model that has outgrown the licence in mid-run is a limit. One that never fitted is bad input.
            raise (LimitReached if self._has_fitted_licence else InputError)(
                f"--solver gurobi: a model of {len(self._columns):,} variables and {len(self._rows):,} rows "
                f"is too large for this Gurobi licence ({BUNDLED_LICENCE_SIZE:,} of each); {WAY_OUT}"
            ) from None
        self._has_fitted_licence = True
        if failures:
            raise failures[0]
        if model.Status == GRB.INTERRUPTED and not clock.expired():
            signal.raise_signal(signal.SIGINT)
        if model.Status not in (GRB.OPTIMAL, GRB.INTERRUPTED, *_LIMITS, *_INFEASIBLE):
            name = _STATUS_NAMES.get(model.Status, model.Status)
            raise LimitReached(f"Gurobi could not settle a model (status {name}); try --solver highs")
        return int(model.Status)


def _is_own_limit(status: int, own: dict[str, float], users: dict[str, float]) -> bool:
    parameter, _ = _LIMITS[status]
    return parameter in own and own[parameter] <= users[parameter]


def _limit_reached(status: int) -> LimitReached:
    parameter, run_status = _LIMITS[status]
    return LimitReached(f"Gurobi has reached its {parameter}", run_status)


def _finite_or_inf(bound: float) -> float:
    return bound if abs(bound) < GRB.INFINITY else math.inf

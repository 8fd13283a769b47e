"""The HiGHS back end."""

import math
import sys
from typing import Any, cast

import highspy
import numpy as np
from scipy.sparse import csr_array

from instances.arrays import Floats, Ints
from instances.errors import InputError
from models.clock import Clock, LimitReached
from models.solvers.aside import run_aside
from models.solvers.interface import LazyRows, Program, Progress, Solution
from models.solvers.tuning import Setting, Settings, require_no_looser

_Status = highspy.HighsModelStatus
# The limits that this module sets. After any other status, neither bound nor solution is trusted.
_LIMITS = (_Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit, _Status.kIterationLimit)
# Every column is bounded, so "unbounded or infeasible" is infeasible.
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_SETTLED = (_Status.kOptimal, *_LIMITS, *_INFEASIBLE)
QUICK_ENTRIES = 20_000  # on a smaller model, HiGHS calls back within a fraction of a second


def checked_value(name: str, value: Setting) -> Setting:
    highs = cast(Any, highspy.Highs())
    highs.setOptionValue("output_flag", False)
    status, default = highs.getOptionValue(name)
    if status == highspy.HighsStatus.kError:
        raise InputError(f"{name}: HiGHS {highs.version()} has no such option")
    text = str(value).lower()
    if isinstance(default, str):
        text = {"true": "on", "false": "off"}.get(text, text)
    elif not isinstance(default, bool) and not _is_number(text, type(default)):
        kind = "whole number" if isinstance(default, int) else "number"
        raise InputError(f"{name}: must be a {kind}, not {value!r}")
    if highs.setOptionValue(name, text) != highspy.HighsStatus.kOk:
        raise InputError(f"{name}: HiGHS refuses the value {value!r}; the default is {default!r}")
    _, taken = highs.getOptionValue(name)
    require_no_looser("highs", name, taken, default)
    return taken


def _is_number(text: str, kind: type) -> bool:
    """HiGHS itself would read any other text as 0."""
    try:
        return math.isfinite(kind(text))
    except (ValueError, OverflowError):
        return False


class HighsModel:
    def __init__(
        self, program: Program, threads: int, seed: int, settings: Settings = (), shows_log: bool = False
    ) -> None:
        self._highs = cast(Any, highspy.Highs())
        self._threads, self.nodes = threads, 0
        self._set(output_flag=False, random_seed=seed % 2**31, **dict(settings))
        self._presolve = dict(settings).get("presolve", "choose")
        self._shows_log = shows_log
        matrix = program.matrix
        status = self._highs.passModel(
            *matrix.shape[::-1],
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMaximize),
            0.0,
            program.objective,
            program.lower,
            program.upper,
            np.where(program.equality, program.rhs, -np.inf),
            program.rhs,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            program.integer.astype(np.int32),
        )
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused the model")

    def add_rows(self, matrix: csr_array, rhs: Floats) -> None:
        lower = np.full(len(rhs), -np.inf)
        self._highs.addRows(len(rhs), lower, rhs, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

    def delete_rows(self, rows: Ints) -> None:
        self._highs.deleteRows(len(rows), rows)

    def add_columns(self, count: int) -> None:
        self._highs.addVars(count, np.zeros(count), np.ones(count))

    def make_integer(self, columns: Ints) -> None:
        self._highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def set_rhs(self, rows: Ints, rhs: Floats) -> None:
        self._highs.changeRowsBounds(len(rows), rows, np.full(len(rows), -np.inf), rhs)

    def set_objective(self, columns: Ints, coefficients: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns, coefficients)

    def solve_lp(self, clock: Clock, *, pivots: int | None = None) -> Solution:
        self._set(solver="simplex", threads=1, simplex_iteration_limit=pivots or 2**31 - 1)
        # An LP that is stopped after presolve leaves no basis to go on from.
        self._set(presolve="off" if pivots else self._presolve)
        # An LP's time limit counts all runs of this object together.
        status = self._run(clock, self._highs.getRunTime())
        if status not in (None, _Status.kMemoryLimit, *_SETTLED):
            self._highs.clearSolver()
            status = self._run(clock, self._highs.getRunTime())
        if status is None:
            return Solution.without_values(False, 0)
        info, found = self._highs.getInfo(), self._highs.getSolution()
        iterations = max(0, info.simplex_iteration_count)
        if self._settled(status) != _Status.kOptimal:
            return Solution.without_values(status in _INFEASIBLE, iterations)
        values, duals, reduced_costs = map(np.array, (found.col_value, found.row_dual, found.col_dual))
        return Solution(True, info.objective_function_value, values, duals, reduced_costs, iterations)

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
        if lazy is not None:
            raise ValueError("HiGHS has no lazy constraints")
        highs = self._highs
        self._set(
            solver="choose",
            threads=self._threads,
            simplex_iteration_limit=2**31 - 1,
            mip_rel_gap=gap,
            mip_abs_gap=1e-7,
            mip_max_nodes=nodes or 2**31 - 1,
        )
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        if progress is not None:

            def report(event: Any) -> None:
                self.nodes = max(0, event.data_out.mip_node_count)
                progress(event.data_out.mip_dual_bound, None)

            highs.cbMipInterrupt.subscribe(report)
            highs.cbMipImprovingSolution.subscribe(
                lambda event: progress(math.inf, np.array(event.data_out.mip_solution))
            )
        status = self._run(clock, 0.0)
        if status is None:
            return Solution.without_values(False, 0)
        if self._settled(status) in _INFEASIBLE:
            return Solution(True, -math.inf)
        info, found = highs.getInfo(), highs.getSolution()
        feasible = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        self.nodes = max(0, info.mip_node_count)
        finished = status == _Status.kOptimal
        # A search that was stopped before it began reports a bound that means nothing.
        bound = info.mip_dual_bound if finished or info.mip_node_count > 0 else math.inf
        return Solution(finished, bound, np.array(found.col_value) if feasible else None)

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise RuntimeError(f"HiGHS refused the option {name}={value!r}")

    def _settled(self, status: Any) -> Any:
        if status == _Status.kMemoryLimit:
            raise LimitReached("HiGHS is out of memory")
        if status not in _SETTLED:
            raise LimitReached(f"HiGHS could not settle a model ({self._highs.modelStatusToString(status)})")
        return status

    def _run(self, clock: Clock, time_used: float) -> Any:
        """The status, or None if HiGHS is still busy after the clock stops. Then leave the model alone."""
        if self._highs.getNumNz() <= QUICK_ENTRIES:
            return self._run_here(clock, time_used)
        return run_aside(lambda: self._run_here(clock, time_used), clock)

    def _run_here(self, clock: Clock, time_used: float) -> Any:
        highs = self._highs
        # HiGHS keeps a pool of workers for the calling thread, and refuses a model that asks for another
        # size. After a fork they are gone, and it would wait for ever. So none is taken over or left behind.
        highspy.Highs.resetGlobalScheduler(False)
        self._set(time_limit=time_used + clock.remaining())
        # Python runs signal handlers only while Python code runs, as it does in these callbacks.
        for hook in (highs.cbSimplexInterrupt, highs.cbMipInterrupt):
            hook.subscribe(lambda event: event.interrupt(clock.expired()))
        if self._shows_log:
            highs.cbLogging.subscribe(lambda event: sys.stderr.write(event.message))
            self._set(output_flag=True, log_to_console=False)  # which is standard output
        try:
            highs.run()
        finally:
            self._set(output_flag=False)
            highs.clearCallbacks()
            highspy.Highs.resetGlobalScheduler(True)
        return highs.getModelStatus()


def write_program(program: Program, names: list[str], path: str, *, minimise: bool = False) -> None:
    """Write MPS or LP, by the file's ending. `minimise` states the same program with a negated objective."""
    highs = HighsModel(program, threads=1, seed=0)._highs
    for column, name in enumerate(names):
        highs.passColName(column, name)
    if minimise:
        highs.changeObjectiveSense(highspy.ObjSense.kMinimize)
        highs.changeColsCost(len(names), np.arange(len(names)), -program.objective)
    if highs.writeModel(path) == highspy.HighsStatus.kError:
        raise OSError("HiGHS could not write the model")
    # HiGHS does not notice a full disk.
    with open(path, "rb") as file:
        file.seek(max(0, file.seek(0, 2) - 16))
        if not file.read().lower().rstrip().endswith((b"endata", b"end")):
            raise OSError("the model was cut short; is the disk full?")

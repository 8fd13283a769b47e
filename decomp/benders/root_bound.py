"""The master's root bound alone, for runs whose method proves none."""

from decomp.benders.approximate_master import ApproximateMaster
from decomp.benders.columns import Columns
from decomp.runtime.checkpoint import State
from decomp.runtime.run import Run

ROUNDS = 60  # by then the bound has settled


class RootBound:
    """The Lagrangian bound of the cut-set LP, without branching."""

    name = "cut-set bound"

    def __init__(self, run: Run) -> None:
        self._run, self._columns = run, Columns(run.problem)
        self._master = ApproximateMaster(run, self._columns)
        self._iterate, self._rounds = self._master.first_iterate(), 0

    def step(self) -> float | None:
        bound, work = self._run.team.on_root(self._round)
        self._run.tighten(bound, self.name)
        self._rounds += 1
        return work if self._rounds < ROUNDS else None

    def _round(self) -> tuple[float, float]:
        self._iterate, bound, work = self._master.improve(self._iterate, [], self._columns.rows([]))
        return bound, work

    def state(self) -> State:
        return {}

"""A cut family that a user has plugged in."""

import numpy as np

from decomp.benders.columns import VIOLATION, Columns, Point, Rows
from decomp.runtime.options import name_of
from decomp.runtime.plugins import Cut, CutFamily
from decomp.runtime.run import Run
from decomp.runtime.state import State
from instances.arrays import Floats, Ints
from instances.errors import InputError, located, require_kind, require_real, require_whole
from models.formulation.connections import connects, earliest_arrivals


class Reliance:
    """With a user's cuts, a part's bounds are outside bounds, and its nodes and cuts rest on those too.
    So its state is marked, and only a run with the same plug-ins takes it up again."""

    def __init__(self, run: Run, part: str) -> None:
        self.mark: State = {}
        if run.options.has_outside_cuts:
            run.best.outside_sources.add(part)
            claimants = run.team.on_root(run.options.claimants)
            self.mark = {"claimants": np.frombuffer(claimants.encode(), np.uint8)}

    def trusted(self, saved: State) -> State:
        is_same = "claimants" not in saved or np.array_equal(
            saved["claimants"], self.mark.get("claimants", ())
        )
        return saved if is_same else {}


class UserCuts:
    """Asks the family on the root. Every cut that enters the master is held against every best schedule,
    since a cut that removes one would end the search with a false proof."""

    def __init__(self, run: Run, columns: Columns, family: CutFamily) -> None:
        self._run = run
        self._columns = columns
        self._family = family
        self._place = f"cut family {name_of(family)}"
        self._given: list[Rows] = []
        self._best: Point | None = None
        run.best.schedule_checks.append(self._check_new_best)

    def __call__(self, run: Run, columns: Columns, point: Point) -> Rows:
        if not run.team.is_root:
            return columns.rows([])
        cuts = list(self._family(run.views.master_point(point.flow, point.connected, point.lost)))
        with located(self._place):
            rows = point.violated(columns.rows([self._row(cut, point) for cut in cuts]))
        self._given.append(rows)
        self._require_best_is_kept(rows)
        return rows

    def _row(self, cut: Cut, point: Point) -> tuple[Ints, Floats, float]:
        require_kind("cut", cut, Cut)
        limit = require_real("limit", cut.limit)
        terms = {}
        for block, first in (
            ("flow", 0),
            ("connected", self._columns.connected),
            ("lost", self._columns.lost),
        ):
            for index, coefficient in getattr(cut, block).items():
                place = f"{block}[{index}]"
                if not 0 <= index < len(getattr(point, block)):
                    raise InputError(f"{place} does not exist")
                terms[first + require_whole(place, index, 0, index)] = require_real(place, coefficient)
        coefficients = np.array(list(terms.values()), float)
        if np.isnan(limit) or not np.isfinite(coefficients).all():
            raise InputError("a cut has a limit or coefficient that is not finite")
        return np.array(list(terms), np.int64), coefficients, limit

    def _check_new_best(self) -> None:
        self._best = None
        self._require_best_is_kept(self._columns.join(self._given))

    def _require_best_is_kept(self, rows: Rows) -> None:
        if not len(rows):
            return
        self._best = self._best or self._best_point()
        excess = rows.matrix @ self._best.values - rows.rhs
        if (excess > VIOLATION * (1 + abs(rows.matrix) @ self._best.values)).any():
            raise InputError(
                f"{self._place}: contradiction: a cut removes the best known schedule, which serves "
                f"{self._run.best.objective:.9g} and breaks the cut's limit by {excess.max():.6g}. "
                "A cut must hold for every schedule: mend it"
            )

    def _best_point(self) -> Point:
        best, problem = self._run.best, self._run.problem
        network, demand = problem.network, problem.demand
        flow = network.flow(best.schedule)
        connected = connects(
            earliest_arrivals(network.schedule(flow), network.nodes, network.horizon), demand.kinds
        )
        lost = demand.connected_values(connected.astype(float)) - best.served.values
        return Point(self._columns, np.r_[flow, connected, lost])

"""Asking the cut families, the cheap ones first."""

from collections.abc import Callable
from functools import partial

import numpy as np

from decomp.benders.capacity_cuts import CapacityCuts
from decomp.benders.columns import Columns, Point, Rows
from decomp.benders.structural_cuts import crowd_cuts, cut_set_cuts, integer_cuts
from decomp.runtime.options import name_of
from decomp.runtime.plugins import CutFamily, MasterPoint
from decomp.runtime.run import Run
from instances.errors import InputError
from models.formulation.demand import DESTINATION, ORIGIN, RELEASE

Family = Callable[[Run, Columns, Point], Rows]


class Separation:
    def __init__(self, run: Run, columns: Columns) -> None:
        self._run, self._columns, self._scenario_lps = run, columns, CapacityCuts()
        self._centre: Point | None = None

        def switched_on(**families: Family) -> list[Family]:
            return [family for name, family in families.items() if name.replace("_", "-") in run.options.cuts]

        plugged_in: list[Family] = [partial(_ask, family) for family in run.options.cuts if callable(family)]
        self._cheap = switched_on(cut_set=cut_set_cuts, crowd=crowd_cuts) + plugged_in
        self._capacity, self._integer = (
            switched_on(capacity=self._scenario_lps),
            switched_on(integer=integer_cuts),
        )

    def cuts(self, point: Point, *, is_stalling: bool) -> tuple[Rows, float]:
        """Cuts that `point` violates, and the work. A collective call, which gives all ranks the same.

        The scenarios' LPs are asked only when the cheap families have little left to say.
        """
        work_before = self._scenario_lps.work
        cuts = self._violated(self._cheap, point, point)
        if not cuts or (is_stalling and not point.is_integral):
            cuts = self._columns.join([cuts, self._capacity_cuts(point)])
        cuts = cuts or self._violated(self._integer, point, point)
        return cuts, max(self._run.team.allgather(self._scenario_lps.work - work_before))

    def _capacity_cuts(self, point: Point) -> Rows:
        """In-out separation: cuts made halfway to the earlier points are deeper. If none of them cuts
        off the point, they are made at the point itself."""
        if not point.is_integral and self._centre is not None:
            self._centre = Point(self._columns, (self._centre.values + point.values) / 2)
            if cuts := self._violated(self._capacity, self._centre, point):
                return cuts
        self._centre = self._centre or point
        return self._violated(self._capacity, point, point)

    def _violated(self, families: list[Family], made_at: Point, point: Point) -> Rows:
        own = self._columns.join([family(self._run, self._columns, made_at) for family in families])
        return self._columns.join(self._run.team.allgather(point.violated(own)))


def _ask(family: CutFamily, run: Run, columns: Columns, point: Point) -> Rows:
    problem, cuts = run.problem, []
    kinds = problem.demand.kinds[:, [ORIGIN, DESTINATION, RELEASE]]
    view = MasterPoint(
        problem.instance,
        problem.network.arcs.copy(),
        kinds,
        point.flow.copy(),
        point.connected.copy(),
        point.lost.copy(),
    )
    for cut in family(view) if run.team.is_root else ():
        terms = {}
        blocks = (("flow", 0), ("connected", columns.connected), ("lost", columns.lost))
        for block, first in blocks:
            for index, coefficient in getattr(cut, block).items():
                if not 0 <= index < len(getattr(point, block)):
                    raise InputError(f"cut family {name_of(family)}: {block}[{index}] does not exist")
                terms[first + index] = coefficient
        cuts.append((np.array(list(terms)), np.array(list(terms.values())), cut.limit))
    return columns.rows(cuts)

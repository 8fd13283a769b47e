"""Asking the cut families, the cheap ones first."""

from collections.abc import Callable
from functools import partial

import numpy as np

from decomp.benders.capacity_cuts import CapacityCuts
from decomp.benders.master import Columns, Point, Rows
from decomp.benders.structural_cuts import crowd_cuts, cut_set_cuts, integer_cuts
from decomp.options import name_of
from decomp.plugins import CutFamily, MasterPoint
from decomp.run import Run
from instances.errors import InputError
from models.demand import DESTINATION, ORIGIN, RELEASE

Family = Callable[[Run, Columns, Point], Rows]


class Separation:
    def __init__(self, run: Run, columns: Columns) -> None:
        self._run, self._columns = run, columns

        def switched_on(**families: Family) -> list[Family]:
            return [family for name, family in families.items() if name.replace("_", "-") in run.options.cuts]

        plugged_in: list[Family] = [partial(_ask, family) for family in run.options.cuts if callable(family)]
        self._cheap = switched_on(cut_set=cut_set_cuts, crowd=crowd_cuts) + plugged_in
        self._capacity, self._integer = (
            switched_on(capacity=CapacityCuts()),
            switched_on(integer=integer_cuts),
        )

    def cheap_cuts(self, point: Point) -> Rows:
        return self._violated(self._cheap, point)

    def scenario_cuts(self, point: Point) -> Rows:
        """Capacity cuts or, if the scenarios' LPs see nothing wrong, integer cuts."""
        return self._violated(self._capacity, point) or self._violated(self._integer, point)

    def _violated(self, families: list[Family], point: Point) -> Rows:
        """A collective call, which gives all ranks the same cuts."""
        own = self._columns.join([family(self._run, self._columns, point) for family in families])
        return self._columns.join(self._run.team.share(point.violated(own)))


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

"""Asking the cut families, the cheap ones first."""

from collections.abc import Callable, Sequence

from decomp.benders.columns import Columns, Point, Rows
from decomp.benders.cuts.capacity import CapacityCuts
from decomp.benders.cuts.structural import CutSetCuts, crowd_cuts, integer_cuts
from decomp.benders.cuts.user import UserCuts
from decomp.runtime.options import name_of
from decomp.runtime.run import Run

Family = Callable[[Run, Columns, Point], Rows]
Families = list[tuple[str, Family]]  # each with its name


class Separation:
    def __init__(self, run: Run, columns: Columns) -> None:
        self._run = run
        self._columns = columns
        # Without cut-set cuts, only the scenarios' LPs can show what a fractional point fails to connect.
        self._scenario_lps = CapacityCuts(must_cut=not run.uses("cut-set"))
        self._centre: Point | None = None

        def switched_on(families: dict[str, Family]) -> Families:
            return [(name, family) for name, family in families.items() if run.uses(name)]

        self._cheap = switched_on({"cut-set": CutSetCuts(run.problem), "crowd": crowd_cuts})
        self._cheap += [
            (name_of(own), UserCuts(run, columns, own)) for own in run.options.cuts if callable(own)
        ]
        self._capacity = switched_on({"capacity": self._scenario_lps})
        self._integer = switched_on({"integer": integer_cuts})

    def cuts(self, points: Sequence[Point], stalling: Sequence[bool]) -> tuple[list[Rows], float]:
        """For each point, cuts that it violates; and the work. A collective call.

        The scenarios' LPs are asked only when the cheap families have little left to say. Their cuts are
        deeper if made halfway to the earlier points (in-out separation), unless none of those is violated.
        """
        work_before = self._scenario_lps.work
        everyone = dict(enumerate(points))
        cuts = self._violated(self._cheap, everyone, points)
        wanting = {
            index: point
            for index, point in everyone.items()
            if not cuts[index] or (stalling[index] and not point.is_integral)
        }
        centres = {index: centre for index, point in wanting.items() if (centre := self._next_centre(point))}
        deep = self._violated(self._capacity, centres, points)
        deep |= self._violated(
            self._capacity, {index: point for index, point in wanting.items() if not deep.get(index)}, points
        )
        cuts |= {index: self._columns.join([cuts[index], own]) for index, own in deep.items()}
        cuts |= self._violated(
            self._integer, {index: point for index, point in everyone.items() if not cuts[index]}, points
        )
        return list(cuts.values()), self._run.team.combine(self._scenario_lps.work - work_before, max)

    def _next_centre(self, point: Point) -> Point | None:
        if self._centre is None or point.is_integral:
            self._centre = self._centre or point
            return None
        self._centre = Point(self._columns, (self._centre.values + point.values) / 2)
        return self._centre

    def _violated(
        self, families: Families, made_at: dict[int, Point], points: Sequence[Point]
    ) -> dict[int, Rows]:
        """By a point's index: the cuts made at `made_at` that it violates. One message serves all points."""
        run, columns = self._run, self._columns

        def violated(index: int, name: str, family: Family) -> Rows:
            cuts = points[index].violated(family(run, columns, made_at[index]))
            run.ledger.cuts[name] += len(cuts)
            if len(cuts):
                run.ledger.pieces.add(name)
            return cuts

        own = {index: columns.join([violated(index, *family) for family in families]) for index in made_at}
        parts = run.team.allgather(own) if own else []
        return {index: columns.join([part[index] for part in parts]) for index in own}

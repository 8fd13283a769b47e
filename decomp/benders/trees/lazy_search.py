"""Leaving the tree to a back end that has lazy constraints."""

import numpy as np
from scipy.sparse import csr_array

from decomp.benders.columns import Columns, Point, Rows
from decomp.benders.cuts.separation import Separation
from decomp.benders.trees.exact_master import ExactMaster
from decomp.runtime.run import Run
from instances.arrays import Floats
from models.clock import Stopped
from models.solvers import Solution

REPORTED_PROGRESS = 1e-4  # each report stops all ranks, so smaller gains wait


def search_with_lazy_rows(
    run: Run, master: ExactMaster, separation: Separation, columns: Columns, source: str
) -> Solution:
    """The root runs the MIP. The other ranks wait for each point that it finds, and help to cut it off."""

    def examine(values: Floats | None, bound: float) -> Rows:
        cuts = columns.rows([])
        run.best.tighten_pruned(bound, source)
        if values is not None:
            point = Point(columns, values)
            run.best.offer([run.problem.network.schedule(point.flow)], source)
            (cuts,), _ = separation.cuts([point], [False])
            run.end_round(source)
        run.check_limits()
        return cuts

    def reject(values: Floats, bound: float) -> tuple[csr_array, Floats]:
        cuts = examine(*run.team.broadcast((values, bound)))
        return cuts.matrix, cuts.rhs

    def report(bound: float, _: Floats | None) -> None:
        if run.problem.round_down(bound) < run.best.least_bound * (1 - REPORTED_PROGRESS):
            examine(*run.team.broadcast((None, bound)))

    if not run.team.is_root:
        while not isinstance(news := run.team.broadcast(None), Solution):
            examine(*news)
    else:
        master.add_levels()
        master.model.make_integer(np.r_[: columns.connected, columns.levels : columns.count])
        try:
            news = run.team.broadcast(master.model.solve_mip(run.clock, progress=report, lazy=reject))
        finally:
            run.ledger.counts["nodes"] += master.model.nodes
    run.best.tighten_pruned(news.bound, source)
    if not news.finished:
        raise Stopped
    return news

"""Cuts that need no scenario LP. Each family returns this rank's share of them."""

from functools import cached_property

import numpy as np
from scipy.sparse import hstack

from decomp.benders.columns import VIOLATION, Columns, Point, Rows
from decomp.runtime.run import Run
from models.formulation.demand import COUNT, PINNED
from models.formulation.network import ones_at
from models.formulation.problem import Problem
from models.relaxations.crowds import Crowds
from models.relaxations.cut_sets import CutSets
from models.work import WORK

MOST_ENTRIES = 5_000_000  # of one family in one round, on all ranks; the other cuts wait for the next


class CutSetCuts:
    """connected[k] <= the vehicles across a cut between kind k's release and its deadline: see `CutSets`."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def _cut_sets(self) -> CutSets:
        return CutSets(self._problem)

    def __call__(self, run: Run, columns: Columns, point: Point) -> Rows:
        kinds = self._problem.demand.kinds
        claiming = np.flatnonzero((point.connected > VIOLATION) & (kinds[:, PINNED] == 0))
        own = claiming[run.team.rank :: run.team.size]
        parts: list[Rows] = []
        for batch in np.array_split(own, 1 + len(own) // WORK.batch(WORK.arc * len(point.flow))):
            run.clock.check()
            if sum(part.matrix.nnz for part in parts) * run.team.size > MOST_ENTRIES:
                break
            violated, crossing = self._cut_sets.violated(kinds[batch], point.connected[batch], point.flow)
            shape = (len(violated), columns.count - columns.connected)
            claims = ones_at(np.arange(len(violated)), batch[violated], shape)
            parts.append(Rows(hstack([-crossing, claims], format="csr"), np.zeros(len(violated))))
        return columns.join(parts)


def crowd_cuts(run: Run, columns: Columns, point: Point) -> Rows:
    """lost[s] >= the tolls of the connected parcels in scenario s's crowds, less those of the hubs' places:
    see `Crowds`."""
    demand, days = run.evaluator.own_demand, run.evaluator.own_days
    crowds = Crowds.among(run.problem, demand, point.connected, run.clock)
    cuts = []
    for index in np.unique(demand.row_day[crowds.tolls > 0]):
        run.clock.check()
        rows = demand.starts[index] + np.flatnonzero(crowds.tolls[demand.span(index)])
        entries = np.append(columns.connected + demand.row_kind[rows], columns.lost + days[index])
        tolls = demand.rows[rows, COUNT] * crowds.tolls[rows]
        cuts.append((entries, np.append(tolls, -1.0), crowds.place_values[index]))
    return columns.rows(cuts)


def integer_cuts(run: Run, columns: Columns, point: Point) -> Rows:
    """A scenario serves no more than under this schedule, unless some arc that is a ride gets more vehicles.

    One such arc lifts the limit to all its parcels (Laporte and Louveaux's cut, for a value that
    never falls when a ride is added).
    """
    if not point.is_integral:
        return columns.rows([])
    network = run.problem.network
    flow = point.flow.round().astype(int)
    demand, days = run.evaluator.own_demand, run.evaluator.own_days
    served = run.evaluator.own_served(network.schedule(point.flow)).values
    unused = np.flatnonzero(network.is_ride & (flow == 0))
    shared = np.flatnonzero(network.is_ride & (flow > 0) & (flow < network.most_vehicles))
    more = np.r_[unused, columns.level(shared, flow[shared] + 1)]
    most_cuts = 1 + MOST_ENTRIES // (run.team.size * (1 + len(more)))
    cuts = []
    for index in np.flatnonzero(point.claimed[days] > served + VIOLATION)[:most_cuts].tolist():
        run.clock.check()
        values = demand.row_values[demand.span(index)]
        kinds = demand.row_kind[demand.span(index)]
        lift = values @ run.problem.servable[kinds] - served[index]
        entries = np.r_[columns.connected + kinds, columns.lost + days[index], more]
        cuts.append((entries, np.r_[values, -1.0, np.full(len(more), -lift)], float(served[index])))
    return columns.rows(cuts)

"""Bounds on every single-vehicle tour with a given ending."""

import numpy as np

from instances.arrays import Ints
from models.clock import Clock
from models.formulation.demand import COUNT, DEADLINE, Demand
from models.formulation.places import DEPARTURE, TAIL
from models.formulation.problem import Problem
from models.relaxations.ending_losses import share_prices, tighten_days
from models.second_stage.exact import day_batches
from models.second_stage.loading import make_workspace
from models.second_stage.timetable import make_timetable, rules_of

SAMPLED_DAYS = 48  # whose prices bound all days; a larger sample shows hardly more of the loss


class EndingBounds:
    """Keeps an ending's bound as a limit for each day, which a longer ending inherits.

    Where all parcels are due at the horizon, the ending decides most of the value, and a limit is on
    the parcels served. Elsewhere the beginning matters as much, and a limit is on how far capacities
    pull the value below what the tour connects (`as_losses`).
    """

    def __init__(self, problem: Problem, demand: Demand) -> None:
        self._network = network = problem.network
        self._demand = demand
        self._rules = rules_of(problem)
        self._work = make_workspace(self._rules, network.horizon, demand.starts)
        self.as_losses = bool((demand.rows[:, DEADLINE] < network.horizon).any())
        self.shares_prices = self.as_losses and demand.days > 2 * SAMPLED_DAYS

    def loosest(self) -> Ints:
        ordered = self._demand.per_day(self._demand.rows[:, COUNT]).astype(np.int64)
        return 0 * ordered if self.as_losses else ordered

    def value(self, limits: Ints, connected: float) -> float:
        """The bound that `limits` give for tours that connect at most the weight `connected`."""
        expected = float(self._demand.probabilities @ limits)
        return connected + expected if self.as_losses else min(connected, expected)

    def tighten(
        self,
        ending: list[int],
        limits: Ints,
        connected: float,
        cutoff: float,
        by_loading: bool,
        clock: Clock,
        share: tuple[int, int] = (0, 1),
    ) -> None:
        """Lower `limits` in place, until their value is below `cutoff` or all days are done.
        With a `share` of (i, n), only the i-th of n runs of days is loaded."""
        network, demand = self._network, self._demand
        arcs = network.arcs[ending]
        # To be at hub j when the ending opens, a parcel needs the vehicle to go on from j to the opening.
        lead = network.distance + network.distance[:, arcs[0, TAIL]]
        rules = self._rules._replace(opens=int(arcs[0, DEPARTURE]), lead=lead)
        table = make_timetable(rules, np.column_stack([arcs, network.seats[ending]])[network.is_ride[ending]])
        if self.shares_prices and not by_loading:
            clock.check()
            share_prices(
                table,
                demand.kinds,
                demand.rows,
                demand.row_kind,
                demand.starts,
                SAMPLED_DAYS,
                limits,
                self._work,
            )
            return
        part, parts = share
        own_days = np.array([part, part + 1]) * demand.days // parts
        for batch in day_batches(demand):
            first, end = np.clip(batch, *own_days)
            allowance = float(demand.probabilities @ limits) + (connected if self.as_losses else 0) - cutoff
            if allowance <= 0:
                return
            clock.check()
            days = (demand.starts[first : end + 1], demand.probabilities[first:end], limits[first:end])
            tighten_days(table, demand.rows, *days, allowance, self.as_losses, by_loading, self._work)

"""The cut-set LP of the whole day, from which all trees start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.clock import Clock
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, PINNED, RELEASE
from models.formulation.problem import Problem
from models.relaxations.crowds import Crowds, Relaxation
from models.relaxations.window import Window
from models.relaxations.window_lp import Cuts, Iterate, WindowLp
from models.work import WORK


@dataclass(frozen=True)
class Tuning:
    # Prices start at 0 and far from the optimum, so their steps begin long and shrink with each round.
    first_dual_step: float = 20.0
    dual_step_decay: float = 0.85
    least_dual_step: float = 1.5
    crowd_rounds: int = 8  # in which the crowds follow the point; then the best stay, so that prices settle


TUNING = Tuning()


def round_work(problem: Problem) -> float:
    """At least, which is known before anything is built."""
    searched_arcs = problem.places.nodes**2 * int(problem.demand.spans.sum())
    return WORK.call + WORK.cut_search(0, searched_arcs)


class RootLp:
    """No schedule's objective exceeds `constant`, plus the weights in `lp` of the `kinds` that it connects,
    less its cost."""

    def __init__(self, problem: Problem, with_crowds: bool, clock: Clock | None = None) -> None:
        self._problem = problem
        self.with_crowds = with_crowds
        network, demand = problem.network, problem.demand
        moving = np.flatnonzero((problem.servable * demand.weights > 0) & (demand.kinds[:, PINNED] == 0))
        # In this order, neighbours' cuts share most rides.
        self.kinds = moving[np.lexsort(demand.kinds[moving][:, [DEADLINE, RELEASE, ORIGIN, DESTINATION]].T)]
        window = Window(network, 0, network.horizon)
        own = demand.kinds[self.kinds], demand.weights[self.kinds]
        self.lp = WindowLp(window, *own, network.costs, clock or Clock())
        self.iterate = self.lp.first_iterate()
        self.history: list[float] = []
        self.is_final = False  # it gets no more rounds
        self.constant = 0.0
        self._relax(Relaxation(demand.weights, 0.0))
        self._best = (self.lp.weights, self.constant)

    @property
    def bound(self) -> float:
        return min(self.history, default=math.inf)

    def improve(self, shares: Sequence[Cuts] = ()) -> float:
        """One round, with the `shares` of its cuts if the ranks have found them already. Returns the work."""
        problem = self._problem
        rounds = len(self.history)
        if self.with_crowds and rounds < TUNING.crowd_rounds:
            connected = problem.servable.copy()
            connected[self.kinds] = 1 - self.iterate.values[len(self.lp.window) :].astype(float)
            self._relax(Crowds.among(problem, problem.demand, connected, self.lp.clock).relaxation())
        elif rounds == TUNING.crowd_rounds:
            self.lp.weights, self.constant = self._best
        dual_step = max(TUNING.least_dual_step, TUNING.first_dual_step * TUNING.dual_step_decay**rounds)
        lanes = self.lp.solve_alone(self.iterate, dual_step, shares=shares)
        self.iterate = lanes.iterate(0)
        bound = self.constant + float(lanes.bounds[0])
        if bound < self.bound:
            self._best = (self.lp.weights, self.constant)
        self.history.append(bound)
        return lanes.work

    def _relax(self, relaxation: Relaxation) -> None:
        self.lp.weights = relaxation.weights[self.kinds]
        self.constant = relaxation.constant + float(
            relaxation.weights @ self._problem.demand.kinds[:, PINNED]
        )

    def state(self) -> dict[str, np.ndarray]:
        arrays = {name: getattr(self.iterate, name) for name in self.iterate.__slots__}
        return arrays | {"weights": np.r_[self.constant, self.lp.weights], "history": np.array(self.history)}

    def restore(self, saved: dict[str, np.ndarray]) -> None:
        self.iterate = Iterate(*(saved[name] for name in self.iterate.__slots__))
        self.constant = float(saved["weights"][0])
        self.lp.weights = saved["weights"][1:]
        self._best = (self.lp.weights, self.constant)
        self.history = saved["history"].tolist()

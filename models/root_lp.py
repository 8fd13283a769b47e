"""The cut-set LP of the whole day, from which all trees start."""

import math

import numpy as np

from instances.instance import Floats
from models.clock import Clock
from models.formulation.demand import DESTINATION, ORIGIN, PINNED, RELEASE
from models.problem import Problem
from models.relaxations.crowds import Crowds
from models.relaxations.window import Window
from models.relaxations.window_lp import Iterate, WindowLp

# Prices start at 0 and far from the optimum, so their steps begin long and shrink with each round.
FIRST_BOLDNESS, BOLDNESS_DECAY, LEAST_BOLDNESS = 20.0, 0.85, 1.5
CROWD_ROUNDS = 8  # in which the crowds follow the point; then the best so far stay, so that prices settle


class RootLp:
    """No schedule serves more than `constant` plus the weights in `lp` of the `kinds` that it connects."""

    def __init__(self, problem: Problem, with_crowds: bool, clock: Clock | None = None) -> None:
        self._problem, demand = problem, problem.demand
        self._with_crowds = with_crowds and problem.crowd_relaxation[1] > 0
        moving = np.flatnonzero((problem.servable * demand.weights > 0) & (demand.kinds[:, PINNED] == 0))
        # In this order, neighbours' cuts share most rides.
        self.kinds = moving[np.lexsort(demand.kinds[moving][:, [RELEASE, ORIGIN, DESTINATION]].T)]
        window = Window(problem.network, 0, problem.network.horizon)
        self.lp = WindowLp(
            window,
            demand.kinds[self.kinds],
            demand.weights[self.kinds],
            np.zeros(len(window)),
            clock or Clock(),
        )
        self.iterate, self.history = self.lp.first_iterate(), list[float]()
        self.constant = 0.0
        self._relax(demand.weights, 0.0)
        self._best = (self.lp.weights, self.constant)

    @property
    def bound(self) -> float:
        return min(self.history, default=math.inf)

    def improve(self) -> float:
        """One round. Returns the work."""
        problem, rounds = self._problem, len(self.history)
        if self._with_crowds and rounds < CROWD_ROUNDS:
            connected = problem.servable.copy()
            connected[self.kinds] = 1 - self.iterate.values[len(self.lp.window) :].astype(float)
            self._relax(*Crowds.among(problem.network, problem.demand, connected, self.lp.clock).relaxation())
        elif rounds == CROWD_ROUNDS:
            self.lp.weights, self.constant = self._best
        lanes = self.lp.solve_alone(
            self.iterate, max(LEAST_BOLDNESS, FIRST_BOLDNESS * BOLDNESS_DECAY**rounds)
        )
        self.iterate, bound = lanes.iterate(0), self.constant + float(lanes.bounds[0])
        if bound < self.bound:
            self._best = (self.lp.weights, self.constant)
        self.history.append(bound)
        return lanes.work

    def _relax(self, weights: Floats, constant: float) -> None:
        self.lp.weights = weights[self.kinds]
        self.constant = constant + float(weights @ self._problem.demand.kinds[:, PINNED])

    def state(self) -> dict[str, np.ndarray]:
        arrays = {name: getattr(self.iterate, name) for name in self.iterate.__slots__}
        return arrays | {"weights": np.r_[self.constant, self.lp.weights], "history": np.array(self.history)}

    def restore(self, saved: dict[str, np.ndarray]) -> None:
        self.iterate = Iterate(*(saved[name] for name in self.iterate.__slots__))
        self._best = self.lp.weights, self.constant = saved["weights"][1:], float(saved["weights"][0])
        self.history = saved["history"].tolist()

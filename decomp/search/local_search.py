"""Local search on all ranks, each with its own random moves."""

import math

from decomp.runtime.checkpoint import State
from decomp.runtime.run import Run
from instances.schedule import Schedule
from models.heuristics.local_search import SINGLE_PRECISION_ERROR
from models.second_stage.exact import SecondStage

# One unit of effort, about 0.1 s: moves of annealing, and rows of days loaded in climbing.
MOVES, LOADED_ROWS = 10_000, 30_000
SECONDS_PER_STEP, SECONDS_PER_MOVE, SECONDS_PER_ROW = 1e-3, 3e-6, 4e-6  # nominal
SMALL_NETWORK = 5_000  # nodes x nodes x steps; beyond this, a move's cost grows with the network
LEAST_DAY_ROWS = 100  # a smaller day is hardly quicker to load
# Easy instances need only short steps, and hard ones gain from long ones.
GROWTH, MOST_GROWTH = 1.3, 32
RESTART, REHEAT, QUENCH = 1.0, 0.3, 0.15  # heats: see `LocalSearch.anneal`
BINDING_SHARE = 0.1  # climbing is slow, so it runs only if capacities lose this much of the gap


class ParallelLocalSearch:
    """Anneals on what a schedule connects, then climbs on what it serves where capacities bind."""

    name = "local search"

    def __init__(self, run: Run) -> None:
        self._run, self._random, self._steps = run, run.random(1), 0

    def step(self) -> float | None:
        """By turns: start afresh, reheat the best schedule, and climb from it. Steps grow longer."""
        run = self._run
        heat = (RESTART, REHEAT, 0.0)[(self._steps + run.team.rank) % 3 if self._steps else 0]
        effort = min(MOST_GROWTH, GROWTH ** min(self._steps, 100)) * math.sqrt(run.problem.network.vehicles)
        self._steps += 1
        return self.improve(run.schedule, effort, heat)

    def improve(self, start: Schedule, effort: float = 1.0, heat: float = REHEAT) -> float | None:
        """Offer each rank's best find from `start`. Returns the work, or None if switched off."""
        run = self._run
        if not (run.uses("annealing") or run.uses("climbing")):
            return None
        finds = run.team.allgather(self._search(start, effort, heat))
        ranked = sorted(finds, key=lambda find: -find[1])
        run.offer([schedule for schedule, value, _ in ranked[:2] if value > run.objective + 1e-9], self.name)
        return max(work for _, _, work in finds)

    def _search(self, schedule: Schedule, effort: float, heat: float) -> tuple[Schedule, float, float]:
        """Returns a schedule, a value that it may have, and the work."""
        run, work = self._run, SECONDS_PER_STEP
        problem, demand, search = run.problem, run.problem.demand, run.problem.local_search
        loss = search.connected(run.schedule, demand.weights) - run.objective
        binds = run.uses("climbing") and loss > max(
            SINGLE_PRECISION_ERROR, BINDING_SHARE * (run.bound - run.objective)
        )
        if run.uses("annealing") and (heat > 0 or not binds):
            moves = round(MOVES * effort)
            schedule = search.anneal(
                schedule, problem.guiding_weights, moves, self._random, run.clock, heat=heat or QUENCH
            )
            work += moves * SECONDS_PER_MOVE * max(1, problem.network.index.size / SMALL_NETWORK)
        connected = search.connected(schedule, demand.weights) + SINGLE_PRECISION_ERROR
        if run.uses("climbing") and (binds or not run.uses("annealing")):
            is_best = schedule is run.schedule
            served = (
                run.served
                if is_best
                else SecondStage(problem.instance, schedule, run.backend, run.clock).served(demand)
            )
            loadings = round(
                LOADED_ROWS * effort * demand.days / max(len(demand.rows), LEAST_DAY_ROWS * demand.days)
            )
            schedule, value = search.climb(
                schedule, served, demand, problem.crowd_relaxation, loadings, self._random, run.clock
            )
            return schedule, value, work + (loadings / demand.days + 1) * len(demand.rows) * SECONDS_PER_ROW
        return schedule, connected, work

    def state(self) -> State:
        return {}

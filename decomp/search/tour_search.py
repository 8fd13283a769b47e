"""Best-first search over the endings of a single vehicle's tour."""

import heapq
import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from decomp.runtime.run import Run
from decomp.runtime.state import State
from instances.instance import Ints
from instances.schedule import Schedule
from models.formulation.mirror import unmirrored
from models.problem import TOLERANCE, Problem
from models.relaxations.endings import EndingBounds
from models.relaxations.reach import END_OF_DAY, ReachGraph

# Nominal. Steps double from the first, since an easy instance needs only a few endings.
FIRST_STEP_SECONDS, STEP_SECONDS = 0.002, 0.05
SECONDS_PER_ENDING, SECONDS_PER_ROW, COUNTING_COST = 2e-4, 1.5e-6, 0.1  # nominal; counting against loading
# Between two collective calls. Costly endings go one by one, as the later ones might not be needed.
ENDINGS_PER_RANK, BATCH_SECONDS = 4, 0.02
STEPS_PER_COMPLETION = 4  # the best ending changes slowly, and each completion costs an evaluation
# Shared prices show nearly all of an ending's loss: loading every day adds about this much to it.
UNSEEN_LOSS = 0.1
ENDING_BYTES, LEAST_ENDINGS = 600, 1000  # without its limits; and what is kept however small the budget
BYTES_PER_BUDGET_MB = 0.12 * 2**20  # for the endings, which two searches share beside their graphs


@dataclass(order=True, slots=True)
class Ending:
    """All tours that end with `arcs`. `connected` and `priced` are their bounds from the DP, without
    and with the crowd relaxation."""

    priority: tuple[float, int, float]
    arcs: "array[int]"  # in a tuple from another rank, each arc would be an object of ten times the size
    state: int = field(compare=False)
    connected: float = field(compare=False)
    priced: float = field(compare=False)
    limits: Ints = field(compare=False)
    counted: bool = field(compare=False, default=False)  # whether the bound by counting has been taken

    @property
    def bound(self) -> float:
        return -self.priority[0]


class TourSearch:
    """Lists tours best first, by the reach DP, and cuts off endings by what capacities must lose.

    Every tour is evaluated, or has an ending that is open or was no better than the best schedule.
    So the highest bound among the open endings is a bound on the optimum.
    """

    def __init__(self, run: Run, graph: ReachGraph, mirror: Problem | None = None) -> None:
        """With a `mirror` of the run's problem, the graph is that one's."""
        self._run, self._graph, self._problem = run, graph, mirror or run.problem
        self.name = "tour search" if mirror is None else "morning search"
        network, demand = self._problem.network, self._problem.demand
        self._connected = self._priced = graph.solve(demand.kinds, demand.weights)
        self._constant = 0.0
        if run.uses("crowds") and self._problem.crowd_relaxation[1] > 0:
            weights, self._constant = self._problem.crowd_relaxation
            self._priced = graph.solve(demand.kinds, weights)
        self._bounds = EndingBounds(network, demand)
        run.compile("endings", *["shared prices"] * self._bounds.shares_prices)
        self._steps, self._dropped, self._batch = 0, -math.inf, 1
        self._taken: list[Ending] = []
        saved = run.saved.get(self.name)
        # Saved bounds are of use only under the same crowd relaxation.
        if saved is not None and abs(saved["places"][0] - self._constant) < 1e-9:
            self._open = self._restore(saved)
        else:
            priced = self._priced.best + self._constant
            self._open = self._extend(
                self._ending(
                    array("i"), END_OF_DAY, self._connected.best, priced, priced, self._bounds.loosest()
                )
            )
        heapq.heapify(self._open)

    def step(self) -> float | None:
        run = self._run
        self._publish_bound()
        if self._is_spent():
            self._dropped, self._open = self._bound(), []
            run.retire(self)
            return None
        if self._open and self._steps % STEPS_PER_COMPLETION == 0:
            self._offer_completions(self._open[0])
        budget, work = min(STEP_SECONDS, FIRST_STEP_SECONDS * 2 ** min(self._steps, 10)), 0.0
        self._steps += 1
        while work < budget and self._take(self._batch * run.team.size):
            work += self._examine_taken()
        self._publish_bound()
        return work or None

    def _take(self, count: int) -> bool:
        while self._open and len(self._taken) < count and self._run.can_beat(self._open[0].bound):
            self._taken.append(heapq.heappop(self._open))
        return bool(self._taken)

    def _examine_taken(self) -> float:
        run, team = self._run, self._run.team
        rival = self._open[0].bound if self._open else -math.inf
        outcomes = team.map(lambda ending: self._examined(ending, rival), self._taken)
        for tour in (tour for _, tours, _ in outcomes for tour in tours if run.can_beat(tour.bound)):
            self._offer([list(tour.arcs)])
        following = [ending for endings, _, _ in outcomes for ending in endings if run.can_beat(ending.bound)]
        self._taken = []
        for ending in following:
            heapq.heappush(self._open, ending)
        self._keep_within_memory()
        work = sum(work for _, _, work in outcomes)
        self._batch = round(np.clip(BATCH_SECONDS * len(outcomes) / work, 1, ENDINGS_PER_RANK))
        return work / min(team.size, len(outcomes))

    def _examined(self, ending: Ending, rival: float) -> tuple[list[Ending], list[Ending], float]:
        """The endings that take this one's place, the whole tour if it is one, and the work."""
        self._run.ledger.counts["endings"] += not ending.counted
        ending, is_settled, work = self._tightened(ending, rival)
        if not is_settled or not self._run.can_beat(ending.bound):
            return [ending], [], work
        return (
            ([], [ending], work)
            if ending.state == self._graph.states - 1
            else (self._extend(ending), [], work)
        )

    def _tightened(self, ending: Ending, rival: float) -> tuple[Ending, bool, float]:
        """Take the bound by counting, and that by loading too unless the ending has dropped behind `rival`.
        Returns the ending, whether that is all to be done for it, and the work."""
        run, bounds, limits = self._run, self._bounds, ending.limits.astype(np.int64)
        cutoff, work = (
            run.objective + max(run.problem.granularity - 20 * TOLERANCE, TOLERANCE / 2),
            SECONDS_PER_ENDING,
        )
        for by_loading in (False, True)[ending.counted :] if run.uses("endings") else ():
            if (
                by_loading
                and bounds.shares_prices
                and ending.bound - cutoff > UNSEEN_LOSS * (ending.connected - ending.bound)
            ):
                break
            bounds.tighten(list(ending.arcs), limits, ending.connected, cutoff, by_loading, run.clock)
            work += len(run.problem.demand.rows) * SECONDS_PER_ROW * (1 if by_loading else COUNTING_COST)
            ending = self._ending(
                ending.arcs,
                ending.state,
                ending.connected,
                ending.priced,
                ending.bound,
                limits.astype(np.int32),
            )
            if not by_loading and ending.bound < rival:
                return replace(ending, counted=True), False, work
        return ending, True, work

    def _ending(
        self,
        arcs: "array[int]",
        state: int,
        connected: float,
        priced: float,
        inherited: float,
        limits: Ints,
    ) -> Ending:
        bound = self._run.problem.round_down(min(priced, inherited, self._bounds.value(limits, connected)))
        # Among equal bounds the longest ending comes first, so that the search dives to whole tours.
        return Ending((-round(bound, 9), -len(arcs), -connected), arcs, state, connected, priced, limits)

    def _extend(self, ending: Ending) -> list[Ending]:
        ways = zip(
            self._connected.extensions(ending.state), self._priced.extensions(ending.state), strict=True
        )
        longer = (
            self._ending(
                array("i", [arc]) + ending.arcs,
                state,
                ending.connected - regret,
                ending.priced - priced_regret,
                ending.bound,
                ending.limits,
            )
            for (arc, state, regret), (_, _, priced_regret) in ways
        )
        return [candidate for candidate in longer if self._run.can_beat(candidate.bound)]

    def _offer_completions(self, ending: Ending) -> None:
        tables = {id(table): table for table in (self._connected, self._priced)}.values()
        self._offer([[*table.best_path(ending.state), *ending.arcs] for table in tables])

    def _offer(self, paths: list[list[int]]) -> None:
        run, schedules = self._run, [Schedule([self._problem.network.tour(path)]) for path in paths]
        if self._problem is not run.problem:
            schedules = [unmirrored(own, run.problem.instance, self._problem.instance) for own in schedules]
        run.offer(schedules, self.name)

    def _bound(self) -> float:
        return max([self._dropped, *(best.bound for best in self._open[:1])])

    def _publish_bound(self) -> None:
        self._run.tighten_pruned(self._bound(), self.name)

    def _is_spent(self) -> bool:
        """Nothing below the dropped endings' bound can be proven here, so other parts get the room."""
        best_open = self._open[0].bound if self._open else -math.inf
        return (
            self._run.can_beat(self._dropped) and self._dropped > min(self._run.bound, best_open) + TOLERANCE
        )

    def _keep_within_memory(self) -> None:
        """Give up the worse half of the endings. Their bound still counts, so no proof is false."""
        searches = max(1, sum(isinstance(part, TourSearch) for part in self._run.parts))
        budget = self._run.options.kernel_memory_mb * BYTES_PER_BUDGET_MB / searches
        most = LEAST_ENDINGS + budget / (ENDING_BYTES + 2 * self._run.problem.demand.days)
        if len(self._open) > most:
            self._open.sort()
            self._dropped = max(self._dropped, self._open[len(self._open) // 2].bound)
            del self._open[len(self._open) // 2 :]

    def state(self) -> Iterator[State]:
        endings = [ending for ending in self._taken + self._open if self._run.can_beat(ending.bound)]
        yield {
            "arcs": np.array([arc for ending in endings for arc in ending.arcs], np.int32),
            "lengths": np.array([len(ending.arcs) for ending in endings], np.int32),
            "states": np.array([ending.state for ending in endings], np.int32),
            "bounds": np.array([(ending.connected, ending.priced, ending.bound) for ending in endings]),
            "dropped": np.array([self._dropped]),
            "places": np.array([self._constant]),
        }

    def _restore(self, saved: State) -> list[Ending]:
        """Limits are many and quick to find again, so only the bounds that they gave are saved."""
        self._dropped, arcs, limits = (
            float(saved["dropped"][0]),
            iter(saved["arcs"].tolist()),
            self._bounds.loosest(),
        )
        return [
            self._ending(array("i", islice(arcs, length)), state, connected, priced, bound, limits)
            for length, state, (connected, priced, bound) in zip(
                *(saved[name].tolist() for name in ("lengths", "states", "bounds")), strict=True
            )
        ]

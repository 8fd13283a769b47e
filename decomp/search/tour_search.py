"""Best-first search over the endings of a single vehicle's tour."""

import heapq
import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from decomp.runtime.run import Run
from decomp.runtime.state import State
from instances.arrays import Ints
from models import shortcuts
from models.formulation.problem import TOLERANCE
from models.relaxations.endings import EndingBounds
from models.relaxations.reach import END_OF_DAY
from models.work import WORK


@dataclass(frozen=True)
class Tuning:
    step_seconds: float = 0.05  # nominal. Steps double up to this, as an easy instance needs few endings
    batch: int = 4  # endings for each rank between two collective calls, unless they are costly
    steps_per_completion: int = 4  # the best ending changes slowly, and each completion costs an evaluation
    unseen_loss: float = 0.1  # loading every day adds about this much to the loss that shared prices show
    memory_share: float = 0.12  # of the DP's budget, for the open endings
    least_endings: int = 1000  # are kept however small the budget


TUNING = Tuning()
ENDING_BYTES = 600  # without its limits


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
    is_counted: bool = field(compare=False, default=False)  # whether the bound by counting has been taken

    @property
    def bound(self) -> float:
        return -self.priority[0]


class Examined(NamedTuple):
    """What takes an ending's place: longer ones, a whole tour, or itself if it must first be loaded."""

    work: float
    endings: Sequence[Ending] = ()
    tours: Sequence[Ending] = ()
    unloaded: Sequence[Ending] = ()


class TourSearch:
    """Lists tours best first, by the reach DP, and cuts off endings by what capacities must lose.

    Every tour is evaluated, or has an ending that is open or was no better than the best schedule.
    So the highest bound among the open endings is a bound on the optimum.
    """

    name = "tour search"

    def __init__(self, run: Run, saved: State) -> None:
        graph = run.aids.reach_graph()
        demand = run.problem.demand
        assert graph is not None
        run.ledger.pieces |= {"tour-search", "reach"}
        self._run = run
        self._graph = graph
        self._connected = self._priced = graph.solve(demand.kinds, demand.weights)
        self._constant = 0.0
        if run.uses(shortcuts.CROWD_BOUND.name) and run.aids.relaxation.constant > 0:
            self._constant = run.aids.relaxation.constant
            self._priced = graph.solve(demand.kinds, run.aids.relaxation.weights)
        self._bounds = EndingBounds(run.problem, demand)
        self._loading_work = len(demand.rows) * WORK.row / 2  # an ending sees only a part of each day
        run.compile("endings")
        if self._bounds.shares_prices:
            run.compile("shared prices")
        self._steps = 0
        self._batch = 1
        self._dropped = -math.inf  # the bound of the endings for which there was no room
        self._taken: list[Ending] = []
        # Saved bounds are of use only under the same crowd relaxation.
        if saved and abs(saved["places"][0] - self._constant) < 1e-9:
            self._open = self._restore(saved)
        else:
            priced = self._priced.best + self._constant
            empty = self._ending(
                array("i"), END_OF_DAY, self._connected.best, priced, priced, self._bounds.loosest()
            )
            self._open = self._extend(empty)
        heapq.heapify(self._open)

    def step(self) -> float | None:
        self._publish_bound()
        if self._is_spent():
            self._dropped = self._bound()
            self._open = []
            return None
        if self._open and self._steps % TUNING.steps_per_completion == 0:
            self._offer_completions(self._open[0])
        budget = min(TUNING.step_seconds, WORK.call * 2 ** min(self._steps, 10))
        self._steps += 1
        work = 0.0
        while work < budget and self._take(self._batch * self._run.team.size):
            work += self._examine_taken()
        self._publish_bound()
        return work or None

    def _take(self, count: int) -> bool:
        """So many endings that are costly to examine, and the cheap ones that lie between them."""
        while self._open and count and self._run.best.can_beat(self._open[0].bound):
            self._taken.append(heapq.heappop(self._open))
            count -= self._is_costly(self._taken[-1])
        return bool(self._taken)

    def _is_costly(self, ending: Ending) -> bool:
        return not (ending.is_counted and self._bounds.shares_prices)

    def _examine_taken(self) -> float:
        best, team = self._run.best, self._run.team
        rival = self._open[0].bound if self._open else -math.inf
        own = team.own_share([self._is_costly(ending) * len(ending.arcs) for ending in self._taken])
        outcomes = team.merge({index: self._examined(self._taken[index], rival) for index in own})
        work = sum(outcome.work for outcome in outcomes) / min(team.size, len(outcomes))
        if unloaded := [ending for outcome in outcomes for ending in outcome.unloaded]:
            outcomes += [self._expanded(ending, 0.0) for ending in self._loaded_together(unloaded)]
            work += len(unloaded) * self._loading_work / team.size
        for tour in (tour for outcome in outcomes for tour in outcome.tours if best.can_beat(tour.bound)):
            self._offer([list(tour.arcs)])
        # Costly endings go one by one, as the later ones might not be needed.
        costly = max(1, sum(map(self._is_costly, self._taken)) / team.size)
        self._batch = round(np.clip(TUNING.step_seconds / 2 * costly / work, 1, TUNING.batch))
        self._taken = []
        for ending in (ending for outcome in outcomes for ending in outcome.endings):
            if best.can_beat(ending.bound):
                heapq.heappush(self._open, ending)
        self._keep_within_memory()
        return work

    def _examined(self, ending: Ending, rival: float) -> Examined:
        """Take the cheap bound by counting. Unless the ending then drops behind its `rival`, take the bound
        by loading too, and extend it by each arc that can come before."""
        run = self._run
        work = WORK.call / 10
        run.ledger.counts["endings"] += not ending.is_counted
        if run.uses("endings"):
            run.ledger.pieces.add("endings")
            if not ending.is_counted:
                ending = self._tightened(ending, by_loading=False)
                work += self._loading_work / 10
                if ending.bound < rival:
                    return Examined(work, endings=[replace(ending, is_counted=True)])
            if self._may_fall_by_loading(ending):
                if self._bounds.shares_prices:
                    return Examined(work, unloaded=[ending])
                ending = self._tightened(ending, by_loading=True)
                work += self._loading_work
        return self._expanded(ending, work)

    def _expanded(self, ending: Ending, work: float) -> Examined:
        if not self._run.best.can_beat(ending.bound):
            return Examined(work)
        if ending.state == self._graph.states - 1:
            return Examined(work, tours=[ending])
        return Examined(work, endings=self._extend(ending))

    def _loaded_together(self, endings: list[Ending]) -> list[Ending]:
        """Where days are many, few endings need loading, so the ranks share out each one's days."""
        team = self._run.team
        parts = max(1, team.size // len(endings))
        tasks = [(ending, (part, parts)) for ending in endings for part in range(parts)]
        found = team.map(lambda task: self._tightened(task[0], True, task[1]).limits, tasks)
        least = np.reshape(found, (len(endings), parts, -1)).min(axis=1)
        return list(map(self._with_limits, endings, least))

    @property
    def _cutoff(self) -> float:
        """A bound below this cannot beat the best schedule."""
        return self._run.best.objective + max(self._run.problem.granularity - 20 * TOLERANCE, TOLERANCE / 2)

    def _may_fall_by_loading(self, ending: Ending) -> bool:
        known_loss = ending.connected - ending.bound
        return (
            not self._bounds.shares_prices or ending.bound - self._cutoff <= TUNING.unseen_loss * known_loss
        )

    def _tightened(self, ending: Ending, by_loading: bool, share: tuple[int, int] = (0, 1)) -> Ending:
        limits = ending.limits.astype(np.int64)
        self._bounds.tighten(
            list(ending.arcs), limits, ending.connected, self._cutoff, by_loading, self._run.clock, share
        )
        return self._with_limits(ending, limits)

    def _with_limits(self, ending: Ending, limits: Ints) -> Ending:
        bounds = (ending.connected, ending.priced, ending.bound)
        return self._ending(ending.arcs, ending.state, *bounds, limits.astype(np.int32))

    def _ending(
        self, arcs: "array[int]", state: int, connected: float, priced: float, inherited: float, limits: Ints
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
        return [candidate for candidate in longer if self._run.best.can_beat(candidate.bound)]

    def _offer_completions(self, ending: Ending) -> None:
        tables = [self._connected] if self._priced is self._connected else [self._connected, self._priced]
        self._offer([[*table.best_path(ending.state), *ending.arcs] for table in tables])

    def _offer(self, paths: list[list[int]]) -> None:
        network = self._run.problem.network
        self._run.best.offer([network.schedule_along([path]) for path in paths], self.name)

    def _bound(self) -> float:
        return max(self._dropped, self._open[0].bound if self._open else -math.inf)

    def _publish_bound(self) -> None:
        self._run.best.tighten_pruned(self._bound(), self.name)

    def _is_spent(self) -> bool:
        """Nothing below the dropped endings' bound can be proven here, so other parts get the room."""
        best = self._run.best
        best_open = self._open[0].bound if self._open else -math.inf
        return best.can_beat(self._dropped) and self._dropped > min(best.bound, best_open) + TOLERANCE

    def _keep_within_memory(self) -> None:
        """Give up the worse half of the endings. Their bound still counts, so no proof is false."""
        budget = TUNING.memory_share * self._run.options.kernel_memory_mb * 2**20
        if len(self._open) > TUNING.least_endings + budget / (
            ENDING_BYTES + 2 * self._run.problem.demand.days
        ):
            self._open.sort()
            self._dropped = max(self._dropped, self._open[len(self._open) // 2].bound)
            del self._open[len(self._open) // 2 :]

    def state(self) -> Iterator[State]:
        endings = [ending for ending in self._taken + self._open if self._run.best.can_beat(ending.bound)]
        yield {
            "arcs": np.array([arc for ending in endings for arc in ending.arcs], np.int32),
            "lengths": np.array([len(ending.arcs) for ending in endings], np.int32),
            "bounds": np.array([(ending.connected, ending.priced, ending.bound) for ending in endings]),
            "dropped": np.array([self._dropped]),
            "places": np.array([self._constant]),
        }

    def _restore(self, saved: State) -> list[Ending]:
        """Limits are many and quick to find again, so only the bounds that they gave are saved.
        States are found from the arcs, since their numbers differ between releases."""
        self._dropped = float(saved["dropped"][0])
        arcs = iter(saved["arcs"].tolist())
        limits = self._bounds.loosest()
        states = self._graph.states_of(saved["arcs"], saved["lengths"])
        columns = (saved["lengths"].tolist(), states.tolist(), saved["bounds"].tolist())
        return [
            self._ending(array("i", islice(arcs, length)), state, connected, priced, bound, limits)
            for length, state, (connected, priced, bound) in zip(*columns, strict=True)
        ]

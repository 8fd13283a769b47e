"""What each method does first, and which parts then take turns. `auto` is:

    best := the best of a brief anneal, the FIXED tour and staying at the depot
    bound := the weight of all kinds that some schedule connects, less what overfull hubs must refuse
    parts := local search and Benders, and the tour search if the reach DP applies, or else the diagrams
    while bound > best and no limit is reached:
        let the part that is furthest behind its share of the work take one step:
            local search  looks for better schedules on all ranks, and merges their finds
            tour search   builds one vehicle's tours backwards, the most promising first
            Benders       solves an LP relaxation, and then branches to lower the bound
            beam search   builds all tours forwards, guided by the prices of that LP
            diagram       bounds one or two vehicles in the same way, by merging what the beam would drop
        evaluate the step's schedules exactly; keep the best schedule and the least bound

`Coordinator.work_through` is the loop.
"""

from dataclasses import dataclass, replace
from functools import partial

from decomp.baselines.extensive import Extensive
from decomp.benders.algorithm import Benders
from decomp.benders.columns import has_small_master
from decomp.benders.l_shaped import LShaped
from decomp.benders.root_bound import RootBound
from decomp.coordinator import Task
from decomp.diagrams import beam, bound
from decomp.diagrams.beam import BeamSearch
from decomp.diagrams.bound import DiagramBound
from decomp.diagrams.prices import has_prices
from decomp.hedging.algorithm import Hedging
from decomp.hedging.subproblems import proves_bounds
from decomp.hedging.textbook import TextbookHedging
from decomp.runtime.run import Run
from decomp.runtime.state import State
from decomp.runtime.turns import Share
from decomp.search.first_schedule import offer_first_schedule
from decomp.search.local_search import ParallelLocalSearch
from decomp.search.tour_search import TourSearch
from models import shortcuts
from models.clock import GRACE_SECONDS
from models.relaxations.root_lp import round_work


@dataclass(frozen=True)
class Shares:
    """The part that is likeliest to prove the bound has the weight 1, and starts at once."""

    # Local search finds most in its first seconds. Benders needs a schedule to prune by, and where a fleet
    # overflows its bound never moves.
    search = Share(weight=2.0, patience=6.0)
    benders = Share(delay=0.1, patience=0.3)
    beam = Share(patience=0.5)
    # The tour search finds its own schedules, and proves most instances before Benders would start.
    search_as_helper = Share(weight=0.5, delay=0.05, patience=6.0)
    second_prover = Share(delay=2.0)
    # But with a small master, Benders may need far less than the tour search.
    small_second_prover = Share(delay=0.05)
    tours_as_helper = Share(delay=10.0)
    # The reach DP and the tour search need room too, so the trees get this part of their memory.
    memory_beside_tours: float = 0.2


SHARES = Shares()


def auto(run: Run) -> list[Task]:
    _start(run)
    search = ParallelLocalSearch(run)
    if not _has_tour_search(run):
        return [
            *_local_search(run, search, SHARES.search),
            *_benders(run, search, SHARES.benders),
            *_beam(run, search),
            *_diagram(run),
        ]
    second = SHARES.small_second_prover if has_small_master(run.problem) else SHARES.second_prover
    return [
        Task(TourSearch.name, partial(_tour_search, run)),
        *_local_search(run, search, SHARES.search_as_helper),
        *_benders(run, search, second),
    ]


def benders(run: Run) -> list[Task]:
    """Benders leads. A single vehicle has the help of the diagram, and later of the tour search."""
    _start(run)
    search = ParallelLocalSearch(run)
    tasks = [*_benders(run, search, Share()), *_local_search(run, search, SHARES.search_as_helper)]
    if run.problem.network.vehicles == 1:
        tasks += _diagram(run)
    if run.uses("tour-search") and run.uses("reach"):
        share = SHARES.tours_as_helper
        tasks.append(Task(TourSearch.name, partial(_tour_search, run), share, essential=False))
    return tasks


def hedging(run: Run) -> list[Task]:
    """Where its subproblems are too large to prove anything, the root LP gives the bound."""
    _start(run)
    search = ParallelLocalSearch(run)
    tasks = [Task(Hedging.name, partial(Hedging, run, search))]
    if run.uses("reach"):
        run.compile("reach")
    if proves_bounds(run):
        return tasks
    if run.uses("first-order"):
        share = _after_search(run, Share())
        tasks.insert(0, Task(RootBound.name, lambda _: RootBound(run, search), share, essential=False))
    return [*_local_search(run, search, Share(weight=SHARES.search_as_helper.weight)), *tasks]


def textbook_benders(run: Run) -> list[Task]:
    _bound_by_all_parcels(run)
    return [Task(LShaped.name, partial(LShaped, run))]


def textbook_hedging(run: Run) -> list[Task]:
    _bound_by_all_parcels(run)
    return [Task(TextbookHedging.name, partial(TextbookHedging, run))]


def extensive(run: Run) -> list[Task]:
    run.best.tighten(float(run.problem.demand.weights.sum()), "start")
    return [Task(Extensive.name, lambda _: Extensive(run))]


def _bound_by_all_parcels(run: Run) -> None:
    run.best.tighten(float(run.problem.demand.weights @ run.problem.servable), "start")


def _start(run: Run) -> None:
    """The first schedule, and then the first bound."""
    _bound_by_all_parcels(run)
    offer_first_schedule(run)
    run.aids.count_crowds(run.team, run.evaluator.own_demand, run.clock.with_grace(GRACE_SECONDS / 2))
    weights, constant = run.aids.relaxation
    if run.uses(shortcuts.CROWD_BOUND.name) and constant > 0:
        run.ledger.pieces.add(shortcuts.CROWD_BOUND.name)
        run.best.tighten(constant + float(weights @ run.problem.servable), "start")
    run.check_limits()


def _has_tour_search(run: Run) -> bool:
    if not (run.uses("tour-search") and run.uses("reach")):
        return False
    run.compile("reach", "endings")  # together, so that two ranks compile them side by side
    return run.aids.reach_graph() is not None


def _tour_search(run: Run, saved: State) -> TourSearch | None:
    return TourSearch(run, saved) if _has_tour_search(run) else None


def _local_search(run: Run, search: ParallelLocalSearch, share: Share) -> list[Task]:
    share = replace(share, weight=share.weight * run.options.search_effort)
    return [Task(search.name, search.resumed, share, essential=False)] if search.is_on else []


def _beam(run: Run, search: ParallelLocalSearch) -> list[Task]:
    """Like the diagram's bound, it waits for the prices of the root LP, on which Benders works."""
    if not (beam.applies(run) and run.uses("local-search") and run.uses("benders")):
        return []
    is_ready = partial(has_prices, run, beam.TUNING.root_rounds)
    make = partial(BeamSearch, run, search)
    return [Task(BeamSearch.name, make, SHARES.beam, essential=False, is_ready=is_ready)]


def _diagram(run: Run) -> list[Task]:
    if not (bound.applies(run) and run.uses("benders")):
        return []
    is_ready = partial(has_prices, run, bound.TUNING.root_rounds)
    make = partial(DiagramBound, run)
    return [Task(DiagramBound.name, make, essential=False, is_ready=is_ready)]


def _after_search(run: Run, share: Share) -> Share:
    """A round of the root LP cannot be split into turns. So the other parts get as much work beforehand."""
    return replace(share, delay=max(share.delay, round_work(run.problem)))


def _benders(run: Run, search: ParallelLocalSearch, share: Share) -> list[Task]:
    def make(saved: State) -> Benders:
        has_tours = run.aids.has_reach_graph
        memory_share = SHARES.memory_beside_tours if has_tours else 1.0
        return Benders(run, search, saved, memory_share)

    return [Task(Benders.name, make, _after_search(run, share))] if run.uses("benders") else []

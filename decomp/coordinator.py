"""The coordinator: the parts of a method take turns, and meet in the run's best schedule and bound.

The best schedule is the cutoff of the tour search and of Benders, the start of local search, and a
column in every subproblem of hedging. Whoever closes the gap ends the run.
"""

from collections.abc import Callable
from dataclasses import dataclass

from decomp.benders.algorithm import Benders, master_size
from decomp.hedging.algorithm import Hedging
from decomp.hedging.root_bound import RootBound
from decomp.hedging.subproblems import proves_bounds
from decomp.polishing import Polishing
from decomp.run import Part, Run
from decomp.tour_search import TourSearch

QUICK_MASTER = 200_000  # kinds x arcs


@dataclass
class Seat:
    """A part is made when its first turn comes, so an easy instance never pays for a heavy one.

    The seat that is `due` first goes next, and work puts that off by work / `share`. A run goes on
    while a seat that `leads` has work left.
    """

    make: Callable[[Run], Part | None]
    share: float
    due: float = 0.0
    leads: bool = True
    part: Part | None = None


def seats_for(run: Run) -> list[Seat]:
    """Dues and shares are in the nominal seconds that the parts report."""
    if run.options.method == "ph":
        helpers = [Seat(Polishing, share=0.5, leads=False), Seat(_root_bound, share=1.0, leads=False)]
        return [*([] if proves_bounds(run) else helpers), Seat(Hedging, share=1.0)]
    if run.options.method == "benders":
        return [
            Seat(Benders, share=1.0),
            Seat(Polishing, share=0.2, leads=False),
            Seat(_tour_search, share=1.0, due=10.0, leads=False),
        ]
    if run.problem.graph(run.clock) is None:
        return [
            Seat(Polishing, share=0.4, leads=False),
            Seat(Benders, share=1.0, due=0.1),
            Seat(_light_hedging, share=0.02, due=20.0, leads=False),
        ]
    # The tour search sees only what an ending loses. Benders sees the whole day, if its master is small.
    is_small = master_size(run) <= QUICK_MASTER
    return [
        Seat(_tour_search, share=1.0),
        Seat(Polishing, share=0.2 if is_small else 0.5, due=0.05, leads=False),
        Seat(Benders, share=2.0 if is_small else 0.1, due=0.5 if is_small else 10.0),
        Seat(_light_hedging, share=0.03, due=5.0, leads=False),
    ]


def coordinate(run: Run) -> None:
    run.check_limits()
    seats = seats_for(run)
    while any(seat.leads for seat in seats):
        seat, objective = min(seats, key=lambda seat: seat.due), run.objective
        run.check_limits()
        if seat.part is None and (part := seat.make(run)) is not None:
            run.team.share(None)  # a stop must leave all ranks with the same parts to save
            seat.part = part
            run.parts.append(part)
        work = None if seat.part is None else run.advance(seat.part)
        if work is None:
            seats.remove(seat)
        elif run.objective == objective:  # a turn that found a better schedule is free
            seat.due += work / seat.share


def _tour_search(run: Run) -> Part | None:
    graph = run.problem.graph(run.clock)
    return None if graph is None else TourSearch(run, graph)


def _root_bound(run: Run) -> Part | None:
    """For hedging whose subproblems are too large to prove anything."""
    return RootBound(run) if run.uses("first-order") else None


def _light_hedging(run: Run) -> Part:
    return Hedging(run, may_use_mip=False)

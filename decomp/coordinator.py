"""`--method auto`: the parts take turns, and meet in the run's best schedule and bound.

The best schedule is the cutoff of the tour search and of Benders, the start of local search, and a
column in every subproblem of hedging. Whoever closes the gap ends the run.
"""

from collections.abc import Callable
from dataclasses import dataclass

from decomp.benders.algorithm import Benders
from decomp.hedging.algorithm import Hedging
from decomp.polishing import Polishing
from decomp.run import Part, Run
from decomp.tour_search import TourSearch


@dataclass
class Seat:
    """A part is made when its first turn comes, so an easy instance never pays for a heavy one.

    The seat that is `due` first goes next, and work puts that off by work / `share`.
    """

    make: Callable[[], Part]
    share: float
    due: float
    proves: bool
    part: Part | None = None


def seats_for(run: Run) -> list[Seat]:
    graph = run.problem.graph(run.clock)
    if graph is not None:
        return [
            Seat(lambda: TourSearch(run, graph), share=1.0, due=0.0, proves=True),
            Seat(lambda: Polishing(run), share=0.5, due=0.05, proves=False),
            Seat(lambda: Hedging(run, may_use_mip=False), share=0.05, due=5.0, proves=False),
            Seat(lambda: Benders(run, polishes=False), share=0.1, due=10.0, proves=True),
        ]
    return [
        Seat(lambda: Polishing(run), share=0.4, due=0.0, proves=False),
        Seat(lambda: Benders(run, polishes=False), share=1.0, due=0.2, proves=True),
        Seat(lambda: Hedging(run, may_use_mip=False), share=0.02, due=20.0, proves=False),
    ]


def coordinate(run: Run) -> None:
    run.check_limits()
    seats = seats_for(run)
    while any(seat.proves for seat in seats):
        seat = min(seats, key=lambda seat: seat.due)
        if seat.part is None:
            run.check_limits()
            seat.part = seat.make()
            run.parts.append(seat.part)
        objective = run.objective
        work = run.advance(seat.part)
        if work is None:
            seats.remove(seat)
        elif run.objective == objective:  # a turn that found a better schedule is free
            seat.due += work / seat.share

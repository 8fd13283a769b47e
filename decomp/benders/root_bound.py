"""The rounds of the root LP. The first rank takes their steps for all, while the others search.
Where the search for cuts fills a turn by itself, all ranks share that out first."""

from decomp.benders.tuning import TUNING
from decomp.runtime.run import Run, Search
from decomp.runtime.state import State
from models import shortcuts
from models.relaxations.root_lp import RootLp, round_work


def improve_root(run: Run, search: Search, lp: RootLp, most_rounds: int) -> float:
    """Returns the work. A collective call."""

    def is_open() -> bool:
        return len(lp.history) < most_rounds and run.best.can_beat(lp.bound)

    def take_rounds() -> tuple[State, float]:
        work = lp.improve(shares) if shares else 0.0
        while not shares and work < TUNING.step_seconds and is_open():
            run.clock.check()
            work += lp.improve()
        run.ledger.cuts["cut-set"] += lp.lp.take_cut_count()
        return lp.state(), work

    run.ledger.pieces |= {"first-order", "cut-set"}
    if lp.with_crowds:
        run.ledger.pieces.add(shortcuts.CROWD_CUTS.name)
    shares = []
    if is_open() and round_work(run.problem) >= TUNING.step_seconds:
        shares = run.team.gather(lp.lp.violated_cuts(lp.iterate, run.team.rank, run.team.size))
    if not run.team.is_root:
        search.search_alone(TUNING.step_seconds)
    state, work = run.team.on_root(take_rounds)
    if not run.team.is_root:
        lp.restore(state)
    if run.team.size > 1:
        search.offer_finds()
    return work


class RootBound:
    """The root LP's bound alone, for runs whose method proves none."""

    name = "cut-set bound"

    def __init__(self, run: Run, search: Search) -> None:
        run.compile("annealing", "climbing", "first-order")
        self._run = run
        self._search = search
        with_crowds = run.uses(shortcuts.CROWD_CUTS.name) and run.aids.relaxation.constant > 0
        self._lp = run.aids.root_lp = RootLp(run.problem, with_crowds, run.clock)

    def step(self) -> float | None:
        work = improve_root(self._run, self._search, self._lp, TUNING.root_rounds[1])
        self._run.best.tighten(self._lp.bound, self.name)
        return work or None

    def state(self) -> list[State]:
        return []

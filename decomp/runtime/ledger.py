"""What one rank has done in a run, and in which part."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from decomp.parallel.team import Team
from decomp.runtime.result import Work
from models.clock import Clock

SCENARIO_SOLVES = ("scenario_lps", "scenario_mips", "scenario_dps")


class Ledger:
    """`counts` is by the fields of `Work`. What all ranks do alike is for one of them to count.
    `pieces` has the switches whose piece has done any work."""

    def __init__(self, clock: Clock) -> None:
        self.counts: Counter[str] = Counter()
        self.cuts: Counter[str] = Counter()
        self.pieces: set[str] = set()
        self.helper_memory_mb = 0.0  # the peak of a process that this rank has started
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._clock = clock
        self._part = "set-up"
        self._booked_until = 0.0

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        """The time inside goes to `part`, and not to the part that called it."""
        caller = self._switch_to(part)
        try:
            yield
        finally:
            self._switch_to(caller)

    def _switch_to(self, part: str) -> str:
        earlier = self._part
        now = self._clock.elapsed()
        self._seconds[earlier] += now - self._booked_until
        self._part = part
        self._booked_until = now
        return earlier

    def work(self, team: Team) -> Work:
        """Of all ranks. A collective call."""
        self._switch_to(self._part)
        own_entries = (self._seconds, self.counts, self.cuts, self.pieces)
        times, counts, cuts, pieces = zip(*team.allgather(own_entries), strict=True)
        parts = dict.fromkeys(part for own in times for part in own)
        return Work(
            seconds={part: sum(own[part] for own in times) / team.size for part in parts},
            cuts=dict(sum(cuts, Counter[str]())),
            pieces=tuple(sorted(set().union(*pieces))),
            scenario_solves_by_rank=tuple(sum(own[name] for name in SCENARIO_SOLVES) for own in counts),
            **sum(counts, Counter[str]()),
        )

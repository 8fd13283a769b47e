"""A run's rounds and its trace, and who hears of them."""

import math
from collections.abc import Callable

from decomp.parallel.resources import release_freed_memory
from decomp.parallel.team import Team
from decomp.runtime.result import Event, Stop
from models.clock import Clock

RELEASE_SECONDS = 2.0  # between two returns of freed memory to the system


class Progress:
    """Rounds and seconds count from the first start, over all resumptions."""

    def __init__(
        self,
        team: Team,
        clock: Clock,
        stall_seconds: float | None = None,
        listener: Callable[[Event], None] | None = None,
    ) -> None:
        self._team = team
        self._clock = clock
        self._stall_seconds = stall_seconds
        self._listener = listener
        self._path_start = team.critical_seconds
        self._last_released = 0.0
        self._earlier_seconds = 0.0
        self.earlier_rounds = self.rounds = 0
        self.trace: list[Event] = []
        self.after_round: list[Callable[[], None]] = []

    def resume(self, rounds: int, seconds: float, trace: tuple[Event, ...]) -> None:
        self.earlier_rounds = self.rounds = rounds
        self._earlier_seconds = seconds
        self.trace = list(trace)

    @property
    def seconds(self) -> float:
        return self._earlier_seconds + self._clock.elapsed()

    def note_improvement(self, source: str, improved: str, objective: float, bound: float) -> None:
        self.trace.append(self._event(source, improved, objective, bound))
        self._clock.stall_after(self._stall_seconds)
        self._tell(self.trace[-1])

    def end_round(self, source: str, objective: float, bound: float) -> None:
        self.rounds += 1
        self._tell(self._event(source, "", objective, bound))
        if self._clock.elapsed() - self._last_released >= RELEASE_SECONDS:
            release_freed_memory()
            self._last_released = self._clock.elapsed()
        for action in self.after_round:
            action()

    def _event(self, source: str, improved: str, objective: float, bound: float) -> Event:
        path = self._earlier_seconds + self._team.critical_seconds - self._path_start
        known_bound = bound if math.isfinite(bound) else None
        return Event(self.rounds, self.seconds, objective, known_bound, source, improved, path)

    def _tell(self, event: Event) -> None:
        if self._listener is not None and self._team.is_root:
            try:
                self._listener(event)
            except Stop:
                self._clock.interrupt()

"""A run's rounds and its trace, and who hears of them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from decomp.parallel.resources import release_freed_memory
from decomp.parallel.team import Team
from decomp.runtime.result import Event, MeanSchedule, Stop
from models.clock import Clock, Stopped

RELEASE_SECONDS = 2.0  # between two returns of freed memory to the system
# The history has a part's first so many rounds. Later ones must lie this factor apart, so it stays small.
ROUNDS_IN_FULL = 200
ROUND_SPACING = 1.02


class Standing(NamedTuple):
    objective: float
    bound: float
    bound_is_outside: bool


class _Watch:
    """What one part has shown."""

    def __init__(self) -> None:
        self.figures: dict[str, float] = {}
        self.mean_schedule: MeanSchedule = ()
        self.rounds = 0
        self.next_kept = 0.0
        self.last_round: Event | None = None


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
        self._kept_rounds: list[Event] = []
        self._watches: dict[str, _Watch] = {}
        self._watch = _Watch()
        self.after_round: list[Callable[[], None]] = []

    def resume(
        self, rounds: int, seconds: float, trace: tuple[Event, ...], history: tuple[Event, ...]
    ) -> None:
        self.earlier_rounds = self.rounds = rounds
        self._earlier_seconds = seconds
        self.trace = list(trace)
        self._kept_rounds = [replace(event, mean_schedule=()) for event in history]

    @property
    def seconds(self) -> float:
        return self._earlier_seconds + self._clock.elapsed()

    def turn_to(self, part: str) -> None:
        self._watch = self._watches.setdefault(part, _Watch())

    def show(self, figures: Mapping[str, float], mean_schedule: MeanSchedule = ()) -> None:
        """The state of the part at work, whether or not anyone listens. It steers nothing."""
        self._watch.figures = {name: float(own) for name, own in figures.items() if math.isfinite(own)}
        self._watch.mean_schedule = mean_schedule

    @property
    def history(self) -> tuple[Event, ...]:
        """With each part's last round, which alone keeps its mean schedule."""
        last_rounds = (watch.last_round for watch in self._watches.values() if watch.last_round)
        by_round = {event.round: event for event in (*self._kept_rounds, *last_rounds)}
        return tuple(by_round[number] for number in sorted(by_round))

    def note_improvement(self, source: str, improved: str, standing: Standing) -> None:
        self.trace.append(self._event(source, improved, standing))
        self._clock.stall_after(self._stall_seconds)
        self._tell(self.trace[-1])

    def end_round(self, source: str, standing: Standing) -> None:
        self.rounds += 1
        event = replace(self._event(source, "", standing), mean_schedule=self._watch.mean_schedule)
        if event.state:
            self._remember(event)
        self._tell(event)
        if self._clock.elapsed() - self._last_released >= RELEASE_SECONDS:
            release_freed_memory()
            self._last_released = self._clock.elapsed()
        for action in self.after_round:
            action()

    def _remember(self, event: Event) -> None:
        watch = self._watch
        watch.last_round = event
        watch.rounds += 1
        if watch.rounds <= ROUNDS_IN_FULL or watch.rounds >= watch.next_kept:
            self._kept_rounds.append(replace(event, mean_schedule=()))
            watch.next_kept = ROUND_SPACING * watch.rounds

    def _event(self, source: str, improved: str, standing: Standing) -> Event:
        return Event(
            round=self.rounds,
            seconds=self.seconds,
            objective=standing.objective,
            bound=standing.bound if math.isfinite(standing.bound) else None,
            source=source,
            improved=improved,
            critical_seconds=self._earlier_seconds + self._team.critical_seconds - self._path_start,
            bound_is_outside=standing.bound_is_outside,
            state=self._watch.figures,
        )

    def _tell(self, event: Event) -> None:
        if self._listener is not None and self._team.is_root:
            try:
                self._listener(replace(event, state=dict(event.state)))  # a copy, which it may change
            except Stop:
                self._clock.interrupt()
            except Stopped:  # a call of its own has met this run's limit
                pass

"""From true times to whole steps. Each is rounded once, and to the side on which no promise is broken."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from instances.arrays import Floats, Ints
from instances.scenario import Scenario

ROUNDING_ERROR = 1e-9  # 10 x 1.1 is a little more than 11 in floating point


def rounded_up(steps: ArrayLike) -> Ints:
    return np.ceil(np.subtract(steps, ROUNDING_ERROR)).astype(np.int64)


def rounded_down(steps: ArrayLike) -> Ints:
    return np.floor(np.add(steps, ROUNDING_ERROR)).astype(np.int64)


def clock_text(seconds: float) -> str:
    """Such as 08:30, or 08:30:15 if that is no whole minute. The hours go on counting after midnight."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + f":{rest:02}" * bool(rest)


def travel_steps_of(minutes: Floats, step_minutes: float) -> Ints:
    """A move takes at least one step."""
    return np.maximum(1, rounded_up(minutes / step_minutes)) * ~np.eye(len(minutes), dtype=bool)


@dataclass(frozen=True)
class Rounding:
    """How the true times of orders become releases and deadlines. A `strict` promise counts from the time
    at which an order is ready, and the paper's from the next step."""

    step_minutes: float
    horizon_steps: int
    promise_minutes: float
    strict: bool

    def due_seconds(self, day: Scenario) -> Ints:
        """When each parcel is really due, counted from step 0."""
        assert day.ready_seconds is not None
        allowed = _or_zeros(day.allowed_seconds, day)
        return day.ready_seconds + np.where(allowed > 0, allowed, round(60 * self.promise_minutes))

    def windows(self, day: Scenario) -> tuple[Ints, Ints]:
        """The releases and the deadlines.

        An order that no timetable can serve in time still counts as ordered. Its window is the day's first
        step, in which no vehicle has reached a hub yet.
        """
        assert day.ready_seconds is not None
        ready = day.ready_seconds / (60 * self.step_minutes)
        deadlines = rounded_down(self.due_seconds(day) / (60 * self.step_minutes))
        if not self.strict:
            from_release = rounded_up(ready) + rounded_down(self.promise_minutes / self.step_minutes)
            deadlines = np.where(_or_zeros(day.allowed_seconds, day) > 0, deadlines, from_release)
        releases = np.maximum(rounded_up(ready), 0)
        deadlines = np.minimum(deadlines, self.horizon_steps)
        has_no_window = (deadlines <= releases) | (_or_zeros(day.too_far, day) > 0)
        # A parcel that starts at its destination is never late. It takes a place in the step that it comes.
        is_pinned = day.parcels[:, 0] == day.parcels[:, 1]
        first = np.where(is_pinned, np.clip(rounded_down(ready), 0, self.horizon_steps - 1), 0)
        return np.where(has_no_window, first, releases), np.where(has_no_window, first + 1, deadlines)

    def applied_to(self, day: Scenario) -> Scenario:
        releases, deadlines = self.windows(day)
        return replace(day, parcels=np.column_stack([day.parcels[:, :2], releases]), deadlines=deadlines)

    def describes(self, day: Scenario) -> bool:
        """Whether the day has true times, and nobody has changed its steps since they were rounded."""
        if day.ready_seconds is None:
            return False
        releases, deadlines = self.windows(day)
        has_those_deadlines = day.deadlines is None or np.array_equal(deadlines, day.deadlines)
        return np.array_equal(releases, day.parcels[:, 2]) and has_those_deadlines


def _or_zeros(column: Ints | None, day: Scenario) -> Ints:
    return np.zeros(len(day.parcels), np.int64) if column is None else column

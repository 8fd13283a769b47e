"""From times to days and steps, and from a short history to more days."""

import math
from dataclasses import dataclass

import numpy as np

from instances import limits
from instances.errors import require_whole
from instances.importing.options import DAY_SECONDS, ImportOptions
from instances.instance import Floats


@dataclass(frozen=True)
class Service:
    """The service day: its start in seconds from midnight, and its length in steps."""

    start: int
    steps: int
    step_seconds: float

    @classmethod
    def of(cls, seconds: Floats, allowed: Floats, options: ImportOptions) -> "Service":
        """`--hours`, or else the full hours from the first order of any day until the last is due.
        `allowed` has the seconds until each order's own deadline, which counts if it is on the same day."""
        clock = seconds % DAY_SECONDS
        due = clock + allowed
        last_due = np.where(due <= DAY_SECONDS, due, clock + 60 * options.promise_minutes).max()
        start, end = options.service_seconds or (
            int(clock.min() // 3600 * 3600),
            min(DAY_SECONDS, 3600 * math.ceil(last_due / 3600)),
        )
        steps = options.whole_steps((end - start) / 60)
        require_whole("--hours and --step-minutes: steps in a day", steps, 1, limits.HORIZON_STEPS)
        return cls(start, steps, 60 * options.step_minutes)

    def releases(self, seconds: Floats, days: Floats) -> Floats:
        """The first step at which each order is ready, which is negative before the start."""
        clock = seconds - days * DAY_SECONDS
        return np.where(clock < self.start, -1, self.step_from(clock))

    def step_from(self, clock: Floats) -> Floats:
        """The first step at or after so many seconds from midnight."""
        return np.ceil((clock - self.start) / self.step_seconds - 1e-9)

    def step_until(self, clock: Floats) -> Floats:
        """The last step at or before so many seconds from midnight."""
        return np.floor((clock - self.start) / self.step_seconds + 1e-9)

    @property
    def start_time(self) -> str:
        return f"{self.start // 3600:02}:{self.start // 60 % 60:02}"


def day_begins(options: ImportOptions) -> float:
    """In seconds from midnight. Where the service runs past midnight, a new day begins when it has ended."""
    start, end = options.service_seconds or (0, 0)
    end = start + 60 * options.step_minutes * options.whole_steps((end - start) / 60)
    return max(0.0, end - DAY_SECONDS)

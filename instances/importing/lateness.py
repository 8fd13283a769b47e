"""How much later than promised rounding can make a parcel, and deadlines with which none is late.

An order is released at the first step at which it is ready, and the promise counts from that step.
"""

from typing import NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from instances.importing.days import Service
from instances.importing.options import ImportOptions


class Lateness(NamedTuple):
    orders: int
    most_minutes: float


def promised_steps(ready: Floats, releases: Floats, service: Service, options: ImportOptions) -> Floats:
    """The deadlines of orders that are ready so many seconds from midnight, and have none of their own."""
    if options.strict:
        return service.step_until(ready + 60 * options.promise_minutes)
    return releases + options.whole_steps(options.promise_minutes)


def lateness(ready: Floats, deadlines: Ints | Floats, service: Service, options: ImportOptions) -> Lateness:
    """Of the orders whose deadline is later than the promise from the time at which they are really ready."""
    due = service.start + service.step_seconds * np.minimum(deadlines, service.steps)
    minutes = (due - ready) / 60 - options.promise_minutes
    late = minutes[minutes > 1e-6]
    return Lateness(len(late), float(np.ceil(10 * late.max(initial=0) - 1e-6) / 10) + 0.0)

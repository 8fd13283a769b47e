"""The myopic policy of the paper's Section 4.5."""

import numpy as np

from instances.arrays import Floats, Ints
from models.dynamic.day import Day
from models.dynamic.places import Places

MOST_ROOM_LEVELS = 256  # with more room left, the fee is next to nothing
# For the last place. A seat is costlier, as it is taken for a whole ride and a hub's place for one step.
# The ratio was tuned on same-day with 80 parcels, on other days than the benchmark's.
HUB_FEE, SEAT_FEE = 0.1, 0.4


def crowding_fees(places: Places) -> Floats:
    """Fees that fall with the square of the room left, so that plans keep some room everywhere."""
    room = np.arange(1, min(places.capacity.max() + 1, MOST_ROOM_LEVELS))
    last_place = np.where(np.arange(len(places)) < places.waits, HUB_FEE, SEAT_FEE)
    return np.outer(last_place, np.r_[np.inf, 1.0 / room**2])


class Myopic:
    """Wants every order, and knows nothing of demand."""

    def __init__(self, places: Places) -> None:
        self._fees = crowding_fees(places)

    def fees(self, now: int) -> Floats:
        return self._fees

    def wants(self, day: Day, order: Ints, fee: float, value: float) -> bool:
        return True

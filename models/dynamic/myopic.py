"""The myopic policy of the paper's Section 4.5."""

import numpy as np

from instances.instance import Floats, Ints
from models.dynamic.day import Day
from models.dynamic.places import Places

ROOM_LEVELS = 64


def crowding_fees(places: Places) -> Floats:
    """A place costs 1 / room² a step, so plans keep room everywhere without knowing where orders come."""
    by_room = np.r_[np.inf, 1.0 / np.arange(1, ROOM_LEVELS) ** 2]
    return np.tile(by_room, (len(places), 1))


class Myopic:
    """Wants every order, and knows nothing of demand."""

    def __init__(self, places: Places) -> None:
        self._fees = crowding_fees(places)

    def fees(self, now: int) -> Floats:
        return self._fees

    def wants(self, day: Day, order: Ints) -> bool:
        return True

"""The ways in which a problem can differ from the paper's with one vehicle."""

from enum import Enum


class Feature(Enum):
    """`Problem.features` finds these in the compiled arrays, whichever keys of the instance caused them."""

    FLEET = "several vehicles"
    MIXED_FLEET = "unequal vehicles"
    SHIFTS = "shifts"
    BREAKS = "breaks"
    COSTS = "costs"
    TIMED_MOVES = "timed moves"
    HUB_CAPACITIES = "unequal hubs"
    COLLECTION = "late collection"
    DEADLINES = "own deadlines"
    VALUES = "own values"

    @property
    def described(self) -> str:
        """In the words of an instance."""
        is_timed = self is Feature.TIMED_MOVES
        return "travel by time of day, hub hours or forbidden rides" if is_timed else self.value

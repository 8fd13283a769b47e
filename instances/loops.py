"""A loop: the round of hubs that a vehicle repeats through its shift, like a bus line."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Loop:
    """`hubs` are in the order of the vehicle's first lap, and after the last comes the first again.
    A lap takes `steps`, waits included. Without a period, a rush hour can make it longer."""

    hubs: tuple[int, ...]
    steps: int

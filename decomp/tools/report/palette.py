"""A colour and a marker for each of any number of series."""

from functools import cache
from itertools import product
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgba_array

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#555555", "#CC79A7", "#D55E00", "#56B4E9", "#B8A900")
MARKERS = "os^Dv<>pPX*"
_CHANNEL_WEIGHTS = (2, 4, 3)  # how much the eye makes of a difference in red, green and blue
_LEVELS = np.linspace(0, 0.85, 18)  # lighter colours are faint on white paper


def look(number: int) -> dict[str, Any]:
    colours = _colours(2 ** number.bit_length())
    return {"color": colours[number], "marker": MARKERS[number % len(MARKERS)]}


@cache
def _colours(count: int) -> list[str]:
    """Each further colour is the one that is least like white, black and all before it."""
    candidates = np.array(list(product(_LEVELS, repeat=3)))
    colours = list(COLOURS)
    distances = np.full(len(candidates), np.inf)
    latest = to_rgba_array(["white", "black", *colours])[:, :3]
    while len(colours) < count:
        squares = np.square(candidates[:, None] - latest) @ _CHANNEL_WEIGHTS
        distances = np.minimum(distances, squares.min(axis=1))
        latest = candidates[[distances.argmax()]]
        colours.append(to_hex(latest[0]))
    return colours

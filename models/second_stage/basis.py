"""Simplex pivots for a packing LP: most value on ways, with no place over its capacity.

A solver call would cost many times as much as a day's loading. A place gets a row in the basis only once
it is full, so the dense inverse stays small. Nothing here is trusted: `loading` checks the packing in
whole numbers and derives its bound from the prices.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints
from models.compiling import inner_kernel, kernel

TOLERANCE = 1e-9  # below this, an entry is rounding noise
LEAST_PIVOT = 1e-7  # dividing by less would ruin the inverse


class Basis(NamedTuple):
    """Column c uses the places `ways[c, :lengths[c]]`; a slack has length 0. The last row of
    `ways` holds the column that is about to enter."""

    inverse: Floats
    ways: Ints
    lengths: Ints
    amounts: Floats
    direction: Floats
    row_place: Ints
    uses: NDArray[np.uint8]  # [place, column]
    place_row: Ints  # -1 while the place has no row
    room: Floats
    price: Floats
    change: Floats
    touched: Ints


@kernel
def make_basis(rows: int, places: int, horizon: int) -> Basis:
    return Basis(
        np.empty((rows, rows)),
        np.empty((rows + 1, horizon + 1), np.int64),
        np.zeros(rows + 1, np.int64),
        np.zeros(rows),
        np.zeros(rows),
        np.empty(rows, np.int64),
        np.zeros((places, rows), np.uint8),
        np.empty(places, np.int64),
        np.empty(places),
        np.empty(places),
        np.zeros(places),
        np.empty((rows + 1) * (horizon + 1), np.int64),
    )


@inner_kernel
def forget_column(basis: Basis, column: int) -> None:
    for position in range(basis.lengths[column]):
        basis.uses[basis.ways[column, position], column] = 0
    basis.lengths[column] = 0


@inner_kernel
def _add_row(basis: Basis, size: int, place: int) -> None:
    """Give a place a row, with its slack as the new basic column."""
    inverse = basis.inverse
    for other in range(size):
        inverse[size, other] = inverse[other, size] = 0.0
    inverse[size, size] = 1.0
    for column in range(size):
        if basis.uses[place, column]:
            for row in range(size):
                inverse[size, row] -= inverse[column, row]
    basis.row_place[size] = place
    basis.place_row[place] = size
    basis.amounts[size] = basis.room[place]
    basis.direction[size] = basis.change[place]


@inner_kernel
def _trace_direction(basis: Basis, size: int, slack_row: int) -> int:
    """Per unit of the entering column: what each basic column gives up, and each place's extra load."""
    entering = len(basis.amounts)
    direction = basis.direction
    for column in range(size):
        direction[column] = basis.inverse[column, slack_row] if slack_row >= 0 else 0.0
    count = 0
    for position in range(basis.lengths[entering]):
        place = basis.touched[count] = basis.ways[entering, position]
        basis.change[place] += 1.0
        count += 1
        row = basis.place_row[place]
        if row >= 0:
            for column in range(size):
                direction[column] += basis.inverse[column, row]
    for column in range(size):
        if abs(direction[column]) > TOLERANCE:
            for position in range(basis.lengths[column]):
                place = basis.touched[count] = basis.ways[column, position]
                basis.change[place] -= direction[column]
                count += 1
    return count


@inner_kernel
def pivot(basis: Basis, size: int, slack_row: int, gain: float) -> tuple[int, float]:
    """Bring in the entering way, or the slack of `slack_row` if that is not -1, which earns `gain`
    a unit. Returns the new size and the amount brought in, which is -1 if the basis is full."""
    entering = len(basis.amounts)
    direction = basis.direction
    inverse = basis.inverse
    touched = _trace_direction(basis, size, slack_row)
    amount = np.inf
    leaving = -1
    blocking = -1
    for column in range(size):
        if direction[column] > LEAST_PIVOT and basis.amounts[column] < amount * direction[column]:
            amount = basis.amounts[column] / direction[column]
            leaving = column
    for index in range(touched):
        place = basis.touched[index]
        change = basis.change[place]
        if change > LEAST_PIVOT and basis.place_row[place] < 0 and basis.room[place] < amount * change:
            amount = basis.room[place] / change
            leaving = size
            blocking = place
    stuck = leaving < 0 or leaving == entering
    amount = 0.0 if stuck else max(amount, 0.0)
    if blocking >= 0 and not stuck:
        _add_row(basis, size, blocking)
        size += 1
    for index in range(touched):
        place = basis.touched[index]
        basis.room[place] -= amount * basis.change[place]
        basis.change[place] = 0.0
    if stuck:
        return size, -1.0

    pivot_row = inverse[leaving]
    scale = 1.0 / direction[leaving]
    for row in range(size):
        pivot_row[row] *= scale
        basis.price[basis.row_place[row]] += gain * pivot_row[row]
    for column in range(size):
        factor = direction[column]
        if column != leaving and abs(factor) > TOLERANCE:
            basis.amounts[column] -= amount * factor
            changed_row = inverse[column]
            for row in range(size):
                changed_row[row] -= factor * pivot_row[row]
    forget_column(basis, leaving)
    basis.amounts[leaving] = amount
    basis.lengths[leaving] = basis.lengths[entering]
    for position in range(basis.lengths[entering]):
        place = basis.ways[leaving, position] = basis.ways[entering, position]
        basis.uses[place, leaving] = 1
    return size, amount

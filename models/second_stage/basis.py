"""Simplex pivots for a packing LP: most value on ways, with no place over its capacity.

A solver call would cost many times as much as a day's loading. The parcels of a row are shared out among its
ways and its refusal. One of these columns, the row's *key*, takes whatever the others leave (generalised
upper bounding). So the dense inverse needs a line only for each *tight* place, however many rows there are.

Nothing here is trusted: `loading` checks the packing in whole numbers and derives its bound from the prices.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints
from models.compiling import inlined_kernel, kernel

TOLERANCE = 1e-9  # below this, an entry is rounding noise
LEAST_PIVOT = 1e-6  # dividing by less would ruin the inverse
REFUSAL = -1  # the length of a column that is no way
NONE = -1


class Basis(NamedTuple):
    """Column c puts `amounts[c]` parcels of the row `rows[c]` on the places `ways[c, :lengths[c]]`, and each
    earns `values[c]`. The first `size[0]` columns are those of the inverse. The column `len(inverse)` is
    about to enter, and the rows' keys come after it."""

    size: Ints
    inverse: Floats  # [tight place, column]
    ways: NDArray[np.uint32]  # as an index, an unsigned number needs no test for counting from the end
    lengths: Ints
    rows: Ints
    values: Floats
    amounts: Floats
    direction: Floats  # what each column gives up for a unit of the entering one
    tight: Ints  # the place of each line of the inverse
    line: Ints  # by place, and NONE unless it is tight
    room: Floats
    price: Floats
    change: Floats  # of each place's load, for a unit of the entering column
    touched: NDArray[np.uint32]  # the places whose load may change
    is_touched: NDArray[np.bool_]


@kernel
def make_basis(most_tight: int, rows: int, places: int, horizon: int) -> Basis:
    columns = most_tight + 1 + rows
    return Basis(
        np.zeros(1, np.int64),
        np.empty((most_tight, most_tight)),
        np.empty((columns, horizon), np.uint32),
        np.empty(columns, np.int64),
        np.empty(columns, np.int64),
        np.empty(columns),
        np.empty(columns),
        np.zeros(columns),
        np.empty(most_tight, np.int64),
        np.empty(places, np.int64),
        np.empty(places),
        np.empty(places),
        np.zeros(places),
        np.empty(places + 1, np.uint32),
        np.zeros(places, np.bool_),
    )


@inlined_kernel
def key_of(basis: Basis, row: int) -> int:
    return len(basis.inverse) + 1 + row


@inlined_kernel
def profit(basis: Basis, column: int) -> float:
    """Its value less the prices of its places. A key's profit is the dual price of its row."""
    left = basis.values[column]
    for position in range(basis.lengths[column]):
        left -= basis.price[basis.ways[column, position]]
    return left


@inlined_kernel
def reprice(basis: Basis) -> None:
    """After a change of `values`: give each column the profit of its key again."""
    size = basis.size[0]
    excess = basis.direction
    for column in range(size):
        excess[column] = profit(basis, column) - profit(basis, key_of(basis, basis.rows[column]))
    for line in range(size):
        for column in range(size):
            basis.price[basis.tight[line]] += basis.inverse[line, column] * excess[column]


@inlined_kernel
def _copy_column(basis: Basis, source: int, target: int) -> None:
    for position in range(basis.lengths[source]):
        basis.ways[target, position] = basis.ways[source, position]
    basis.lengths[target] = basis.lengths[source]
    basis.rows[target] = basis.rows[source]
    basis.values[target] = basis.values[source]
    basis.amounts[target] = basis.amounts[source]


@inlined_kernel
def _uses(basis: Basis, column: int, place: int) -> int:
    count = 0
    for position in range(basis.lengths[column]):
        count += basis.ways[column, position] == np.uint32(place)
    return count


@inlined_kernel
def _change_loads(basis: Basis, column: int, change: float, touched: int) -> int:
    for position in range(basis.lengths[column]):
        place = basis.ways[column, position]
        basis.change[place] += change
        basis.touched[touched] = place
        touched += not basis.is_touched[place]  # a branch would often be mispredicted
        basis.is_touched[place] = True
    return touched


@inlined_kernel
def _trace_direction(basis: Basis, freed: int) -> int:
    """Work out `direction` and `change`. Returns the number of places touched."""
    size, entering = basis.size[0], len(basis.inverse)
    direction = basis.direction
    touched = 0
    for column in range(size):
        direction[column] = 0.0 if freed == NONE else basis.inverse[freed, column]
    if freed == NONE:
        key = key_of(basis, basis.rows[entering])
        direction[key] = 1.0
        touched = _change_loads(basis, key, -1.0, _change_loads(basis, entering, 1.0, 0))
        for index in range(touched):
            place = basis.touched[index]
            change = basis.change[place]
            if basis.line[place] != NONE and change:
                entries = basis.inverse[basis.line[place]]
                for column in range(size):
                    direction[column] += change * entries[column]
    for column in range(size):
        if abs(direction[column]) > TOLERANCE:
            key = key_of(basis, basis.rows[column])
            direction[key] -= direction[column]
            touched = _change_loads(basis, column, -direction[column], touched)
            touched = _change_loads(basis, key, direction[column], touched)
        else:
            direction[column] = 0.0
    return touched


@inlined_kernel
def _ratio_test(basis: Basis, own_key: int, touched: int) -> tuple[float, int, int]:
    """How much can enter, and either the column that is then empty or the place that is then full."""
    amount = np.inf
    emptied = filled = NONE
    if own_key != NONE and basis.direction[own_key] > LEAST_PIVOT:
        amount, emptied = basis.amounts[own_key] / basis.direction[own_key], own_key
    for column in range(basis.size[0]):
        if basis.direction[column]:
            for own in (column, key_of(basis, basis.rows[column])):
                if basis.direction[own] > LEAST_PIVOT and basis.amounts[own] < amount * basis.direction[own]:
                    amount, emptied = basis.amounts[own] / basis.direction[own], own
    for index in range(touched):
        place = basis.touched[index]
        change = basis.change[place]
        if basis.room[place] < amount * change and change > LEAST_PIVOT and basis.line[place] == NONE:
            amount, emptied, filled = basis.room[place] / change, NONE, int(place)
    return max(amount, 0.0), emptied, filled


@inlined_kernel
def _move(basis: Basis, amount: float, own_key: int, touched: int) -> None:
    """Bring so much in, and clear `change` and the keys' `direction` for the next pivot."""
    for index in range(touched):
        place = basis.touched[index]
        basis.room[place] -= amount * basis.change[place]
        basis.change[place] = 0.0
        basis.is_touched[place] = False
    if own_key != NONE:
        basis.amounts[own_key] -= amount * basis.direction[own_key]
        basis.direction[own_key] = 0.0
    for column in range(basis.size[0]):
        if basis.direction[column]:
            key = key_of(basis, basis.rows[column])
            basis.amounts[column] -= amount * basis.direction[column]
            basis.amounts[key] -= amount * basis.direction[key]
            basis.direction[key] = 0.0


@inlined_kernel
def _add_line(basis: Basis, place: int) -> int:
    """Make a place tight. Returns the new column, which stands for its slack."""
    size, inverse = basis.size[0], basis.inverse
    for other in range(size):
        inverse[size, other] = inverse[other, size] = 0.0
    inverse[size, size] = 1.0
    for column in range(size):
        entry = _uses(basis, column, place) - _uses(basis, key_of(basis, basis.rows[column]), place)
        if entry:
            for line in range(size):
                inverse[line, size] -= entry * inverse[line, column]
    basis.tight[size] = place
    basis.line[place] = size
    basis.size[0] += 1
    return size


@inlined_kernel
def _drop_line(basis: Basis, line: int, slack: int) -> None:
    """Take out a place whose slack has become the column `slack`. The last line and column fill the gaps."""
    inverse = basis.inverse
    last = basis.size[0] = basis.size[0] - 1
    place = basis.tight[line]
    for column in range(last + 1):
        inverse[line, column] = inverse[last, column]
    for other in range(last):
        inverse[other, slack] = inverse[other, last]
    if slack != last:
        _copy_column(basis, last, slack)
    basis.tight[line] = basis.tight[last]
    basis.line[basis.tight[line]] = line
    basis.line[place] = NONE
    basis.price[place] = 0.0


@inlined_kernel
def _replace_key(basis: Basis, key: int) -> int:
    """Make another column of its row the key, and return that column, which now stands for the old key.
    Returns NONE if the row has no other."""
    size, inverse = basis.size[0], basis.inverse
    heir = NONE
    for column in range(size):
        if basis.rows[column] == basis.rows[key]:
            for line in range(size):  # the old key has what all the others leave
                if heir == NONE:
                    inverse[line, column] = -inverse[line, column]
                else:
                    inverse[line, heir] -= inverse[line, column]
            heir = column if heir == NONE else heir
    if heir != NONE:
        _copy_column(basis, heir, key)
    return heir


@inlined_kernel
def pivot(basis: Basis, freed: int, gain: float) -> float:
    """Bring in the entering column, or the slack of the line `freed` unless that is NONE, which earns `gain`
    a unit. Returns the amount brought in, or -1 if the inverse is full."""
    entering = len(basis.inverse)
    own_key = key_of(basis, basis.rows[entering]) if freed == NONE else NONE
    touched = _trace_direction(basis, freed)
    amount, leaving, filled = _ratio_test(basis, own_key, touched)
    if amount == np.inf or (filled != NONE and basis.size[0] == entering):
        _move(basis, 0.0, own_key, touched)
        return -1.0
    rate = basis.direction[leaving] if filled == NONE else basis.change[filled]
    _move(basis, amount, own_key, touched)
    basis.amounts[entering] = amount
    if filled != NONE:
        leaving = _add_line(basis, filled)
    elif leaving > entering:
        key, leaving = leaving, _replace_key(basis, leaving)
        if leaving == NONE:
            _copy_column(basis, entering, key)
            return amount

    size, direction = basis.size[0], basis.direction
    direction[leaving] = rate
    for line in range(size):
        entries = basis.inverse[line]
        factor = entries[leaving] / rate
        if abs(factor) > TOLERANCE:
            basis.price[basis.tight[line]] += gain * factor
            for column in range(size):
                entries[column] -= factor * direction[column]
        else:
            factor = 0.0
        entries[leaving] = factor
    if freed == NONE:
        _copy_column(basis, entering, leaving)
    else:
        _drop_line(basis, freed, leaving)
    return amount

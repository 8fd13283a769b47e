"""A first-order method for several LPs at once that differ only in their right-hand sides.

The steps are those of the primal-dual hybrid gradient method, with Halpern's anchoring and reflection
(Lu and Yang 2024). It only suggests prices; whoever calls it derives the bound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats
from models.clock import Clock
from models.compiling import inner_kernel, kernel
from models.lanes import LANES, larger, load, smaller, splat, store
from models.work import WORK

Singles = NDArray[np.float32]

VALUE, ANCHOR, STEPPED, SCRATCH = range(4)  # the tables of the columns, and of the rows


class Sparse(NamedTuple):
    starts: NDArray[np.uint32]
    indices: NDArray[np.uint32]
    entries: Singles


class Matrix(NamedTuple):
    """Where `is_difference`, a row is stored as its difference from the row before, as similar cuts
    share most entries. Both rows must then have no positive entry."""

    rows: Sparse
    is_difference: NDArray[np.bool_]


def stacked(head: Sparse, rest: Matrix) -> Matrix:
    """The rows of `head`, and then those of `rest`."""
    rows = rest.rows
    count = rows.starts[-1]
    both = Sparse(
        np.concatenate([head.starts[:-1], head.starts[-1] + rows.starts]),
        np.concatenate([head.indices, rows.indices[:count]]),
        np.concatenate([head.entries, rows.entries[:count]]),
    )
    return Matrix(both, np.concatenate([np.zeros(len(head.starts) - 1, np.bool_), rest.is_difference]))


@kernel
def _packed(rows: Sparse, lines: int, transpose: bool) -> Sparse:
    """The form that `_multiply` takes: each line is padded with zeros, and indices count single entries."""
    ends = np.zeros(lines, np.int64)
    for row in range(len(rows.starts) - 1):
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            ends[rows.indices[entry] if transpose else row] += 1
    starts = np.zeros(lines + 1, np.uint32)
    for line in range(lines):
        starts[line + 1], ends[line] = starts[line] + (ends[line] + 3) // 4 * 4, starts[line]
    indices, entries = np.zeros(starts[-1], np.uint32), np.zeros(starts[-1], np.float32)
    for row in range(len(rows.starts) - 1):
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            column = int(rows.indices[entry])
            line, index = (column, row) if transpose else (row, column)
            indices[ends[line]] = LANES * index
            entries[ends[line]] = rows.entries[entry]
            ends[line] += 1
    return Sparse(starts, indices, entries)


@inner_kernel
def _multiply(packed: Sparse, table: Singles, products: Singles) -> None:
    """Four sums, so that none waits for another. Unsigned positions spare the check for negative ones."""
    starts, indices, entries = packed
    at, one, two, three = np.uint64(0), np.uint64(1), np.uint64(2), np.uint64(3)
    for line in range(len(products)):
        first = second = third = fourth = splat(0.0)
        end = np.uint64(starts[line + 1])
        while at < end:
            first = first + splat(entries[at]) * load(table, indices[at])
            second = second + splat(entries[at + one]) * load(table, indices[at + one])
            third = third + splat(entries[at + two]) * load(table, indices[at + two])
            fourth = fourth + splat(entries[at + three]) * load(table, indices[at + three])
            at += two + two
        store(products, LANES * line, (first + second) + (third + fourth))


@inner_kernel
def _primal_step(objective: Floats, upper: Floats, sizes: Singles, own: Singles, pull: float) -> None:
    """Turns the columns' costs in SCRATCH into the values to send."""
    values, anchors, steps, work = own[VALUE], own[ANCHOR], own[STEPPED], own[SCRATCH]
    for column in range(len(objective)):
        at = LANES * column
        value = load(values, at)
        slope = splat(objective[column]) - load(work, at)
        stepped = smaller(larger(value + splat(sizes[column]) * slope, splat(0.0)), splat(upper[column]))
        reflected = stepped + stepped - value
        store(steps, at, stepped)
        store(work, at, reflected)
        store(values, at, reflected + splat(pull) * (load(anchors, at) - reflected))


@inner_kernel
def _dual_step(
    matrix: Matrix, rhs: Singles, equalities: int, sizes: Singles, own: Singles, pull: float
) -> None:
    """Turns the stored rows' activities in SCRATCH into the true rows' slacks."""
    values = own[VALUE]
    anchors = own[ANCHOR]
    steps = own[STEPPED]
    work = own[SCRATCH]
    activity = splat(0.0)
    for row in range(len(sizes)):
        at = LANES * row
        activity = splat(matrix.is_difference[row]) * activity + load(work, at)
        value = load(values, at)
        slack = load(rhs, at) - activity
        stepped = larger(value - splat(sizes[row]) * slack, splat(-1e9 if row < equalities else 0.0))
        reflected = stepped + stepped - value
        store(steps, at, stepped)
        store(work, at, slack)
        store(values, at, reflected + splat(pull) * (load(anchors, at) - reflected))


@inner_kernel
def _send_prices(matrix: Matrix, prices: Singles, sent: Singles) -> None:
    """A stored row bears its own price, and that of each row that builds on it."""
    later = splat(0.0)
    for row in range(len(prices) - 1, -1, -1):
        total = load(prices, LANES * row) + later
        store(sent, LANES * row, total)
        later = splat(matrix.is_difference[row]) * total


@kernel
def _step_sizes(matrix: Matrix, column_scales: Floats, row_scales: Floats) -> tuple[Singles, Singles]:
    """Those of Pock and Chambolle (2011), for variables that are measured in the given scales."""
    rows = matrix.rows
    count = len(row_scales)
    by_row = np.zeros(count)
    by_column = np.zeros(len(column_scales))
    later = 0.0
    for row in range(count - 1, -1, -1):
        total = row_scales[row] + later
        is_difference = matrix.is_difference[row]
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            size = -rows.entries[entry] if is_difference else abs(rows.entries[entry])
            by_row[row] += size * column_scales[rows.indices[entry]]
            by_column[rows.indices[entry]] += size * total
        later = total * is_difference
    primal = np.empty(len(by_column), np.float32)
    dual = np.empty(count, np.float32)
    earlier = 0.0
    for row in range(count):
        earlier = by_row[row] + earlier * matrix.is_difference[row]
        dual[row] = row_scales[row] / (earlier + 1e-9)
    for column in range(len(primal)):
        primal[column] = column_scales[column] / (abs(by_column[column]) + 1e-12)
    return primal, dual


@kernel
def _tables(start: Singles) -> Singles:
    tables = np.empty((4, len(start), LANES), np.float32)
    for table in range(4):
        for line in range(len(start)):
            store(tables[table], LANES * line, splat(start[line]))
    return tables


@kernel
def _advance(
    matrix: Matrix,
    packed: tuple[Sparse, Sparse],
    rhs: Singles,
    equalities: int,
    objective: Floats,
    upper: Floats,
    tables: tuple[Singles, Singles],
    sizes: tuple[Singles, Singles],
    first: int,
    end: int,
) -> None:
    (rows, columns), (primal, dual) = packed, tables
    for step in range(first, end):
        _send_prices(matrix, dual[VALUE], dual[SCRATCH])
        _multiply(columns, dual[SCRATCH], primal[SCRATCH])
        _primal_step(objective, upper, sizes[0], primal, 1 / (step + 2))
        _multiply(rows, primal[SCRATCH], dual[SCRATCH])
        _dual_step(matrix, rhs, equalities, sizes[1], dual, 1 / (step + 2))


def take_steps(
    matrix: Matrix,
    rhs: Singles,
    equalities: int,
    objective: Floats,
    upper: Floats,
    start: tuple[Singles, Singles],
    scales: tuple[Floats, Floats],
    steps: int,
    clock: Clock,
) -> tuple[Singles, Singles, Singles]:
    """In each lane, move towards the optimum of: maximise objective @ x with 0 <= x <= upper and
    matrix @ x <= rhs[:, lane], where the first rows are equalities. Returns values, prices and slacks.

    `start` and `scales` are for the columns and for the rows: a variable moves in proportion to its scale.
    """
    packed = _packed(matrix.rows, len(rhs), False), _packed(matrix.rows, len(objective), True)
    clock.check()
    primal, dual = tables = _tables(start[0]), _tables(start[1])
    sizes = _step_sizes(matrix, *scales)
    stretch = WORK.batch(WORK.entry * (len(packed[1].indices) + 1))
    for first in range(0, steps, stretch):
        clock.check()
        end = min(first + stretch, steps)
        _advance(matrix, packed, rhs, equalities, objective, upper, tables, sizes, first, end)
    return primal[STEPPED], dual[STEPPED], dual[SCRATCH]


@kernel
def priced_columns(matrix: Matrix, prices: Floats, columns: int) -> Floats:
    """matrix.T @ prices in every lane, in double precision."""
    rows = matrix.rows
    totals = np.zeros((columns, LANES))
    carried = np.zeros(LANES)
    for row in range(len(prices) - 1, -1, -1):
        largest = 0.0
        for lane in range(LANES):
            carried[lane] += prices[row, lane]
            largest = max(largest, abs(carried[lane]))
        for entry in range(rows.starts[row], rows.starts[row + 1] if largest else 0):
            column = rows.indices[entry]
            coefficient = np.float64(rows.entries[entry])
            for lane in range(LANES):
                totals[column, lane] += coefficient * carried[lane]
        if not matrix.is_difference[row]:
            for lane in range(LANES):
                carried[lane] = 0.0
    return totals

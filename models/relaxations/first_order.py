"""A first-order method for a large LP: primal-dual hybrid gradient steps with Halpern's anchoring
and reflection (Lu and Yang 2024). It only suggests prices; whoever calls it derives the bound."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from instances.instance import Floats
from models.compiling import vector_kernel

Singles = NDArray[np.float32]
Sparse = tuple[NDArray[np.uint32], NDArray[np.uint32], Singles]  # starts, indices and values, by row

VALUE, ANCHOR, STEPPED, REFLECTED, COST, STEP, LOWER, UPPER = range(8)


@vector_kernel
def _half_step(matrix: Sparse, own: Singles, other: Singles, anchor_weight: np.float32) -> None:
    starts, indices, entries = matrix
    for line in range(own.shape[1]):
        slope = own[COST, line]
        for entry in range(starts[line], starts[line + 1]):
            slope += entries[np.uint32(entry)] * other[indices[np.uint32(entry)]]
        stepped = min(max(own[VALUE, line] + own[STEP, line] * slope, own[LOWER, line]), own[UPPER, line])
        reflected = stepped + stepped - own[VALUE, line]
        own[STEPPED, line], own[REFLECTED, line] = stepped, reflected
        own[VALUE, line] = reflected + anchor_weight * (own[ANCHOR, line] - reflected)


@vector_kernel
def _descend(rows: Sparse, columns: Sparse, primal: Singles, dual: Singles, steps: int) -> None:
    """`rows` is the matrix and `columns` its negated transpose. `primal` and `dual` have a row for each
    of the constants above; a dual's cost is its negated right-hand side. The result is in STEPPED."""
    for step in range(steps):
        anchor_weight = np.float32(1 / (step + 2))
        _half_step(columns, primal, dual[VALUE], anchor_weight)
        _half_step(rows, dual, primal[REFLECTED], anchor_weight)


def take_steps(
    matrix: csr_array,
    rhs: Floats,
    equalities: int,
    objective: Floats,
    upper: Floats,
    values: Floats,
    prices: Floats,
    price_scale: float,
    steps: int,
) -> tuple[Floats, Floats]:
    """Move towards the optimum of: maximise objective @ x with 0 <= x <= upper and matrix @ x <= rhs,
    where the first rows are equalities. Step sizes are those of Pock and Chambolle (2011)."""
    primal, dual = np.zeros((8, len(values)), np.float32), np.zeros((8, len(prices)), np.float32)
    sizes = abs(matrix)
    primal[[VALUE, COST, UPPER]] = values, objective, upper
    primal[STEP] = 1 / (price_scale * sizes.sum(axis=0).clip(min=1))
    dual[[VALUE, COST, STEP]] = prices, -rhs, price_scale / sizes.sum(axis=1).clip(min=1)
    dual[LOWER, :equalities], dual[UPPER] = -1e9, 1e9
    primal[ANCHOR], dual[ANCHOR] = values, prices
    _descend(_packed(matrix), _packed((-matrix.T).tocsr()), primal, dual, steps)
    return primal[STEPPED].astype(float), dual[STEPPED].astype(float)


def _packed(matrix: csr_array) -> Sparse:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(np.float32)

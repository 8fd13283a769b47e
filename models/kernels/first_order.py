"""A first-order method for a large LP: primal-dual hybrid gradient steps with Halpern's anchoring
and reflection (Lu and Yang 2024). It only suggests prices; whoever calls it derives the bound."""

import numpy as np
from numpy.typing import NDArray

from models.kernels.compiling import vector_kernel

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
def descend(rows: Sparse, columns: Sparse, primal: Singles, dual: Singles, epochs: int, steps: int) -> None:
    """`rows` is the matrix and `columns` its negated transpose. `primal` and `dual` have a row for each
    of the constants above; a dual's cost is its negated right-hand side. The result is in VALUE."""
    for _ in range(epochs):
        for side in (primal, dual):
            for line in range(side.shape[1]):
                side[ANCHOR, line] = side[VALUE, line]
        for step in range(steps):
            anchor_weight = np.float32(1 / (step + 2))
            _half_step(columns, primal, dual[VALUE], anchor_weight)
            _half_step(rows, dual, primal[REFLECTED], anchor_weight)
        for side in (primal, dual):
            for line in range(side.shape[1]):
                side[VALUE, line] = side[STEPPED, line]

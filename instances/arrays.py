"""The array types that all layers share, and how given rows become such arrays."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from instances.errors import InputError

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

Array = TypeVar("Array", bound=NDArray[Any])


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def whole_array(given: ArrayLike, row_shape: tuple[int, ...], complaint: str) -> Ints:
    """A read-only copy of any number of rows of whole numbers."""
    return read_only(_array(given, row_shape, "iu", complaint).astype(np.int64))


def real_array(given: ArrayLike, row_shape: tuple[int, ...], complaint: str) -> Floats:
    """A read-only copy of any number of rows of numbers."""
    # Adding zero turns -0.0 into 0.0, so that equal arrays have equal bytes.
    return read_only(_array(given, row_shape, "iuf", complaint).astype(np.float64) + 0.0)


def _array(given: ArrayLike, row_shape: tuple[int, ...], kinds: str, complaint: str) -> NDArray[Any]:
    try:
        array = np.asarray(given)
    except (ValueError, OverflowError):
        raise InputError(complaint) from None
    if array.shape[:1] == (0,):
        return np.empty((0, *row_shape), np.int64)
    if array.ndim == 0 or array.shape[1:] != row_shape or array.dtype.kind not in kinds:
        raise InputError(complaint)
    return array

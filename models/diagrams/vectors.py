"""Many small integers as one value in a kernel. `models/lanes.py` says why this is spelled out for LLVM.

A vector has the type of the array that it was loaded from. Sums and differences wrap around.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from models.lanes import compiled_form_of

WIDTH = 32
CACHE_LINE = 64  # bytes


def aligned_zeros(count: int, dtype: Any) -> Any:
    """A vector that straddles two cache lines takes twice as long to load."""
    room = np.zeros(count + CACHE_LINE, dtype)
    start = -room.ctypes.data % CACHE_LINE // room.itemsize
    return room[start : start + count]


class _Vector(types.Type):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.form = ir.VectorType(ir.IntType(bits), WIDTH)
        super().__init__(f"vector{bits}")


register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.form))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    start = context.cast(builder, arguments[1], signature.args[1], types.intp)
    form = _Vector(signature.args[0].dtype.bitwidth).form
    return builder.bitcast(builder.gep(table.data, [start]), form.as_pointer())


@compiled_form_of(lambda table, start: table.take(int(start) + np.arange(WIDTH)))
def load(_: Any, table: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=1)

    return _Vector(table.dtype.bitwidth)(table, start), generate


@compiled_form_of(lambda table, start, value: table.put(int(start) + np.arange(WIDTH), value))
def store(_: Any, table: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=1)

    return types.void(table, start, value), generate


@compiled_form_of(lambda number: np.full(WIDTH, number))
def splat(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    vector = _Vector(number.bitwidth)

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        first = builder.insert_element(vector.form(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _Vector(32).form([0] * WIDTH))

    return vector(number), generate


@compiled_form_of(lambda value, limit, if_below, otherwise: np.where(value < limit, if_below, otherwise))
def where_below(_: Any, value: Any, limit: Any, if_below: Any, otherwise: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.select(builder.icmp_signed("<", *arguments[:2]), *arguments[2:])

    return if_below(value, limit, if_below, otherwise), generate


@compiled_form_of(lambda value: value.astype(np.int32))
def widened(_: Any, value: Any) -> Any:
    """To 32 bits."""
    return _Vector(32)(value), lambda _, builder, __, arguments: builder.sext(arguments[0], _Vector(32).form)


@compiled_form_of(np.sum)
def total(_: Any, value: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(value.form.element, [value.form])
        add_up = builder.module.declare_intrinsic(f"llvm.vector.reduce.add.v{WIDTH}i{value.bits}", fnty=kind)
        return builder.call(add_up, arguments)

    return getattr(types, f"int{value.bits}")(value), generate


def _by_lane(plain: Callable[[Any, Any], Any], operation: Callable[[Any, Any, Any], Any]) -> Any:
    def apply(_: Any, left: Any, right: Any) -> Any:
        return left(left, right), lambda _, builder, __, arguments: operation(builder, *arguments)

    return compiled_form_of(plain)(apply)


plus = _by_lane(np.add, lambda builder, *both: builder.add(*both))
minus = _by_lane(np.subtract, lambda builder, *both: builder.sub(*both))
times = _by_lane(np.multiply, lambda builder, *both: builder.mul(*both))
larger = _by_lane(np.maximum, lambda builder, *both: builder.select(builder.icmp_signed(">", *both), *both))
smaller = _by_lane(np.minimum, lambda builder, *both: builder.select(builder.icmp_signed("<", *both), *both))

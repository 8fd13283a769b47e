"""Eight single-precision numbers as one value in a kernel, so that one instruction serves many LPs.

Numba vectorises no loop that sums rows of a table by index, so these operations are spelled out for
LLVM, which fits them to any processor. `load` and `store` count single entries from the start of a
contiguous array of any shape, and check no bounds. Under NUMBA_DISABLE_JIT=1 the value is a NumPy array,
and each operation is the plain function that stands above its LLVM form.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic, models, overload, register_model

LANES = 8  # with 16, the tables of a block no longer fit the first-level cache

_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def compiled_form_of(plain: Callable[..., Any]) -> Callable[[Any], Any]:
    return (lambda _: plain) if cast(Any, config).DISABLE_JIT else intrinsic


def _places(start: Any) -> Any:
    return int(start) + np.arange(LANES)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    start = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(table.data, [start]), _VECTOR.as_pointer())


@compiled_form_of(lambda table, start: table.take(_places(start)))
def load(_: Any, table: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=4)

    return _lanes(table, start), generate


@compiled_form_of(lambda table, start, value: table.put(_places(start), value))
def store(_: Any, table: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=4)

    return types.void(table, start, value), generate


@compiled_form_of(lambda number: np.full(LANES, number, np.float32))
def splat(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        single = context.cast(builder, arguments[0], signature.args[0], types.float32)
        first = builder.insert_element(_VECTOR(ir.Undefined), single, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))

    return _lanes(number), generate


@compiled_form_of(lambda value, limit, result: np.where(value <= limit, result, np.float32(0)))
def unless_above(_: Any, value: Any, limit: Any, result: Any) -> Any:
    """`result` in the lanes where value <= limit, and 0 in the others."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<=", *arguments[:2]), arguments[2], _VECTOR(None))

    return _lanes(value, limit, result), generate


@compiled_form_of(np.sum)
def total(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = [builder.extract_element(arguments[0], ir.IntType(32)(lane)) for lane in range(LANES)]
        while len(terms) > 1:
            terms = list(map(builder.fadd, terms[::2], terms[1::2]))
        return terms[0]

    return types.float32(value), generate


def _by_lane(plain: Callable[[Any, Any], Any], operation: Callable[[Any, Any, Any], Any]) -> Any:
    def apply(_: Any, left: Any, right: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda _, builder, __, arguments: operation(builder, *arguments)

    return compiled_form_of(plain)(apply)


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    apply = _by_lane(symbol, lambda builder, *both: getattr(builder, instruction)(*both, flags=("contract",)))

    @overload(symbol)
    def on_lanes(left, right):  # type: ignore[no-untyped-def]  # Numba wants the two signatures equal
        return (lambda left, right: apply(left, right)) if left == right == _lanes else None


for _symbol, _instruction in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(_symbol, _instruction)

larger = _by_lane(np.maximum, lambda builder, *both: builder.select(builder.fcmp_ordered(">", *both), *both))
smaller = _by_lane(np.minimum, lambda builder, *both: builder.select(builder.fcmp_ordered("<", *both), *both))

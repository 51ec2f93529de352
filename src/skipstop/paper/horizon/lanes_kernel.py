"""Vector (SIMD) arithmetic for the kernels, on eight numbers at a time.

Each of the eight is called a **lane**. The lanes are eight destinations from one stop, or eight
plans that are priced side by side. This module knows nothing else about buses.

A stop has some 30 destinations on average. The compiler's own vectorising spends longer entering
and leaving such a loop than in it, and sums in another order on another processor. So rows are
padded with zeros to a multiple of eight, and these few operations are added to numba.
"""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from skipstop.common.compiling import formula

WIDTH = 8

T = TypeVar("T")

Lanes = Any
"""Eight floats. `+`, `-`, `*` and `/` act on each, and `>` gives 1 or 0 for each. In these and in
the functions below, a plain float is broadcast: copied into every lane."""

_VECTOR, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)


def padded(stops: int) -> int:
    """Return the number of stops, rounded up to a multiple of eight."""
    return -(-stops // WIDTH) * WIDTH


@formula
def destinations(s: int, width: int) -> range:
    """Return the index at which each group of eight starts, for the stops after stop s.

    `(s + 1) & -WIDTH` rounds s + 1 down to a multiple of eight, by clearing its three lowest bits.
    So the first group may also hold stops up to s. `width` is the padded length of a row.
    """
    return range((s + 1) & -WIDTH, width, WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="skipstop.Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit a pointer to the eight entries that `load` and `store` work on."""
    array_type, index_type = signature.args[:2]
    index = [
        context.cast(builder, value, value_type, types.intp)
        for value, value_type in zip(
            cgutils.unpack_tuple(builder, args[1]), index_type, strict=True
        )
    ]
    array = context.make_array(array_type)(context, builder, args[0])
    shape, offset = cgutils.unpack_tuple(builder, array.shape), index[0]
    for size, place in zip(shape[1:], index[1:], strict=False):
        offset = builder.add(builder.mul(offset, size), place)
    if len(index) < len(shape):
        offset = builder.mul(offset, offset.type(WIDTH))
    first = builder.gep(array.data, [offset], inbounds=True)
    return builder.bitcast(first, _VECTOR.as_pointer())


def _load(typing: Any, array: Any, index: Any) -> Any:
    """Load eight adjacent entries of a C-contiguous array. Bounds are not checked.

    With an index for every axis, `load(a, (i, j))` is `a[i, j : j + 8]`. With the last axis left
    out, it is `a[i, j, :]`, and that axis must have exactly eight entries.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _LANES(array, index), build


def _load_one(typing: Any, array: Any, index: Any) -> Any:
    """Broadcast one entry to every lane. Unlike `array[index]`, this allows no negative index."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _address(context, builder, signature, args)
        return _widened(builder, builder.load(builder.bitcast(first, _VECTOR.element.as_pointer())))

    return _LANES(array, index), build


def _store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write eight adjacent entries of an array, which is indexed as in `load`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        builder.store(_widened(builder, args[2]), address, align=8)

    return types.void(array, index, _operand(lanes)), build


load: Callable[[Any, tuple[int, ...]], Lanes] = intrinsic(_load)
load_one: Callable[[Any, tuple[int, ...]], Lanes] = intrinsic(_load_one)
store: Callable[[Any, tuple[int, ...], Lanes], None] = intrinsic(_store)


def _operand(given: Any) -> Any:
    return _LANES if given == _LANES else types.float64


def _widened(builder: Any, value: Any) -> Any:
    """Emit a value as a vector, broadcasting it if it is a plain float."""
    if value.type == _VECTOR:
        return value
    blank = ir.Constant(_VECTOR, ir.Undefined)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH))


def _operation(function: Any, emit: Callable[..., Any], result: Any = _LANES) -> None:
    """Register a function of lanes with numba. `emit` takes LLVM's builder and the operands."""
    count = emit.__code__.co_argcount - 1

    def typed(*given: Any) -> Any:
        is_ours = _LANES in given or function.__module__ == __name__
        return result(*map(_operand, given)) if is_ours else None

    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda context: typers[count - 1])

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *(_widened(builder, value) for value in args))

    for kinds in itertools.product((_LANES, types.float64), repeat=count):
        if _LANES in kinds or function.__module__ == __name__:
            lower_builtin(function, *kinds)(build)


def _emits(result: Any = _LANES) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Make a decorator for a function that emits instructions, so that kernels can call it.

    Kernels call the decorated function without its first argument, LLVM's instruction builder.
    """

    def define(emit: Callable[..., T]) -> Callable[..., T]:
        _operation(emit, emit, result)
        return emit

    return define


def _all(value: float) -> Any:
    return _VECTOR([value] * WIDTH)


@_emits()
def spread(builder: Any, number: Any) -> Any:
    """Broadcast one number to every lane."""
    return number


@_emits(types.float64)
def total(builder: Any, lanes: Any) -> float:
    """Add up the lanes, in the same order on every processor."""
    parts = [builder.extract_element(lanes, ir.IntType(32)(i)) for i in range(WIDTH)]
    while (half := len(parts) // 2) > 0:
        parts = [builder.fadd(a, b) for a, b in zip(parts[:half], parts[half:], strict=True)]
    return cast(float, parts[0])


@_emits(types.boolean)
def any_positive(builder: Any, lanes: Any) -> Any:
    flags = builder.bitcast(builder.fcmp_ordered(">", lanes, _all(0.0)), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", flags, flags.type(0))


@_emits()
def where(builder: Any, flag: Any, then: Any, otherwise: Any) -> Any:
    """Choose in each lane: `then` where the flag is positive, and `otherwise` elsewhere."""
    return builder.select(builder.fcmp_ordered(">", flag, _all(0.0)), then, otherwise)


@_emits()
def larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_emits()
def smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_emits()
def plus_product(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """Compute a + b·c, in one instruction where the processor has it."""
    return builder.fadd(a, builder.fmul(b, c, flags=["contract"]), flags=["contract"])


@_emits()
def _two_to_the(builder: Any, shifted: Any) -> Any:
    """Compute 2ᵏ, for a whole k that adding `_SHIFT` has moved into a float's lowest bits."""
    biased = builder.add(builder.bitcast(shifted, _BITS), _BITS([1023] * WIDTH))
    return builder.bitcast(builder.shl(biased, _BITS([52] * WIDTH)), _VECTOR)


_operation(operator.add, lambda builder, a, b: builder.fadd(a, b))
_operation(operator.sub, lambda builder, a, b: builder.fsub(a, b))
_operation(operator.mul, lambda builder, a, b: builder.fmul(a, b))
_operation(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_operation(
    operator.gt,
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), _all(1.0), _all(0.0)),
)

# Adding _SHIFT to a float rounds it to a whole number, which is left in its lowest bits.
_SHIFT, _LN_2 = 1.5 * 2.0**52, math.log(2)
_SERIES = tuple(1 / math.factorial(k) for k in range(12))
# Past this, e⁻ˣ is too small to change any time, and the power of two stays in range.
_MAX_EXPONENT = 40.0


@formula
def exp_minus(x: Lanes) -> Lanes:
    """Return e⁻ˣ to 14 digits, as a power of two times the series of a remainder under 0.35."""
    x = smaller(x, _MAX_EXPONENT)
    shifted = plus_product(_SHIFT, x, -1 / _LN_2)
    r = plus_product(0.0 - x, shifted - _SHIFT, -_LN_2)
    r2 = r * r
    r4 = r2 * r2
    series = plus_product(_four_terms(4, r, r2), _four_terms(8, r, r2), r4)
    return plus_product(_four_terms(0, r, r2), series, r4) * _two_to_the(shifted)


@formula
def _four_terms(k: int, r: Lanes, r2: Lanes) -> Lanes:
    """Return four terms of the exponential series in r, from the kth, divided by rᵏ. r2 is r²."""
    low = plus_product(_SERIES[k], _SERIES[k + 1], r)
    return plus_product(low, plus_product(_SERIES[k + 2], _SERIES[k + 3], r), r2)

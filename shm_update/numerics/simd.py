"""SIMD vectors of float64 for numba kernels.

A `Lanes` value holds WIDTH numbers and takes + - * / with other lanes and with scalars. Kernels
then read as scalar code, keep their sums in registers, and do not depend on the compiler finding
a way to vectorise them. LLVM splits the vector to fit any processor.

Each operation is a numba intrinsic: a function that receives the types of its arguments, and
returns a signature and a function that writes LLVM instructions. These use parts of numba that
may change, so pyproject.toml bounds its version.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from shm_update.numerics.compilation import inlined

WIDTH = 16  # more than a register holds, so that independent work hides each instruction's latency

_Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

# Callers do not pass an intrinsic's first argument, which numba's own annotations ask for.
intrinsic: _Decorator = extending.intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_SHORT_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_MANTISSA_BITS = 52  # of an IEEE 754 double; its exponent is in the bits above them
_EXPONENT_BIAS = 1023  # what IEEE 754 adds to a double's exponent
_LOG_2 = math.log(2)


class Lanes(types.Type):
    """numba's type for a vector of WIDTH doubles."""

    def __init__(self) -> None:
        super().__init__(name=f"Lanes{WIDTH}")


_lanes = Lanes()


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _as_vector(context: Any, builder: Any, value: Any, value_type: Any) -> Any:
    """Lanes as they are, or a scalar copied into every lane."""
    if isinstance(value_type, Lanes):
        return value
    number = context.cast(builder, value, value_type, types.float64)
    first_lane = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    all_from_first = ir.Constant(_SHORT_INTEGERS, None)
    return builder.shuffle_vector(first_lane, first_lane, all_from_first)


def _emit(result: Any, operands: tuple[Any, ...], instructions: Callable[..., Any]) -> Any:
    """An intrinsic's signature and code, with every scalar operand spread over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            _as_vector(context, builder, value, value_type)
            for value, value_type in zip(values, signature.args, strict=True)
        ]
        return instructions(builder, *vectors)

    return result(*operands), generate


def _llvm(builder: Any, name: str, value: Any) -> Any:
    """Call one of LLVM's own functions of a vector, such as "sqrt"."""
    signature = ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, [value])


def _define_operator(instruction: str, *operations: Any) -> None:
    """Compile Python's `operations` to LLVM's `instruction`, wherever an operand is lanes."""

    def instructions(builder: Any, a: Any, b: Any) -> Any:
        # "contract" lets LLVM fuse a product and a sum.
        return getattr(builder, instruction)(a, b, flags=("contract",))

    def typer(a: Any, b: Any) -> Any:
        numeric = Lanes | types.Number | types.Boolean
        if isinstance(a, numeric) and isinstance(b, numeric) and _lanes in (a, b):
            return _lanes
        return None

    # An `overload` would do, but numba would compile it for each pair of types.
    _, generate = _emit(_lanes, (), instructions)
    for operation in operations:
        extending.type_callable(operation)(lambda context: typer)
        for scalar in (types.Number, types.Boolean):
            extending.lower_builtin(operation, Lanes, scalar)(generate)
            extending.lower_builtin(operation, scalar, Lanes)(generate)
        extending.lower_builtin(operation, Lanes, Lanes)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv, operator.itruediv)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """A pointer to `array[index]` as a vector, where those are the first two arguments."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, types.Tuple | types.UniTuple):
        subscripts = list(zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True))
    else:
        subscripts = [(values[1], index_type)]
    index = [context.cast(builder, value, kind, types.intp) for value, kind in subscripts]
    index.append(context.get_constant(types.intp, 0))
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _holds_lanes(array: Any, index: Any) -> bool:
    """Whether `array[index]` is a contiguous row of doubles, by the types of both."""
    subscripts = len(index) if isinstance(index, types.BaseTuple) else 1
    is_contiguous = array.layout == "C" and array.dtype == types.float64
    return bool(is_contiguous and array.ndim == subscripts + 1)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]`, where the array's last axis has WIDTH entries. No index may be negative."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_lanes(array, index), generate) if _holds_lanes(array, index) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`, for lanes or a scalar."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _as_vector(context, builder, values[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.void(array, index, value), generate) if _holds_lanes(array, index) else None


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """Lanes that all hold `number`."""
    return _emit(_lanes, (number,), lambda builder, x: x)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _emit(_lanes, (x,), lambda builder, x: _llvm(builder, "sqrt", x))


@intrinsic
def absolute(typing: Any, x: Any) -> Any:
    return _emit(_lanes, (x,), lambda builder, x: _llvm(builder, "fabs", x))


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane: `then if a < b else otherwise`."""

    def instructions(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _emit(_lanes, (a, b, then, otherwise), instructions)


@intrinsic
def any_less(typing: Any, a: Any, b: Any) -> Any:
    """Whether `a < b` in any lane."""

    def instructions(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return _emit(types.boolean, (a, b), instructions)


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum of the lanes, added in pairs."""

    def instructions(builder: Any, x: Any) -> Any:
        parts = [builder.extract_element(x, ir.IntType(32)(lane)) for lane in range(WIDTH)]
        while len(parts) > 1:
            parts = [builder.fadd(a, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return _emit(types.float64, (x,), instructions)


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


@intrinsic
def _exponent(typing: Any, x: Any) -> Any:
    """floor(log2 x), for positive x."""

    def instructions(builder: Any, x: Any) -> Any:
        bits = builder.bitcast(x, _INTEGERS)
        biased = builder.lshr(bits, _integers(_MANTISSA_BITS))
        exponent = builder.sub(biased, _integers(_EXPONENT_BIAS))
        return builder.sitofp(builder.trunc(exponent, _SHORT_INTEGERS), _VECTOR)

    return _emit(_lanes, (x,), instructions)


@intrinsic
def _power_of_two(typing: Any, whole: Any) -> Any:
    """2 to the power of a whole number, made by writing that number into a double's exponent."""

    def instructions(builder: Any, whole: Any) -> Any:
        exponent = builder.sext(builder.fptosi(whole, _SHORT_INTEGERS), _INTEGERS)
        biased = builder.add(exponent, _integers(_EXPONENT_BIAS))
        bits = builder.shl(biased, _integers(_MANTISSA_BITS))
        return builder.bitcast(bits, _VECTOR)

    return _emit(_lanes, (whole,), instructions)


@intrinsic
def _nearest_whole(typing: Any, x: Any) -> Any:
    return _emit(_lanes, (x,), lambda builder, x: _llvm(builder, "rint", x))


@inlined
def log(x: Any) -> Any:
    """Natural logarithm to 1e-15, for x in 1e-300 to 1e300; NaN where x is not positive."""
    # With the mantissa m between 1/√2 and √2, ln m = 2 artanh((m − 1) / (m + 1)) converges fast.
    exponent = _exponent(x * math.sqrt(2))
    mantissa = x * _power_of_two(0.0 - exponent)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    series = spread(2 / 19)
    for odd in range(17, 0, -2):
        series = series * square + 2 / odd
    return if_less(0.0, x, exponent * _LOG_2 + ratio * series, math.nan)


@inlined
def exp(x: Any) -> Any:
    """The exponential to 1e-14, for |x| under 700."""
    # A power of two, times Taylor's series for the rest, which is at most (ln 2) / 2.
    doublings = _nearest_whole(x * (1 / _LOG_2))
    rest = x - doublings * _LOG_2
    series = spread(1.0)
    for order in range(12, 0, -1):
        series = series * (rest * (1 / order)) + 1.0
    return series * _power_of_two(doublings)

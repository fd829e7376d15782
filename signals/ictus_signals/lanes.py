"""A numba number type that holds one float32 for each of 16 channels.

EEG arrives as samples × channels, and nearly every formula treats all channels alike. A kernel written for
one channel with `Lanes` values therefore runs on 16 at once, in whatever vector instructions the processor
has. LLVM's own vectoriser does not manage this for loops as short as a channel count.

Arrays are C-contiguous float32 with a multiple of `WIDTH` columns. Nothing checks bounds.
"""

import hashlib
import math
import operator
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.dispatcher import Dispatcher
from numba.extending import intrinsic, models, overload, register_jitable, register_model

from ictus_signals.stream import Samples

WIDTH = 16

_Function = TypeVar("_Function", bound=Callable[..., Any])
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_FUSE = ("contract",)


def kernel(function: _Function) -> _Function:
    """Compile a function with numba: cached on disk, releasing the GIL, dividing by zero as NumPy does."""
    function.__qualname__ += f"_{_fingerprint(function.__globals__)}"
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # no folder can be written, as for a service account: compile at every start
        compiled.enable_caching()
    return cast("_Function", compiled)


def _fingerprint(module: dict[str, Any]) -> str:
    """Sum up all that gets compiled into a module's kernels, to go into the names under which they are cached.

    Numba watches only a kernel's own file. After an upgrade it would go on running old code from the others.
    """
    constants = [f"{name}={value!r}" for name, value in module.items() if isinstance(value, int | float)]
    kernels = [value.py_func.__qualname__ for value in module.values() if isinstance(value, Dispatcher)]
    digest = hashlib.sha256(Path(__file__).read_bytes() + Path(module["__file__"]).read_bytes())
    digest.update(" ".join(constants + kernels).encode())
    return digest.hexdigest()[:8]


@register_jitable  # type: ignore[untyped-decorator]
def _scratch(rows: int, n_channels: int) -> Samples:
    columns = -(-n_channels // WIDTH) * WIDTH
    spare = np.empty(rows * columns + WIDTH, np.float32)
    skip = -np.intp(spare.ctypes.data) % 64 // 4
    return spare[skip : skip + rows * columns].reshape(rows, columns)


scratch: Callable[[int, int], Samples] = _scratch
"""`lane_array` without the zeros, for use in kernels."""


def lane_array(rows: int, n_channels: int) -> Samples:
    """Return zeros with `n_channels` columns rounded up to whole lanes, aligned to a cache line."""
    array = scratch(rows, n_channels)
    array.fill(0)
    return array


def as_lanes(samples: Samples) -> Samples:
    """Copy samples × channels into a lane array."""
    padded = lane_array(*samples.shape)
    padded[:, : samples.shape[1]] = samples
    return padded


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    pointer = cgutils.get_item_pointer(context, builder, signature.args[0], array, arguments[1:3])
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _is_lane_array(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float32, 2, "C")


def _load(_: Any, array: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_LANES(array, types.intp, types.intp), generate) if _is_lane_array(array) else None


def _store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.intp, _LANES), generate) if _is_lane_array(array) else None


def _vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(0))


def _unary(build: Callable[[Any, Any], Any]) -> Any:
    def typed(_: Any, a: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return build(builder, _vector(context, builder, a, arguments[0]))

        return _LANES(a), generate

    return intrinsic(typed)


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            left, right = (_vector(context, builder, *pair) for pair in zip((a, b), arguments, strict=True))
            return build(builder, left, right)

        return _LANES(a, b), generate

    return intrinsic(typed)


def _llvm(name: str) -> Any:
    def build(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32"), [value])

    return _unary(build)


def _define(symbols: tuple[Any, Any], instruction: str) -> None:
    operation = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSE))

    def implement(a: Any, b: Any) -> Any:
        return (lambda a, b: operation(a, b)) if _LANES in (a, b) else None

    for symbol in symbols:
        overload(symbol, strict=False)(implement)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv, operator.itruediv), "fdiv")

load = intrinsic(_load)
"""`load(array, row, column)` is `array[row, column : column + WIDTH]`."""
store = intrinsic(_store)
"""`store(array, row, column, value)` writes what `load` reads."""
splat = _unary(lambda _, value: value)
"""The same number in every lane."""
absolute = _llvm("fabs")
root = _llvm("sqrt")
larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
equal = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("==", a, b), _VECTOR(1.0), _VECTOR(0.0)))
"""One in the lanes that are equal, zero in the others."""
below = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), _VECTOR(1.0), _VECTOR(0.0)))
"""One in the lanes where the first is less than the second, zero in the others."""


@kernel
def column_mean(array: Samples, lane: int) -> Any:
    """The mean over rows, summed as differences from the first so that a large offset costs no precision."""
    first = load(array, 0, lane)
    even = odd = splat(0)
    for half in range(len(array) // 2):
        even += load(array, len(array) - 1 - 2 * half, lane) - first
        odd += load(array, len(array) - 2 - 2 * half, lane) - first
    return first + (even + odd) / len(array)


_exponent = _unary(
    lambda builder, x: builder.sitofp(builder.lshr(builder.bitcast(x, _INTEGERS), _INTEGERS(23)), _VECTOR)
)
_mantissa = _unary(
    lambda builder, x: builder.bitcast(
        builder.or_(builder.and_(builder.bitcast(x, _INTEGERS), _INTEGERS(0x7FFFFF)), _INTEGERS(127 << 23)), _VECTOR
    )
)


@kernel
def log10(x: Any) -> Any:
    """The logarithm of positive, finite lanes, by the series of artanh on the float's mantissa."""
    mantissa = _mantissa(x) * 0.5**0.5
    z = (mantissa - 1) / (mantissa + 1)
    z2 = z * z
    natural = 2 * z * (1 + z2 * (1 / 3 + z2 * (1 / 5 + z2 * (1 / 7 + z2 * (1 / 9)))))
    return natural * math.log10(math.e) + (_exponent(x) - 126.5) * math.log10(2)


_floor = _llvm("floor")
_power_of_two = _unary(
    lambda builder, x: builder.bitcast(
        builder.shl(builder.add(builder.fptosi(x, _INTEGERS), _INTEGERS(127)), _INTEGERS(23)), _VECTOR
    )
)


@kernel
def exp10(x: Any) -> Any:
    """Ten to the power of lanes from -37 to 37, by Taylor's series on what the nearest power of two leaves."""
    doublings = _floor(x * math.log2(10) + 0.5)
    z = (x - doublings * math.log10(2)) * math.log(10)
    rest = 1 + z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720))))))
    return rest * _power_of_two(doublings)

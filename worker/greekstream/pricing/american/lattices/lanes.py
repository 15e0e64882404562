"""A number type for kernels that holds several floats, and works on them all at once.

The compiler vectorises a loop along an array. It cannot keep several problems side by side in
registers, through branches, which is what stepping many lattices together takes.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

from greekstream.pricing.compiler import inlined

BYTES = 64  # 8 doubles, or 16 singles

# Has + - * and /, with another or with a float. Only a kernel can hold one.
Lanes: TypeAlias = Any
LaneRows: TypeAlias = NDArray[Any]  # of doubles or of singles, `BYTES` to a row

_FUSED = ("contract",)
_instruction: Callable[..., Any] = intrinsic


class _LanesType(types.Type):
    def __init__(self, bits: int) -> None:
        super().__init__(f"Lanes{bits}")
        self.bits = bits

    @property
    def vector(self) -> Any:
        element = ir.DoubleType() if self.bits == 64 else ir.FloatType()
        return ir.VectorType(element, 8 * BYTES // self.bits)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, lanes.vector)  # type: ignore[no-untyped-call]


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    vector = _LanesType(signature.args[0].dtype.bitwidth).vector
    return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [arguments[1]])


@_instruction
def load(_typing: Any, array: Any, _index: Any) -> Any:
    """A row of contiguous `LaneRows`."""
    lanes = _LanesType(array.dtype.bitwidth)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=4, typ=lanes.vector)

    return lanes(array, types.intp), generate


@_instruction
def store(_typing: Any, array: Any, _index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, lanes), generate


def _broadcast(builder: Any, vector: Any, value: Any) -> Any:
    if value.type == vector:
        return value
    scalar = builder.fptrunc(value, vector.element)
    first = builder.insert_element(vector(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _lanes_among(*kinds: Any) -> _LanesType | None:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


def _operation(emit: Callable[..., Any], result: Any = None) -> Any:
    """A function of `Lanes` and another or a float, from the instructions that `emit` writes."""

    def operation(_typing: Any, left: Any, right: Any) -> Any:
        lanes: Any = _lanes_among(left, right)

        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return emit(builder, *(_broadcast(builder, lanes.vector, each) for each in arguments))

        kinds = (kind if kind == lanes else types.float64 for kind in (left, right))
        return (result or lanes)(*kinds), generate

    return intrinsic(operation)


def _any_below(builder: Any, left: Any, right: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(left.type.count))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _scaled_root(builder: Any, scale: Any, value: Any) -> Any:
    kind = ir.FunctionType(value.type, [value.type])
    name = f"llvm.sqrt.v{value.type.count}{value.type.element.intrinsic_name}"
    root = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.fmul(scale, builder.call(root, [value]), flags=_FUSED)


# Each gives its second argument where the first is NaN.
greater = _operation(lambda to, a, b: to.select(to.fcmp_ordered(">", a, b), a, b))
lesser = _operation(lambda to, a, b: to.select(to.fcmp_ordered("<", a, b), a, b))
# The second where the first is positive, and otherwise zero.
where_positive = _operation(
    lambda to, a, b: to.select(to.fcmp_ordered(">", a, a.type(None)), b, a.type(None))
)
any_below = _operation(_any_below, types.boolean)
times_root = _operation(_scaled_root)


def _define(symbol: Any, instruction: str) -> None:
    apply = _operation(lambda to, a, b: getattr(to, instruction)(a, b, flags=_FUSED))

    @overload(symbol, strict=False, jit_options={"forceinline": True})
    def _(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if _lanes_among(left, right) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@inlined
def small_expm1(x: Lanes) -> Lanes:
    """e^x - 1, to 1e-13 relative while |x| is below a half."""
    series = x * (1.0 / 12.0)
    for term in range(11, 0, -1):
        series = (series + 1.0) * (x * (1.0 / term))
    return series

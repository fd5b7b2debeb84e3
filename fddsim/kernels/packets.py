"""A packet of eight complex numbers that numba kernels compute with as if it were one.

Packets are stored in real arrays [count, 2, 8], real parts first. They compile straight to vector
instructions, which the compiler would not choose by itself for the FFT's short, possibly overlapping loops.
They support +, − and ×, and the functions below, which exist inside kernels only.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_FLAGS = ("contract", "reassoc", "nsz")


def packets(count: int, real: type) -> np.ndarray:
    """Zeroed packets that start on a cache line."""
    size = count * 2 * LANES * np.dtype(real).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(real).reshape(count, 2, LANES)


def packed(values: np.ndarray, real: type) -> np.ndarray:
    """Complex values, a multiple of eight of them, as packets."""
    found = packets(values.size // LANES, real)
    found[:, 0], found[:, 1] = values.real.reshape(-1, LANES), values.imag.reshape(-1, LANES)
    return found


class Packet(types.Type):
    def __init__(self, real: Any) -> None:
        self.real = real
        super().__init__(f"Packet({real})")


@register_model(Packet)
class _PacketModel(models.PrimitiveModel):
    def __init__(self, manager: Any, packet: Packet) -> None:
        lanes = ir.VectorType(manager.lookup(packet.real).get_value_type(), LANES)
        super().__init__(manager, packet, ir.ArrayType(lanes, 2))


def _parts(builder: Any, packet: Any) -> list[Any]:
    return cgutils.unpack_tuple(builder, packet, 2)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    data = context.make_array(array_type)(context, builder, arguments[0]).data
    packets = builder.bitcast(data, context.get_value_type(Packet(array_type.dtype)).as_pointer())
    return builder.gep(packets, [context.cast(builder, arguments[1], index_type, types.intp)])


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Packet number `index` of a C-contiguous array."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return Packet(array.dtype)(array, index), build


@intrinsic
def store(typing: Any, array: Any, index: Any, packet: Any) -> Any:
    """Overwrite packet number `index` of a C-contiguous array."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.none(array, index, packet), build


@intrinsic
def spread(typing: Any, array: Any, value: Any) -> Any:
    """One number in every lane, at the precision of `array`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = context.cast(builder, arguments[1], value, _complex(array.dtype))
        lanes = context.get_value_type(signature.return_type).element
        parts = []
        for scalar in _parts(builder, number):
            first = builder.insert_element(lanes(ir.Undefined), scalar, ir.IntType(32)(0))
            parts.append(builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None)))
        return cgutils.pack_array(builder, parts)

    return Packet(array.dtype)(array, value), build


@intrinsic
def total(typing: Any, packet: Any) -> Any:
    """The sum of the lanes, as a complex number."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Both parts are halved together, until one lane of each is left.
        real, imaginary = _parts(builder, arguments[0])
        for halves in ([0, 1, 2, 3, 8, 9, 10, 11], 4), ([0, 1, 0, 1, 4, 5, 4, 5], 2), ([0, 0, 0, 0, 4, 4, 4, 4], 1):
            masks = (ir.VectorType(ir.IntType(32), LANES)([n + shift for n in halves[0]]) for shift in (0, halves[1]))
            real = imaginary = builder.fadd(*(builder.shuffle_vector(real, imaginary, mask) for mask in masks))
        return cgutils.pack_struct(builder, [builder.extract_element(real, ir.IntType(32)(n)) for n in (0, 4)])

    return _complex(packet.real)(packet), build


@intrinsic
def largest(typing: Any, packet: Any) -> Any:
    """The largest real part among the lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _parts(builder, arguments[0])[0]
        return _call(builder, "vector.reduce.fmax", lanes.type.element, lanes)

    return packet.real(packet), build


def _complex(real: Any) -> Any:
    return types.complex64 if real == types.float32 else types.complex128


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """An LLVM vector intrinsic."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    suffix = f"v{LANES}{arguments[-1].type.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, arguments, fastmath=(*_FLAGS, "nnan") if "max" in name else _FLAGS)


class _Lanes:
    """Eight reals while code is generated, so that the formulas below read as arithmetic."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _apply(self, instruction: str, other: "_Lanes") -> "_Lanes":
        return _Lanes(self.builder, getattr(self.builder, instruction)(self.value, other.value, flags=_FLAGS))

    def __add__(self, other: "_Lanes") -> "_Lanes":
        return self._apply("fadd", other)

    def __sub__(self, other: "_Lanes") -> "_Lanes":
        return self._apply("fsub", other)

    def __mul__(self, other: "_Lanes") -> "_Lanes":
        return self._apply("fmul", other)

    def __truediv__(self, other: "_Lanes") -> "_Lanes":
        return self._apply("fdiv", other)

    def call(self, name: str, *others: "_Lanes") -> "_Lanes":
        return _Lanes(
            self.builder, _call(self.builder, name, self.value.type, self.value, *(other.value for other in others))
        )

    def zero(self) -> "_Lanes":
        return _Lanes(self.builder, self.value.type(None))


Formula = Callable[..., tuple[_Lanes, _Lanes]]  # on the real and imaginary parts of one or two packets


def _builder(formula: Formula) -> Callable[..., Any]:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [_Lanes(builder, part) for packet in arguments for part in _parts(builder, packet)]
        return cgutils.pack_array(builder, [part.value for part in formula(*parts)])

    return build


def _lanewise(formula: Formula) -> Any:
    if formula.__code__.co_argcount == 2:
        return intrinsic(lambda typing, x: (x(x), _builder(formula)))
    return intrinsic(lambda typing, x, y: (x(x, y), _builder(formula)))


def _operator(symbol: Any, formula: Formula) -> None:
    type_callable(symbol)(lambda typing: lambda x, y: x if isinstance(x, Packet) and x == y else None)
    lower_builtin(symbol, Packet, Packet)(_builder(formula))


# Formulas on a + jb and c + jd.
_operator(operator.add, lambda a, b, c, d: (a + c, b + d))
_operator(operator.sub, lambda a, b, c, d: (a - c, b - d))
_operator(operator.mul, lambda a, b, c, d: (a * c - b * d, a * d + b * c))
times_conjugate = _lanewise(lambda a, b, c, d: (a * c + b * d, b * c - a * d))
times_j = _lanewise(lambda a, b: (b.zero() - b, a))
real_dot = _lanewise(lambda a, b, c, d: (a * c + b * d, a.zero()))
scaled = _lanewise(lambda a, b, c, d: (a * c, b * c))
real_ratio = _lanewise(lambda a, b, c, d: (a / c, a.zero()))
real_max = _lanewise(lambda a, b, c, d: (a.call("maxnum", c), a.zero()))
real_sqrt = _lanewise(lambda a, b: (a.call("sqrt"), a.zero()))
imaginary_part = _lanewise(lambda a, b: (b, a.zero()))

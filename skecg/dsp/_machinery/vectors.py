"""Inner loops written as LLVM vectors, for where numba's own do not keep their sums in registers."""

from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def has_full_avx512() -> bool:
    """Whether the processor multiplies sixteen floats at once. AMD's Zen 4 has the registers, but works in halves."""
    try:
        return bool(binding.get_host_cpu_features().get("avx512f")) and binding.get_host_cpu_name() != "znver4"
    except RuntimeError:  # LLVM cannot tell on every platform
        return False


class Code:
    """Emits operations on vectors. A place is an array, an index, and optionally a step and a number of steps."""

    def __init__(self, builder: Any, lanes: int, number: Any) -> None:
        self.builder, self._vector, self._integer = builder, ir.VectorType(number, lanes), ir.IntType(64)

    def index(self, first: Any, step: Any = 0, count: Any = 0) -> Any:
        """``first + step * count``, of constants or values."""
        first, step, count = (self._integer(i) if isinstance(i, int) else i for i in (first, step, count))
        return self.builder.add(first, self.builder.mul(step, count))

    def _address(self, array: Any, *index: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(array.data, [self.index(*index)]), self._vector.as_pointer())

    def load(self, *place: Any) -> Any:
        return self.builder.load(self._address(*place), align=4)

    def store(self, value: Any, *place: Any) -> None:
        self.builder.store(value, self._address(*place), align=4)

    def spread(self, array: Any, *index: Any) -> Any:
        """One number of ``array`` in every lane."""
        value = self.builder.load(self.builder.gep(array.data, [self.index(*index)]))
        one = self.builder.insert_element(self._vector(ir.Undefined), value, self._integer(0))
        return self.builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), self._vector.count)(None))

    def constant(self, value: float) -> Any:
        return self._vector(float(value))

    def times(self, first: Any, second: Any) -> Any:
        return self.builder.fmul(
            first, self.constant(second) if isinstance(second, int) else second, flags=["contract"]
        )

    def plus(self, first: Any, second: Any, times: Any = 1) -> Any:
        """``first + second * times``, fused."""
        return self.builder.fadd(self.times(second, times), first, flags=["contract"])

    def minus(self, first: Any, second: Any, times: Any) -> Any:
        """``first - second * times``, fused."""
        return self.builder.fsub(first, self.times(second, times), flags=["contract"])

    def choose(self, flag: Any, yes: Any, no: Any) -> Any:
        """``yes`` unless the integer ``flag`` is zero."""
        return self.builder.select(self.builder.icmp_signed("!=", flag, self._integer(0)), yes, no)

    def cases(self, value: Any, options: range) -> Iterator[int]:
        """Each of ``options``; what is emitted meanwhile runs only if the integer ``value`` is that one."""
        for option in options:
            with self.builder.if_then(self.builder.icmp_signed("==", value, self._integer(option))):
                yield option

    def repeat(self, count: Any, state: list[Any], step: Callable[[Any, list[Any]], list[Any]]) -> list[Any]:
        """``state = step(i, state)`` for i below ``count``; the state stays in registers."""
        slots = [cgutils.alloca_once_value(self.builder, value) for value in state]
        with cgutils.for_range(self.builder, count) as loop:
            for value, slot in zip(step(loop.index, list(map(self.builder.load, slots))), slots):
                self.builder.store(value, slot)
        return list(map(self.builder.load, slots))


def vectorised(lanes: int) -> Callable[[Callable[..., None]], Any]:
    """Turn ``emit(code, *arrays, *integers)`` into what a kernel calls with a tuple of each.

    The arrays are read as flat, and hold floats of one size.
    """

    def decorate(emit: Callable[..., None]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            kinds, (arrays, integers) = signature.args[0], (cgutils.unpack_tuple(builder, own) for own in arguments)
            arrays = [context.make_array(kind)(context, builder, value) for kind, value in zip(kinds, arrays)]
            emit(Code(builder, lanes, context.get_data_type(kinds[0].dtype)), *arrays, *integers)

        def typed(typing_context: Any, arrays: Any, integers: Any) -> Any:
            # Without a signature numba refuses the call, where strides would be misread in silence.
            fits = all(kind.layout == "C" and kind.dtype == arrays[0].dtype for kind in arrays)
            return (types.void(arrays, types.UniTuple(types.int64, len(integers))), generate) if fits else None

        return intrinsic(typed)

    return decorate

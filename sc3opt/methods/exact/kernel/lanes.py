"""Eight doubles as one value in compiled code, so that eight multiples are tried for the price of one.

Arithmetic and comparisons work lane by lane, and a plain number stands for itself in every lane.
LLVM maps the operations to whatever vector instructions the processor has.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8
Lanes = Any
"""In annotations: a double, or a truth value, in each lane."""
Places = Any
"""In annotations: an index for each lane."""

_DOUBLES, _INDICES = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)


class _Vector(types.Type):
    def __init__(self, name: str, machine: ir.VectorType) -> None:
        self.machine = machine
        super().__init__(name)


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.machine)


_LANES, _MASK = _Vector("lanes", _DOUBLES), _Vector("mask", ir.VectorType(ir.IntType(1), WIDTH))
_INDEX, _NUMBER = types.Integer, types.Number
_ARRAY, _TABLE, _PLACES = types.float64[::1], types.float64[:, ::1], types.UniTuple(types.int64, WIDTH)


def _define(name: Any, result: Any, forms: list[tuple[Any, ...]], emit: Callable[..., Any]) -> None:
    """Let compiled code call ``name`` with these kinds of arguments. ``emit`` gets numbers as vectors."""

    def fits(given: Any, kind: Any) -> bool:
        return isinstance(given, kind) if isinstance(kind, type) else given == kind

    def typer(a: Any = None, b: Any = None, c: Any = None, d: Any = None) -> Any:
        given = [kind for kind in (a, b, c, d) if kind is not None]
        known = any(len(form) == len(given) and all(map(fits, given, form)) for form in forms)
        return result if known else None

    type_callable(name)(lambda _: typer)
    for form in forms:

        def lower(context: Any, builder: Any, signature: Any, values: Any, form: Any = form) -> Any:
            def convert(value: Any, given: Any, kind: Any) -> Any:
                if kind is not _NUMBER:
                    return context.cast(builder, value, given, types.int64) if kind is _INDEX else value
                one = context.cast(builder, value, given, types.float64)
                return _shuffled(builder, builder.insert_element(_DOUBLES(None), one, ir.IntType(32)(0)), [0])

            return emit(builder, *map(convert, values, signature.args, form))

        lower_builtin(name, *form)(lower)


def _function(result: Any, forms: list[tuple[Any, ...]]) -> Callable[[Callable[..., Any]], Any]:
    """Define a function of compiled code by the instructions that it emits."""

    def decorate(emit: Callable[..., Any]) -> Any:
        _define(emit, result, forms, emit)
        return emit

    return decorate


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, _INDICES(order * (WIDTH // len(order))))


def _call(builder: Any, name: str, *values: Any) -> Any:
    shape = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(get_or_insert_function(builder.module, shape, name), values)


_ONE, _TWO = [(_LANES,)], [(_LANES, _LANES), (_LANES, _NUMBER), (_NUMBER, _LANES)]

for _name, _emit in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.iadd, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
    (operator.truediv, ir.IRBuilder.fdiv),
):
    _define(_name, _LANES, _TWO, partial(_emit, flags=("contract",)))  # Products and sums may be fused.
_define(operator.lt, _MASK, _TWO, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.gt, _MASK, _TWO, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.le, _MASK, _TWO, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))


@_function(_LANES, [(_NUMBER,)])
def spread(builder: Any, number: Any) -> Any:
    """``spread(number)``: the number in every lane."""
    return number


@_function(_LANES, [()])
def counting(builder: Any) -> Any:
    """``counting()``: 0, 1, 2 and so on."""
    return _DOUBLES([float(lane) for lane in range(WIDTH)])


@_function(_LANES, [()])
def powers(builder: Any) -> Any:
    """``powers()``: 1, 2, 4 and so on."""
    return _DOUBLES([2.0**lane for lane in range(WIDTH)])


@_function(_LANES, [(_MASK, *pair) for pair in _TWO])
def where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    """``where(mask, a, b)``."""
    return builder.select(mask, a, b)


@_function(_LANES, _TWO)
def smaller(builder: Any, a: Any, b: Any) -> Any:
    """``smaller(a, b)``."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_function(_LANES, _TWO)
def larger(builder: Any, a: Any, b: Any) -> Any:
    """``larger(a, b)``."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_function(_LANES, _ONE)
def floor(builder: Any, a: Any) -> Any:
    """``floor(a)``."""
    return _call(builder, f"llvm.floor.v{WIDTH}f64", a)


@_function(_LANES, _ONE)
def root(builder: Any, a: Any) -> Any:
    """``root(a)``: the square root."""
    return _call(builder, f"llvm.sqrt.v{WIDTH}f64", a)


@_function(_LANES, _ONE)
def power_below(builder: Any, a: Any) -> Any:
    """``power_below(a)``: the greatest power of two that is at most ``a``."""
    bits = ir.VectorType(ir.IntType(64), WIDTH)
    return builder.bitcast(builder.and_(builder.bitcast(a, bits), bits([0x7FF << 52] * WIDTH)), _DOUBLES)


@_function(types.float64, _ONE)
def lowest(builder: Any, a: Any) -> Any:
    """``lowest(a)``: the least of the lanes."""
    for distance in (4, 2, 1):
        a = smaller(builder, a, _shuffled(builder, a, [lane ^ distance for lane in range(WIDTH)]))
    return builder.extract_element(a, ir.IntType(32)(0))


@_function(types.int64, [(_MASK,)])
def first(builder: Any, mask: Any) -> Any:
    """``first(mask)``: the first lane that is true, or `WIDTH`."""
    bits = builder.bitcast(mask, ir.IntType(WIDTH))
    return builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64))


@_function(types.float64, [(_LANES, _INDEX)])
def pick(builder: Any, a: Any, lane: Any) -> Any:
    """``pick(a, lane)``."""
    return builder.extract_element(a, builder.and_(lane, lane.type(WIDTH - 1)))


@_function(_LANES, [(_LANES, _INDEX, types.Float)])
def put(builder: Any, a: Any, lane: Any, number: Any) -> Any:
    """``put(a, lane, number)``: the same lanes but for one."""
    return builder.insert_element(a, number, builder.and_(lane, lane.type(WIDTH - 1)))


@_function(_LANES, _ONE)
def following(builder: Any, a: Any) -> Any:
    """``following(a)``: each lane has the next one's value, and the last its own."""
    return _shuffled(builder, a, [*range(1, WIDTH), WIDTH - 1])


def _address(builder: Any, array: Any, start: Any, row: Any = None) -> Any:
    data, shape = (builder.extract_value(array, field) for field in (4, 5))  # As in Numba's ArrayModel.
    if row is not None:
        start = builder.add(start, builder.mul(row, builder.extract_value(shape, 1)))
    return builder.gep(data, [start])


def _vector_at(builder: Any, *place: Any) -> Any:
    return builder.bitcast(_address(builder, *place), _DOUBLES.as_pointer())


@_function(_LANES, [(_ARRAY, _INDEX)])
def load(builder: Any, array: Any, start: Any) -> Any:
    """``load(array, start)``."""
    return builder.load(_vector_at(builder, array, start), align=8)


@_function(_LANES, [(_ARRAY, _INDEX, _LANES)])
def store(builder: Any, array: Any, start: Any, a: Any) -> Any:
    """``store(array, start, a)``."""
    builder.store(a, _vector_at(builder, array, start), align=8)
    return a


@_function(_LANES, [(_TABLE, _INDEX, _INDEX)])
def load_row(builder: Any, table: Any, row: Any, start: Any) -> Any:
    """``load_row(table, row, start)``."""
    return builder.load(_vector_at(builder, table, start, row), align=8)


@_function(_LANES, [(_TABLE, _INDEX, _INDEX, _LANES)])
def store_row(builder: Any, table: Any, row: Any, start: Any, a: Any) -> Any:
    """``store_row(table, row, start, a)``."""
    builder.store(a, _vector_at(builder, table, start, row), align=8)
    return a


@_function(_PLACES, [(types.uint32[::1], _INDEX)])
def places(builder: Any, array: Any, start: Any) -> Any:
    """``places(array, start)``: the next indices, for `gather`."""
    found, begin = ir.ArrayType(start.type, WIDTH)(None), _address(builder, array, start)
    for lane in range(WIDTH):
        index = builder.load(builder.gep(begin, [start.type(lane)]))
        found = builder.insert_value(found, builder.zext(index, start.type), lane)
    return found


@_function(_LANES, [(_TABLE, _INDEX, _PLACES, _INDEX)])
def gather(builder: Any, table: Any, row: Any, at: Any, offset: Any) -> Any:
    """``gather(table, row, at, offset)``: ``table[row, at + offset]``, for indices that rise strictly."""
    begin, indices = (
        _address(builder, table, offset, row),
        [builder.extract_value(at, n) for n in range(WIDTH)],
    )
    adjacent = builder.icmp_signed("==", builder.sub(indices[-1], indices[0]), row.type(WIDTH - 1))
    with builder.if_else(adjacent) as (together, apart):
        with together:
            whole = builder.load(
                builder.bitcast(builder.gep(begin, indices[:1]), _DOUBLES.as_pointer()), align=8
            )
            first_way = builder.block
        with apart:
            pieces = _DOUBLES(None)
            for lane, index in enumerate(indices):
                pieces = builder.insert_element(
                    pieces, builder.load(builder.gep(begin, [index])), row.type(lane)
                )
            second_way = builder.block
    found = builder.phi(_DOUBLES)
    found.add_incoming(whole, first_way)
    found.add_incoming(pieces, second_way)
    return found

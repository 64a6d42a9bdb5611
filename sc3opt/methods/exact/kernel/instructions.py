"""The vector instructions that stand for the functions of `lanes` in compiled code.

LLVM maps them to whatever the processor has.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.core.datamodel import default_manager
from numba.extending import lower_builtin, models, register_model, type_callable

from sc3opt.methods.exact.kernel import lanes
from sc3opt.methods.exact.kernel.lanes import WIDTH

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
_FIELDS = [default_manager[_TABLE].get_field_position(name) for name in ("data", "shape")]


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
    """Define the function of this name in `lanes` by the instructions that it emits."""

    def decorate(emit: Callable[..., Any]) -> Any:
        _define(getattr(lanes, emit.__name__), result, forms, emit)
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
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
    (operator.truediv, ir.IRBuilder.fdiv),
):
    _define(_name, _LANES, _TWO, partial(_emit, flags=("contract",)))  # Products and sums may be fused.
_define(operator.lt, _MASK, _TWO, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.gt, _MASK, _TWO, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.le, _MASK, _TWO, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))


@_function(_LANES, [(_NUMBER,)])
def broadcast(builder: Any, number: Any) -> Any:
    return number


@_function(_LANES, [()])
def iota(builder: Any) -> Any:
    return _DOUBLES([float(lane) for lane in range(WIDTH)])


@_function(_LANES, [()])
def powers(builder: Any) -> Any:
    return _DOUBLES([2.0**lane for lane in range(WIDTH)])


@_function(_LANES, [(_MASK, *pair) for pair in _TWO])
def where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    return builder.select(mask, a, b)


@_function(_LANES, _TWO)
def smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_function(_LANES, _TWO)
def larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_function(_LANES, _ONE)
def floor(builder: Any, a: Any) -> Any:
    return _call(builder, f"llvm.floor.v{WIDTH}f64", a)


@_function(_LANES, _ONE)
def root(builder: Any, a: Any) -> Any:
    return _call(builder, f"llvm.sqrt.v{WIDTH}f64", a)


@_function(_LANES, _ONE)
def power_below(builder: Any, a: Any) -> Any:
    bits = ir.VectorType(ir.IntType(64), WIDTH)
    return builder.bitcast(builder.and_(builder.bitcast(a, bits), bits([0x7FF << 52] * WIDTH)), _DOUBLES)


@_function(types.float64, _ONE)
def lowest(builder: Any, a: Any) -> Any:
    for distance in (4, 2, 1):
        a = smaller(builder, a, _shuffled(builder, a, [lane ^ distance for lane in range(WIDTH)]))
    return builder.extract_element(a, ir.IntType(32)(0))


@_function(types.int64, [(_MASK,)])
def first(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(WIDTH))
    return builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64))


@_function(types.float64, [(_LANES, _INDEX)])
def extract(builder: Any, a: Any, lane: Any) -> Any:
    return builder.extract_element(a, builder.and_(lane, lane.type(WIDTH - 1)))


@_function(_LANES, [(_LANES, _INDEX, types.Float)])
def insert(builder: Any, a: Any, lane: Any, number: Any) -> Any:
    return builder.insert_element(a, number, builder.and_(lane, lane.type(WIDTH - 1)))


@_function(_LANES, _ONE)
def shift(builder: Any, a: Any) -> Any:
    return _shuffled(builder, a, [*range(1, WIDTH), WIDTH - 1])


def _address(builder: Any, array: Any, start: Any, row: Any = None) -> Any:
    data, shape = (builder.extract_value(array, field) for field in _FIELDS)
    if row is not None:
        start = builder.add(start, builder.mul(row, builder.extract_value(shape, 1)))
    return builder.gep(data, [start])


def _vector_at(builder: Any, *place: Any) -> Any:
    return builder.bitcast(_address(builder, *place), _DOUBLES.as_pointer())


@_function(_LANES, [(_ARRAY, _INDEX)])
def load(builder: Any, array: Any, start: Any) -> Any:
    return builder.load(_vector_at(builder, array, start), align=8)


@_function(_LANES, [(_ARRAY, _INDEX, _LANES)])
def store(builder: Any, array: Any, start: Any, a: Any) -> Any:
    builder.store(a, _vector_at(builder, array, start), align=8)
    return a


@_function(_LANES, [(_TABLE, _INDEX, _INDEX)])
def load_row(builder: Any, table: Any, row: Any, start: Any) -> Any:
    return builder.load(_vector_at(builder, table, start, row), align=8)


@_function(_LANES, [(_TABLE, _INDEX, _INDEX, _LANES)])
def store_row(builder: Any, table: Any, row: Any, start: Any, a: Any) -> Any:
    builder.store(a, _vector_at(builder, table, start, row), align=8)
    return a


@_function(_PLACES, [(types.uint32[::1], _INDEX)])
def places(builder: Any, array: Any, start: Any) -> Any:
    found, begin = ir.ArrayType(start.type, WIDTH)(None), _address(builder, array, start)
    for lane in range(WIDTH):
        index = builder.load(builder.gep(begin, [start.type(lane)]))
        found = builder.insert_value(found, builder.zext(index, start.type), lane)
    return found


@_function(_LANES, [(_TABLE, _INDEX, _PLACES, _INDEX)])
def gather(builder: Any, table: Any, row: Any, at: Any, offset: Any) -> Any:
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

"""The primitive functions on ``Lanes`` and ``Vec3``. They exist in compiled code only.

Each is a numba intrinsic: it takes the types of its arguments, and returns its signature and a function that writes
its LLVM instructions.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cosim.native.vector_types import Emitter, LanesType, Type, Value, Vec3Type, common_type

# Names for annotations. Python never sees values of these types.
Lanes: TypeAlias = Any
Vec3: TypeAlias = Any
Matrix: TypeAlias = tuple[Vec3, Vec3, Vec3]

_Definition: TypeAlias = tuple[Any, Callable[..., Value]]
_INT32 = ir.IntType(32)


def _definition(result: Type, kinds: tuple[Type, ...], emit: Callable[..., Value]) -> _Definition:
    def generate(context: Any, builder: Any, _: Any, arguments: list[Value]) -> Value:
        return emit(Emitter(context, builder), *arguments)

    return result(*kinds), generate


def _stored_type(dtype: Type, shape: tuple[int, ...]) -> Type:
    """A last axis other than 3 holds lanes. The innermost axis of 3 is a Vec3, and one outside that a tuple of them."""
    kind = dtype
    for length in reversed(shape):
        if length != 3:
            kind = LanesType(dtype, length * getattr(kind, "count", 1))
        else:
            kind = types.UniTuple(kind, 3) if isinstance(kind, Vec3Type) else Vec3Type(kind)
    return kind


def _pointer(emit: Emitter, field: Value, kind: Type, stored: Type, row: Value | None = None) -> Value:
    data = emit.context.make_array(kind)(emit.context, emit.builder, field).data
    if row is not None:
        data = emit.builder.gep(data, [emit.builder.mul(row, row.type(math.prod(kind.shape[1:])))])
    return emit.builder.bitcast(data, emit.context.get_value_type(stored).as_pointer())


def _leaves(emit: Emitter, pointer: Value) -> list[Value]:
    """Split a pointer to nested arrays: LLVM optimises loads and stores of whole arrays poorly."""
    return [emit.builder.gep(pointer, [_INT32(0), _INT32(index)]) for index in range(3)]


def _read(emit: Emitter, pointer: Value, kind: Type) -> Value:
    if isinstance(kind, Vec3Type | types.UniTuple):
        inner = kind.component if isinstance(kind, Vec3Type) else kind.dtype
        return emit.vec3([_read(emit, leaf, inner) for leaf in _leaves(emit, pointer)])
    return emit.builder.load(pointer, align=4)


def _write(emit: Emitter, pointer: Value, value: Value) -> None:
    if isinstance(value.type, ir.ArrayType):
        for leaf, part in zip(_leaves(emit, pointer), emit.components(value), strict=True):
            _write(emit, leaf, part)
    else:
        emit.builder.store(value, pointer, align=4)


@intrinsic
def load(_: Any, field: Type) -> _Definition:
    """Return an array field of a record as the vector value of the same shape."""
    stored = _stored_type(field.dtype, field.shape)
    return _definition(stored, (field,), lambda emit, array: _read(emit, _pointer(emit, array, field, stored), stored))


@intrinsic
def load_row(_: Any, field: Type, row: Type) -> _Definition:
    """Return ``field[row]`` as a vector value."""
    stored = _stored_type(field.dtype, field.shape[1:])

    def generate(emit: Emitter, array: Value, index: Value) -> Value:
        return _read(emit, _pointer(emit, array, field, stored, index), stored)

    return _definition(stored, (field, types.int64), generate)


@intrinsic
def store(_: Any, field: Type, value: Type) -> _Definition:
    """Write a vector value to an array field of a record."""
    stored = _stored_type(field.dtype, field.shape)

    def generate(emit: Emitter, array: Value, given: Value) -> Value:
        _write(emit, _pointer(emit, array, field, stored), emit.broadcast(given, value, stored))
        return emit.context.get_dummy_value()

    return _definition(types.none, (field, value), generate)


@intrinsic
def store_row(_: Any, field: Type, row: Type, value: Type) -> _Definition:
    """Write a vector value to ``field[row]``."""
    stored = _stored_type(field.dtype, field.shape[1:])

    def generate(emit: Emitter, array: Value, index: Value, given: Value) -> Value:
        _write(emit, _pointer(emit, array, field, stored, index), emit.broadcast(given, value, stored))
        return emit.context.get_dummy_value()

    return _definition(types.none, (field, types.int64, value), generate)


@intrinsic
def vec(_: Any, x: Type, y: Type, z: Type) -> _Definition:
    """Return the vector with these components."""
    kinds = (x, y, z)
    return _definition(Vec3Type(common_type(*kinds)), kinds, lambda emit, *parts: emit.vec3(emit.unify(parts, kinds)))


@intrinsic
def dot(_: Any, left: Type, right: Type) -> _Definition:
    def generate(emit: Emitter, *vectors: Value) -> Value:
        x, y, z = emit.components(emit.each(emit.builder.fmul, *emit.unify([*vectors], [left, right])))
        return emit.builder.fadd(emit.builder.fadd(x, y), z)

    return _definition(common_type(left.component, right.component), (left, right), generate)


@intrinsic
def cross(_: Any, left: Type, right: Type) -> _Definition:
    def generate(emit: Emitter, *vectors: Value) -> Value:
        a, b = map(emit.components, emit.unify([*vectors], [left, right]))
        times = emit.builder.fmul
        return emit.vec3([emit.builder.fsub(times(a[i], b[j]), times(a[j], b[i])) for i, j in ((1, 2), (2, 0), (0, 1))])

    return _definition(common_type(left, right), (left, right), generate)


def _frame_product(axes: Type, vector: Type, *, transposed: bool) -> _Definition:
    kinds = [axes.dtype] * 3 + [vector]

    def generate(emit: Emitter, frame: Value, given: Value) -> Value:
        *rows, parts = map(emit.components, emit.unify([*emit.components(frame), given], kinds))
        sums = []
        for row in zip(*rows, strict=True) if transposed else rows:
            x, y, z = (emit.builder.fmul(entry, part) for entry, part in zip(row, parts, strict=True))
            sums.append(emit.builder.fadd(emit.builder.fadd(x, y), z))
        return emit.vec3(sums)

    return _definition(common_type(*kinds), (axes, vector), generate)


@intrinsic
def project(_: Any, axes: Type, vector: Type) -> _Definition:
    """Return a vector's components along three axes: the product of the matrix with these rows and the vector."""
    return _frame_product(axes, vector, transposed=False)


@intrinsic
def combine(_: Any, axes: Type, vector: Type) -> _Definition:
    """Return the sum of three axes, each times a component of the vector. For a frame, this undoes `project`."""
    return _frame_product(axes, vector, transposed=True)


@intrinsic
def total(_: Any, value: Type) -> _Definition:
    """Return the sum over the lanes, in double precision."""
    spatial = isinstance(value, Vec3Type)
    lanes = value.component if spatial else value

    def add_up(emit: Emitter, vector: Value) -> Value:
        while (half := vector.type.count // 2) > 0:
            low, high = (emit.shuffle(vector, list(range(start, start + half))) for start in (0, half))
            vector = emit.builder.fadd(low, high)
        return emit.broadcast(emit.builder.extract_element(vector, _INT32(0)), lanes.element, types.float64)

    result = Vec3Type(types.float64) if spatial else types.float64
    return _definition(result, (value,), lambda emit, given: emit.each(lambda part: add_up(emit, part), given))


@intrinsic
def lane(_: Any, value: Type, index: Type) -> _Definition:
    """Return one lane, in double precision."""
    spatial = isinstance(value, Vec3Type)
    element = (value.component if spatial else value).element

    def generate(emit: Emitter, given: Value, at: Value) -> Value:
        return emit.each(lambda part: emit.broadcast(emit.builder.extract_element(part, at), element, types.float64), given)

    return _definition(Vec3Type(types.float64) if spatial else types.float64, (value, types.int64), generate)


@intrinsic
def outer(_: Any, left: Type, right: Type) -> _Definition:
    """Return the outer product of two lanes as longer lanes, row after row. For Vec3s, sum it over the components."""
    lanes = getattr(left, "component", left)
    count = lanes.count

    def product(emit: Emitter, a: Value, b: Value) -> Value:
        rows = emit.shuffle(a, [index // count for index in range(count**2)])
        return emit.builder.fmul(rows, emit.shuffle(b, [index % count for index in range(count**2)]))

    def generate(emit: Emitter, a: Value, b: Value) -> Value:
        if left == lanes:
            return product(emit, a, b)
        x, y, z = (product(emit, *parts) for parts in zip(emit.components(a), emit.components(b), strict=True))
        return emit.builder.fadd(emit.builder.fadd(x, y), z)

    return _definition(LanesType(lanes.element, count**2), (left, right), generate)


@intrinsic
def where(_: Any, condition: Type, yes: Type, no: Type) -> _Definition:
    """Return `yes` in the lanes where the condition holds, and `no` elsewhere. Two numbers give single precision."""
    numbers = isinstance(yes, types.Number) and isinstance(no, types.Number)
    result = LanesType(types.float32, condition.count) if numbers else common_type(yes, no)

    def generate(emit: Emitter, mask: Value, a: Value, b: Value) -> Value:
        return emit.builder.select(mask, emit.broadcast(a, yes, result), emit.broadcast(b, no, result))

    return _definition(result, (condition, yes, no), generate)


def _extreme(symbol: str, value: Type, bound: Type) -> _Definition:
    def generate(emit: Emitter, *given: Value) -> Value:
        a, b = emit.unify([*given], [value, bound])
        return emit.builder.select(emit.builder.fcmp_ordered(symbol, a, b), a, b)

    return _definition(common_type(value, bound), (value, bound), generate)


@intrinsic
def at_least(_: Any, value: Type, bound: Type) -> _Definition:
    """Return the larger of the two. NaN becomes the bound, which keeps table look-ups inside their table."""
    return _extreme(">", value, bound)


@intrinsic
def at_most(_: Any, value: Type, bound: Type) -> _Definition:
    """Return the smaller of the two. NaN becomes the bound."""
    return _extreme("<", value, bound)


@intrinsic
def sqrt(_: Any, value: Type) -> _Definition:
    return _definition(value, (value,), lambda emit, given: emit.function("sqrt", given))


@intrinsic
def floor(_: Any, value: Type) -> _Definition:
    return _definition(value, (value,), lambda emit, given: emit.function("floor", given))


@intrinsic
def to_index(_: Any, value: Type) -> _Definition:
    """Return whole numbers as 32-bit integer lanes, which add and multiply."""
    result = LanesType(types.int32, value.count)
    return _definition(result, (value,), lambda emit, given: emit.builder.fptosi(given, ir.VectorType(_INT32, value.count)))


@intrinsic
def gather_pair(_: Any, table: Type, index: Type, shift: Type) -> _Definition:
    """Return ``table.flat[index + shift]`` and the entries after those, from a table of 16-bit integers.

    Both ends of a linear interpolation come in one 32-bit fetch for each lane. The index is not checked.
    """
    count = index.count
    lanes = LanesType(types.float32, count)

    def generate(emit: Emitter, array: Value, indices: Value, by: Value) -> Value:
        builder = emit.builder
        whole, mask = ir.VectorType(_INT32, count), ir.VectorType(ir.IntType(1), count)
        start = builder.gep(emit.context.make_array(table)(emit.context, builder, array).data, [by])
        places = builder.gep(start, [indices], source_etype=ir.IntType(16))
        places.type = ir.VectorType(start.type, count)  # llvmlite does not know that lanes of indices give lanes
        signature = ir.FunctionType(whole, [places.type, _INT32, mask, whole])
        gather = cgutils.get_or_insert_function(builder.module, signature, f"llvm.masked.gather.v{count}i32.v{count}p0")
        pairs = builder.call(gather, [places, _INT32(2), mask([1] * count), whole(None)])
        half = whole([16] * count)
        ends = builder.ashr(builder.shl(pairs, half), half), builder.ashr(pairs, half)
        return cgutils.pack_array(builder, [builder.sitofp(end, emit.context.get_value_type(lanes)) for end in ends])

    return _definition(types.UniTuple(lanes, 2), (table, index, types.int64), generate)

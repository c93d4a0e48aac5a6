"""Arrays that compiled code gets without an argument: by address, or on its stack.

Numba passes an array as a dozen words, in every call. A record that holds the addresses of its
tables is one word, and lets one call serve copies with different tables.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from lawn_gym.support.checks import Array

# The field of a record that points to a table: its address, and then its shape.
POINTER = np.dtype(("i8", 5))
READERS: dict[int, str] = {}  # the name of each table, by the id of the function that reads it
_KINDS: dict[str, tuple[np.dtype, int]] = {}


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    array = context.make_array(kind)(context, builder)
    size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    strides = [context.get_constant(types.intp, size)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, data, shape, strides, strides[-1], meminfo=None)
    return array._getvalue()


def table(name: str, dtype: Any, dimensions: int, readonly: bool = True) -> Callable[[Any], Array]:
    """A function for compiled code: from a record, the table that its field points to."""
    _KINDS[name] = np.dtype(dtype), dimensions
    kind = types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C", readonly=readonly)

    @intrinsic
    def read(_: Any, record: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            word = context.get_value_type(types.int64)
            start = builder.bitcast(arguments[0], word.as_pointer())
            first = record.offset(name) // 8
            address, *shape = (
                builder.load(builder.gep(start, [word(first + i)])) for i in range(dimensions + 1)
            )
            data = builder.inttoptr(address, context.get_data_type(kind.dtype).as_pointer())
            return _array(context, builder, kind, data, shape)

        return kind(record), generate

    READERS[id(read)] = name
    return read


def pointer(name: str, array: Array) -> tuple[int, ...]:
    """The value of the field `name`. The caller must keep the array for as long as that is read."""
    if (array.dtype, array.ndim) != _KINDS[name] or not array.flags.c_contiguous:
        raise TypeError(f"The table {name} must be contiguous, of the kind {_KINDS[name]}.")
    return (array.ctypes.data, *array.shape, 0, 0, 0)[: POINTER.shape[0]]


def row_pointers(name: str, rows: Array) -> Array:
    """The `pointer` to each row."""
    if not len(rows):
        return np.zeros((0, *POINTER.shape))
    pointers = np.array([pointer(name, rows[0])]).repeat(len(rows), 0)
    if len(rows) > 1:
        pointers[:, 0] += np.arange(len(rows)) * rows.strides[0]
    return pointers


def on_stack(length: int, dtype: Any = np.float64) -> Callable[[], Array]:
    """A function for compiled code, which gives an empty array that lasts until its caller ends."""
    kind = types.Array(numba.from_dtype(np.dtype(dtype)), 1, "C")

    @intrinsic
    def make(_: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            size = context.get_constant(types.intp, length)
            with builder.goto_entry_block():
                data = builder.alloca(context.get_data_type(kind.dtype), size)
            return _array(context, builder, kind, data, [size])

        return kind(), generate

    return make


def record_at(dtype: np.dtype, start: int) -> Callable[[Array], Any]:
    """A function for compiled code: the record that begins at this entry of a contiguous array.

    It does the work of `view`, which takes half a second to compile.
    """

    @intrinsic
    def find(_: Any, kind: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(kind)(context, builder, arguments[0]).data
            address = builder.gep(data, [context.get_constant(types.intp, start)])
            return builder.bitcast(address, context.get_value_type(signature.return_type))

        return (numba.from_dtype(dtype)(kind), generate) if kind.layout == "C" else None

    return find


@intrinsic
def prefetch(_: Any, kind: Any, offset: Any) -> Any:
    """For compiled code: begin to fetch an array's byte into the cache, and do not wait."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, word = context.make_array(kind)(context, builder, arguments[0]).data, ir.IntType(32)
        address = builder.gep(builder.bitcast(data, ir.IntType(8).as_pointer()), [arguments[1]])
        shape = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = get_or_insert_function(builder.module, shape, "llvm.prefetch.p0i8")
        builder.call(function, [address, word(0), word(3), word(1)])  # to read, to keep, as data
        return context.get_dummy_value()

    return types.none(kind, types.intp), generate

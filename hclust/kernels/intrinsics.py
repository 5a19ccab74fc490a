"""What numba has no word for: single instructions, prefetching, and arguments without counts."""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from hclust.kernels.arrays import Adjacency, Ints
from hclust.kernels.jit import inlined

IS_LITTLE_ENDIAN = sys.byteorder == "little"
leading_zeros: Any = numbers.leading_zeros
trailing_zeros: Any = numbers.trailing_zeros

# Far enough ahead to cover a miss in the last cache.
AHEAD = 24


@inlined
def unsigned(number: int) -> Any:
    """As an index, this spares a loop the test for negative ones."""
    return np.uint64(number)


def _ones_in(typing: Any, word: Any) -> Any:
    """How many of a word's bits are set."""
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


def _byte_swapped(typing: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _, builder, __, arguments: builder.bswap(arguments[0])


def _word_at_byte(typing: Any, words: Any, byte: Any) -> Any:
    """The 64 bits from any byte of an array on, for a little-endian processor."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(words)(context, builder, arguments[0]).data
        address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [arguments[1]])
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.uint64(words, types.int64), emit


word_at_byte: Any = intrinsic(_word_at_byte)
byte_swapped: Any = intrinsic(_byte_swapped)
ones_in: Any = intrinsic(_ones_in)


def _prefetch(typing: Any, array: Any, position: Any) -> Any:
    """Start loading array[position]. Any position is safe: nothing is read."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flag = cgutils.int32_t
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(hint, [address, flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), emit


prefetch: Any = intrinsic(_prefetch)


@inlined
def prefetch_rows(graph: Adjacency, order: Ints, turn: int) -> None:
    """For a loop that reads the graph's rows in this order."""
    prefetch(graph.offsets, order[min(turn + 8, len(order) - 1)])
    coming = graph.offsets[order[min(turn + 4, len(order) - 1)]]
    prefetch(graph.neighbours, coming)
    prefetch(graph.weights, coming)


def _borrowed(typing: Any, value: Any) -> Any:
    """The same array or tuple of arrays, but not kept alive by this reference.

    So it must be an argument of the kernel, which Python holds until the kernel returns.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def unowned(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                own_kinds: Any = kind
                parts = map(unowned, own_kinds, cgutils.unpack_tuple(builder, value))
                return context.make_tuple(builder, kind, list(parts))
            fields = cgutils.create_struct_proxy(kind)(context, builder, value)
            fields.meminfo = cgutils.get_null_value(fields.meminfo.type)
            return fields._getvalue()

        return unowned(value, arguments[0])

    return value(value), emit


borrowed: Any = intrinsic(_borrowed)

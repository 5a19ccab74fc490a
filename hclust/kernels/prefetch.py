"""A hint to the processor. Graph kernels spend most of their time waiting for memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hclust.kernels.arrays import Adjacency, Ints
from hclust.kernels.jit import inlined

# Far enough ahead to cover a miss in the last cache.
AHEAD = 24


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

"""A hint to the cache. SPIHT's lists hop about the picture, but tell in advance where they will go."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _prefetch(_typing: Any, array: Any, _index: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        start = context.make_array(array)(context, builder, arguments[0]).data
        address, word = builder.bitcast(builder.gep(start, [arguments[1]]), cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(3), word(1)])  # to read, into every level, as data

    return types.void(array, types.int64), emit


prefetch: Any = intrinsic(_prefetch)
"""`prefetch(array, index)`, in a kernel. It never faults, and a CPU without the instruction ignores it."""

"""Functions of the C library for kernels, so that a thread can wait and write without the GIL."""

import select
from typing import Any

import numpy as np

from pga.core.arrays import Array
from pga.core.kernels.kernel import instruction


def poll_request(descriptor: int) -> Array:
    """Make the `struct pollfd` with which `poll` waits for input. Item 0 is the descriptor."""
    return np.array([(descriptor, select.POLLIN, 0)], "i4,i2,i2").view(np.int32)


def _c_function(name: str) -> Any:
    """Make a C library function callable from kernels, with three integers or arrays."""

    def define(typing_context: Any, first: Any, second: Any, third: Any) -> Any:
        from llvmlite import ir
        from numba import types
        from numba.core.cgutils import get_or_insert_function

        def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            words = [
                builder.ptrtoint(context.make_array(kind)(context, builder, each).data, word)
                if isinstance(kind, types.Array)
                else context.cast(builder, each, kind, types.int64)
                for kind, each in zip(signature.args, operands, strict=True)
            ]
            function = ir.FunctionType(word, [word] * 3)
            return builder.call(get_or_insert_function(builder.module, function, name), words)

        word = ir.IntType(64)
        return types.int64(first, second, third), emit

    return instruction(define)


poll, read, write = _c_function("poll"), _c_function("read"), _c_function("write")
unix_time, kill, exit_now = _c_function("time"), _c_function("kill"), _c_function("_exit")

"""Atomic operations on an array of 64-bit integers, for kernels on memory that ranks share.

All are sequentially consistent. MPI's own atomics are not used because they may wait until the
window's owner calls MPI, which a rank in a long evaluation does not.
"""

from typing import Any

from pga.core.kernels.kernel import instruction


def _address(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, operands[0])
    return builder.gep(array.data, [operands[1]])


@instruction
def fetch_and_add(typing_context: Any, words: Any, index: Any, amount: Any) -> Any:
    """Add `amount` to `words[index]`, and return the previous value."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        address = _address(context, builder, signature, operands)
        return builder.atomic_rmw("add", address, operands[2], "seq_cst")

    word = words.dtype
    return word(words, word, word), emit


@instruction
def swap_if(typing_context: Any, words: Any, index: Any, expected: Any, new: Any) -> Any:
    """Compare and swap: set `words[index]` to `new` if it is `expected`. Return the old value."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        address = _address(context, builder, signature, operands)
        before = builder.extract_value(builder.cmpxchg(address, *operands[2:], "seq_cst"), 0)
        builder.fence("seq_cst")
        return before

    word = words.dtype
    return word(words, word, word, word), emit


@instruction
def fenced_load(typing_context: Any, words: Any, index: Any) -> Any:
    """Read `words[index]`, after all earlier reads and before all later reads and writes."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        builder.fence("acquire")
        return builder.load_atomic(_address(context, builder, signature, operands), "acquire", 8)

    word = words.dtype
    return word(words, word), emit

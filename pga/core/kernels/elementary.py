"""Sine, cosine, exponential and logarithm for kernels, computed from polynomials.

Calls into the C library keep a loop from being vectorised, and their last bit differs between
platforms. These functions use only IEEE arithmetic, and are accurate to a few units in the last
place.
"""

import math
from typing import Any

import numpy as np

from pga.core.kernels.kernel import inline, instruction

# Taylor coefficients, highest power first, an even number of each.
_SINE = tuple(
    (-1) ** k * math.prod([math.pi] * (2 * k + 1)) / math.factorial(2 * k + 1)
    for k in range(9, -1, -1)
)
_EXPONENTIAL = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_AREA_TANGENT = tuple(2 / (2 * k + 1) for k in range(9, -1, -1))

# ln 2 in two parts, the first short enough for its multiples to be exact.
_LN2_HEAD = 2977044471 / 2**32
_LN2_TAIL = 1.9082149292705877e-10
_LOG2_E = 1.4426950408889634
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Adding this to a whole number n leaves the biased exponent of 2**n in the float's last bits.
# Before AVX-512, no vector instruction converts between floats and 64-bit integers.
_SHIFTER = 2.0**_MANTISSA_BITS + _EXPONENT_BIAS
_BITS_OF_SHIFTER = int(np.float64(_SHIFTER).view(np.int64))


@instruction
def _fma(typing_context: Any, x: Any, y: Any, z: Any) -> Any:
    """Compute x y + z with one rounding. IEEE defines the result, so all processors agree on it."""
    return x(x, y, z), lambda context, builder, signature, operands: builder.fma(*operands)


@inline
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Apply Horner's rule to the even and the odd powers side by side, to halve the latency."""
    square = x * x
    upper, lower = coefficients[0], coefficients[1]
    for k in range(1, len(coefficients) // 2):
        upper = _fma(upper, square, coefficients[2 * k])
        lower = _fma(lower, square, coefficients[2 * k + 1])
    return _fma(upper, x, lower)


@inline
def _sine_near_zero(x: float) -> float:
    return x * _polynomial(_SINE, x * x)


@inline
def sin_pi(x: float) -> float:
    """Compute sin(πx)."""
    nearest = np.rint(x)
    value, is_even = _sine_near_zero(x - nearest), np.rint(0.5 * nearest) * 2.0 == nearest
    return value if is_even else -value


@inline
def sin_pi_squared(x: float) -> float:
    return _sine_near_zero(x - np.rint(x)) ** 2


@inline
def cos_pi(x: float) -> float:
    """Compute cos(πx). The absolute error is small, but near its zeros the relative one is not."""
    return sin_pi(0.5 - abs(x - 2.0 * np.rint(0.5 * x)))


@inline
def exp(x: float) -> float:
    """Compute e to the power x, with x clipped to ±700 so that the result is a normal float."""
    x = min(max(x, -700.0), 700.0)
    octaves = np.rint(x * _LOG2_E)
    rest = (x - octaves * _LN2_HEAD) - octaves * _LN2_TAIL
    scale = np.float64(octaves + _SHIFTER).view(np.int64) << _MANTISSA_BITS
    return _polynomial(_EXPONENTIAL, rest) * np.int64(scale).view(np.float64)


@inline
def log(x: float) -> float:
    """Compute the natural logarithm of a positive, normal float."""
    bits = np.float64(x).view(np.int64)
    whole = (bits - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (whole << _MANTISSA_BITS)).view(np.float64)  # in [√½, √2)
    octaves = np.int64(_BITS_OF_SHIFTER + whole).view(np.float64) - _SHIFTER
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return octaves * _LN2_HEAD + (s * _polynomial(_AREA_TANGENT, s * s) + octaves * _LN2_TAIL)


@instruction
def use_widest_vectors(typing_context: Any) -> Any:
    """Let the calling kernel use 512-bit vectors. LLVM avoids them, but long arithmetic gains."""
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        # llvmlite's own `add` knows no attributes with values.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), emit


@inline
def padded(size: int) -> int:
    """Round `size` up to a multiple of 8, so that a vectorised loop has no scalar remainder."""
    return (size + 7) & -8

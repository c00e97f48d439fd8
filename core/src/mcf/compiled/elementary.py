"""exp, log and pow as arithmetic alone. A call to the C library would keep a loop from vectorising.

In plain Python they are numpy's.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from mcf.compiled.kernels import OPTIONS, inline
from mcf.compiled.pipeline import Pipeline
from mcf.compiled.simd import bits_as_float

LN2 = math.log(2.0)
MANTISSA_BITS, EXPONENT_BIAS = 52, 1023
MANTISSA = 2**MANTISSA_BITS - 1
LEAST_NORMAL = 2.0**-1022
ROOT_OF_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
"""As the bits of a double."""
WHOLE_NUMBERS = 2.0**MANTISSA_BITS + (EXPONENT_BIAS - 1)
"""Added to a small whole number k, it leaves the exponent field of 2^(k - 1) in the lowest bits."""
LEAST_EXPONENT, LARGEST_EXPONENT = -708.0, math.log(np.finfo(float).max)
EXP_SERIES = tuple(2.0 / math.factorial(n) for n in range(13))
"""Of 2 e^r. For |r| < ln(2) / 2 the next term is under 2e-16."""
ATANH_SERIES = tuple(2.0 / (2 * n + 1) for n in range(10))
"""Of 2 atanh(s) / s, in powers of s^2. For |s| < 0.172 the next term is under 3e-17."""

_COMPILED: dict[str, Any] = {
    "jit_options": {"forceinline": True, "pipeline_class": Pipeline, **OPTIONS},
    "strict": False,
}


@intrinsic
def _bits_of(typing_context: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda context, builder, _, values: builder.bitcast(values[0], ir.IntType(64))


@inline
def _exp(x: float) -> float:
    """e^x = 2^(k - 1) 2 e^r, with k the whole number nearest to x / ln 2. Then 2^(k - 1) cannot overflow."""
    k = np.rint(x * (1.0 / LN2))
    r, c = x - k * LN2, EXP_SERIES
    r2 = r * r
    r4 = r2 * r2
    low = c[0] + c[1] * r + r2 * (c[2] + c[3] * r)
    middle = c[4] + c[5] * r + r2 * (c[6] + c[7] * r)
    high = c[8] + c[9] * r + r2 * (c[10] + c[11] * r) + r4 * c[12]
    scale = bits_as_float(_bits_of(k + WHOLE_NUMBERS) << MANTISSA_BITS)
    value = (low + r4 * (middle + r4 * high)) * scale
    return float(math.inf if x > LARGEST_EXPONENT else 0.0 if x < LEAST_EXPONENT else value)


@inline
def _log(x: float) -> float:
    """ln x = k ln 2 + 2 atanh((m - 1) / (m + 1)), with x = 2^k m and m between sqrt(1/2) and sqrt(2)."""
    bits = _bits_of(x) + ((EXPONENT_BIAS << MANTISSA_BITS) - ROOT_OF_HALF)
    field = np.int32(np.uint64(bits) >> np.uint64(MANTISSA_BITS))
    m = bits_as_float((bits & MANTISSA) + ROOT_OF_HALF)
    s, c = (m - 1.0) / (m + 1.0), ATANH_SERIES
    s2 = s * s
    s4 = s2 * s2
    s8 = s4 * s4
    low = c[0] + c[1] * s2 + s4 * (c[2] + c[3] * s2)
    high = c[4] + c[5] * s2 + s4 * (c[6] + c[7] * s2) + s8 * (c[8] + c[9] * s2)
    value = np.float64(np.int32(field - EXPONENT_BIAS)) * LN2 + s * (low + s8 * high)
    value = value if x < math.inf else x
    return float(value if x >= LEAST_NORMAL else -math.inf if x >= 0.0 else math.nan)


@inline
def _pow(base: float, exponent: float) -> float:
    size = 1.0 if exponent == 0.0 or base == 1.0 else _exp(exponent * _log(abs(base)))
    whole, even = np.rint(exponent) == exponent, np.rint(0.5 * exponent) == 0.5 * exponent
    return size * ((1.0 if even else -1.0 if whole else math.nan) if base < 0.0 else 1.0)


def exp(x: Any) -> Any:
    """e^x, for a loop that is to vectorise. In a kernel it is zero for x under -708."""
    with np.errstate(all="ignore"):
        return np.exp(x)


def log(x: Any) -> Any:
    """The natural logarithm, for a loop that is to vectorise. In a kernel, numbers under 2.3e-308 count as zero."""
    with np.errstate(all="ignore"):
        return np.log(x)


def pow(base: Any, exponent: Any) -> Any:
    """base^exponent, for a loop that is to vectorise. With a whole number written out, as in `x**6`, `**` is faster."""
    with np.errstate(all="ignore"):
        return np.float_power(base, exponent)


overload(exp, **_COMPILED)(lambda x: lambda x: _exp(np.float64(x)))
overload(log, **_COMPILED)(lambda x: lambda x: _log(np.float64(x)))
overload(pow, **_COMPILED)(lambda base, exponent: lambda base, exponent: _pow(np.float64(base), np.float64(exponent)))

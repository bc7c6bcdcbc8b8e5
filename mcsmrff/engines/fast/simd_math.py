"""Elementary functions of lanes, as Taylor series good to a few units in the last place."""

import math

from mcsmrff.engines.fast.compiling import inlined
from mcsmrff.engines.fast.simd import ROUNDER, Lanes, binary_exponent, power_of_two, where

LN2 = math.log(2)
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # k × the first is exact
# Below e^-230 = 1e-100 the result is 0, so that no product of three is a slow subnormal number.
SMALLEST_EXPONENT, LARGEST_EXPONENT = -230.0, 700.0

_COSH = tuple(1 / math.factorial(n) for n in range(12, -1, -2))
_SINH = tuple(1 / math.factorial(n) for n in range(13, 0, -2))
_ATANH = tuple(1 / n for n in range(21, 0, -2))
_COS = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(20, -1, -2))
_SIN = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(21, 0, -2))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    total = coefficients[0] * x + coefficients[1]
    for n in range(2, len(coefficients)):
        total = total * x + coefficients[n]
    return total


@inlined
def exp(x: Lanes) -> Lanes:
    x = where(x > LARGEST_EXPONENT, LARGEST_EXPONENT, x)
    rounded = x * (1 / LN2) + ROUNDER
    k = rounded - ROUNDER
    rest = (x - k * LN2_HIGH) - k * LN2_LOW
    square = rest * rest
    value = (_polynomial(_COSH, square) + rest * _polynomial(_SINH, square)) * power_of_two(rounded)
    return where(x < SMALLEST_EXPONENT, 0.0, value)


@inlined
def log(x: Lanes) -> Lanes:
    """For x above 1e-300."""
    rounded = binary_exponent(x)
    scale = power_of_two(rounded)
    ratio = (x - scale) / (x + scale)
    return (rounded - ROUNDER) * LN2 + 2 * ratio * _polynomial(_ATANH, ratio * ratio)


@inlined
def sin_and_cos(x: Lanes) -> tuple[Lanes, Lanes]:
    """For x between −π/2 and π/2."""
    return x * _polynomial(_SIN, x * x), _polynomial(_COS, x * x)

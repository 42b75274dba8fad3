"""Sums that do not depend on the order of their terms, or on how those are divided."""

import math
from fractions import Fraction

import numpy as np

from pymatch._arrays import Floats

_BITS, _LIMBS, _PIECE = 36, 2, 2**15


def fixed_sum(values: Floats, largest: float) -> Fraction:
    """The exact sum of the values, each cut off 72 bits below `largest`, a bound on their size."""
    exponent, total = math.frexp(largest)[1], 0
    for start in range(0, len(values), _PIECE):
        rest, own = np.ldexp(values[start : start + _PIECE], -exponent), 0
        for _ in range(_LIMBS):
            rest *= 2.0**_BITS
            limb = np.trunc(rest)
            rest -= limb
            own = (own << _BITS) + int(limb.sum())  # whole numbers below 2^53 add exactly
        total += own
    return total * Fraction(2) ** (exponent - _BITS * _LIMBS)


def sum_of_distances(distances: Floats) -> float:
    if not np.isfinite(distances).all():
        return math.inf
    return float(fixed_sum(distances, distances.max(initial=0)))


def square_sum(values: Floats, mean: float, spread: float) -> Fraction:
    """Of the gaps from the mean, in units of the values' range."""
    return fixed_sum(((values - mean) / (spread or 1)) ** 2, 1)


def deviation_from(squares: Fraction, size: int, spread: float) -> float:
    return math.sqrt(squares / (size - 1)) * spread


def standard_deviation(values: Floats) -> float:
    low, high = float(values.min()), float(values.max())
    mean = float(fixed_sum(values, max(-low, high)) / len(values))
    return deviation_from(square_sum(values, mean, high - low), len(values), high - low)

"""The proof that a matrix less a shift is positive definite, and the search for the greatest such shift.

Matrices are scaled first: no entry and no shift exceeds `CEILING` by much. See docs/verification.md.
"""

from typing import cast

import numpy as np

from hessbound.matrix.lanes import (
    Array,
    Lanes,
    Mask,
    fma,
    lanes,
    maximum,
    minimum,
    routine,
    select,
    some,
    sqrt,
)
from hessbound.matrix.layout import Shape
from hessbound.matrix.rounding import UNIT

TINY = 2.0**-400
"""The least pivot that counts as positive, and an allowance for every underflow."""

CEILING = 2.0**300

STEPS = cast(int, np.int64(100))  # Numba would compile `least` anew for a plain int
"""Enough for `least` to converge even by bisection; it takes three or four as a rule."""


@routine
def guard(size: int) -> float:
    """The share of each diagonal entry that pays for the rounding errors of an elimination."""
    return (size + 2) * (size + 2) * UNIT


@routine
def guarded(diagonal: Lanes, shift: Lanes, size: int) -> Lanes:
    return fma(diagonal - shift, 1.0 - guard(size), -TINY)


@routine
def factorise(shape: Shape, matrix: Array, shift: Lanes, factor: Array) -> tuple[Lanes, Lanes]:
    """Eliminate `matrix − shift` into L and 1/D. The first pivot that is not positive, and its row.

    The row is -1 where there is none, which proves that every eigenvalue is above `shift`.
    """
    size, cells, first, start = shape
    unscaled = factor + cells
    failed_pivot, failed_row = lanes(0.0), lanes(-1.0)
    for i in range(size):
        source, row = matrix + start[i], factor + start[i]
        pivot = guarded(source[i], shift, size)
        for j in range(first[i], i):
            entry, above = source[j], factor + start[j]
            for k in range(max(first[i], first[j]), j):
                entry = fma(-unscaled[k], above[k], entry)
            multiplier = entry * above[j]
            unscaled[j], row[j] = entry, multiplier
            pivot = fma(-multiplier, entry, pivot)
        row[i] = select(pivot > TINY, 1.0 / pivot, 0.0)
        fails = (failed_row < 0.0) & ~(pivot > TINY)
        failed_pivot, failed_row = select(fails, pivot, failed_pivot), select(fails, float(i), failed_row)
    return failed_pivot, failed_row


@routine
def normalise(size: int, source: Array, vector: Array, live: Mask) -> Lanes:
    """Set `vector` to the direction of `source`, where that has one. The square of its length."""
    square = lanes(0.0)
    for i in range(size):
        square = fma(source[i], source[i], square)
    scale = 1.0 / sqrt(square)
    live &= square * scale > 0.0
    for i in range(size):
        vector[i] = select(live, source[i] * scale, vector[i])
    return square


@routine
def _solve(shape: Shape, factor: Array, failed_row: Lanes, vector: Array, image: Array) -> None:
    """A step of inverse iteration, or where a pivot failed, the direction of negative curvature it shows."""
    size, _, first, start = shape
    for i in range(size):
        total, row = vector[i], factor + start[i]
        for j in range(first[i], i):
            total = fma(-row[j], image[j], total)
        image[i] = total
    for i in range(size):
        unit = select(failed_row == float(i), 1.0, 0.0)
        image[i] = select(failed_row < 0.0, image[i] * factor[start[i] + i], unit)
    for i in range(size - 1, 0, -1):
        total, row = image[i], factor + start[i]
        for j in range(first[i], i):
            image[j] = fma(-row[j], total, image[j])


@routine
def _compare(size: int, vector: Array, image: Array) -> tuple[Lanes, Lanes]:
    """The parts of `image` along the unit `vector` and, squared, across it."""
    along, across = lanes(0.0), lanes(0.0)
    for i in range(size):
        along = fma(vector[i], image[i], along)
    for i in range(size):
        rest = fma(-along, vector[i], image[i])
        across = fma(rest, rest, across)
    return along, across


@routine
def least(
    shape: Shape, matrix: Array, vector: Array, floor: Lanes, live: Mask, steps: int, free: Array
) -> tuple[Lanes, Lanes]:
    """The greater of `floor` and a proven bound just below the least eigenvalue, and the scale of its error.

    The unit `vector` is a guess at the eigenvector, and is improved. Only `factorise` proves anything; the
    rest chooses its shifts.
    """
    size, _, first, start = shape
    image, factor, share = free, free + size, guard(size)
    for i in range(size):
        row = matrix + start[i]
        total = row[i] * vector[i]
        for j in range(first[i], i):
            total = fma(row[j], vector[j], total)
            image[j] = fma(row[j], vector[i], image[j])
        image[i] = total
    upper, across = _compare(size, vector, image)
    lower, shift, noise = floor, upper - sqrt(across), lanes(0.0)
    bracketed = live & ~live
    for _ in range(steps):
        weight = abs(upper)
        for i in range(size):
            weight = fma(vector[i] * vector[i], abs(matrix[start[i] + i]), weight)
        noise = select(live, fma(weight, share, 2.0 * TINY), noise)
        live &= upper - lower > 5.0 * noise
        if not some(live):
            break
        shift = maximum(lower, minimum(shift, upper - 3.0 * noise))
        pivot, failed_row = factorise(shape, matrix, shift, factor)
        proven = failed_row < 0.0
        lower, bracketed = select(live & proven, shift, lower), bracketed | proven
        live &= upper - lower > 5.0 * noise
        if not some(live):
            break
        along = square = across
        for _ in range(2):
            _solve(shape, factor, failed_row, vector, image)
            along, across = _compare(size, vector, image)
            square = normalise(size, image, vector, live)
        blur = share * abs(shift)
        quotient = shift + select(proven, along, pivot) / square
        upper = minimum(select(proven, upper, shift), quotient + 2.0 * blur)
        cautious, bold = shift + 1.0 / (along + sqrt(across)), quotient - 4.0 * across / (along * square)
        retreat = select(bracketed, 0.5 * (lower + upper), lower)
        shift = select(proven, maximum(cautious, bold) - blur, retreat)
    return lower, noise

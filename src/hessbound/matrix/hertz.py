"""Hertz's method: the least eigenvalue of an interval matrix is that of one of 2^(n−1) vertices.

The vertex for signs z takes the lower end of entry (i, j) where z_i = z_j, and the upper end elsewhere.
"""

from math import inf
from typing import NamedTuple

from hessbound.matrix.cholesky import TINY, guarded, normalise
from hessbound.matrix.lanes import Array, Lanes, Mask, fma, lanes, maximum, minimum, routine, select
from hessbound.matrix.layout import Shape
from hessbound.matrix.search import vertex_search


class Vertices(NamedTuple):
    """The ends of the entries, and the signs of one vertex."""

    low: Array
    high: Array
    signs: Array


@routine
def _pull(shape: Shape, family: Vertices, vector: Array, i: int) -> tuple[Lanes, Lanes]:
    """Twice row i off the diagonal: its midpoints times the vector, and its radii times the magnitudes."""
    low, high, _ = family
    middle, radius = lanes(0.0), lanes(0.0)
    for j in range(shape.first[i], shape.size):
        if j != i and shape.first[j] <= i:
            cell = shape.start[max(i, j)] + min(i, j)
            middle = fma(low[cell] + high[cell], vector[j], middle)
            radius = fma(high[cell] - low[cell], abs(vector[j]), radius)
    return middle, radius


@routine
def _choose(shape: Shape, family: Vertices, vector: Array) -> Mask:
    """Flip one sign after another where that lowers the quadratic form."""
    signs, trial = family.signs, family.signs + shape.size
    for i in range(shape.size):
        trial[i] = vector[i]
    agreement = lanes(0.0)
    for i in range(shape.size):
        middle, _ = _pull(shape, family, trial, i)
        sign = select(middle > 0.0, -1.0, 1.0)
        agreement = fma(sign, signs[i], agreement)
        signs[i], trial[i] = sign, sign * abs(trial[i])
    return abs(agreement) < float(shape.size)


@routine
def _assemble(shape: Shape, family: Vertices, matrix: Array) -> None:
    low, high, signs = family
    for i in range(shape.size):
        for j in range(shape.first[i], i + 1):
            cell = shape.start[i] + j
            matrix[cell] = select(signs[i] == signs[j], low[cell], high[cell])


@routine
def _check(shape: Shape, family: Vertices, shift: Lanes, live: Mask, free: Array) -> Mask:
    """Eliminate all vertices at once, last variable first.

    Each is a principal submatrix of one matrix of twice the size, with a row for each variable and sign.
    Vertices that agree on the signs eliminated so far share its Schur complement, so that a vertex costs
    about a dozen multiplications whatever the size. `free` holds the complements as packed triangles.
    """
    size, (low, high, signs) = shape.size, family
    for p in range(2 * size):
        i, row = p >> 1, free + (p * (p + 1) >> 1)
        for q in range(p):
            cell = shape.start[i] + (q >> 1)
            row[q] = lanes(0.0) if q >> 1 < shape.first[i] else (high if (p ^ q) & 1 else low)[cell]
        row[p] = guarded(low[shape.start[i] + i], shift, size)
    # Bit i of a vertex's number is the sign of variable i; the last is fixed, as z and −z are one vertex.
    worst_pivot, worst = lanes(inf), lanes(0.0)
    source, i = free, size - 1
    for vertex in range(0, 1 << (size - 1), 2):
        while vertex and not vertex >> i & 1:
            i += 1
            source = source + -(i + 1) * (2 * i + 3)
        while i:
            p = 2 * i + (vertex >> i & 1)
            column, target = source + (p * (p + 1) >> 1), source + (i + 1) * (2 * i + 3)
            pivot, cell = column[p], 0
            live &= pivot > TINY
            worst_pivot, worst = (
                minimum(worst_pivot, pivot),
                select(pivot < worst_pivot, float(vertex), worst),
            )
            reciprocal = 1.0 / pivot
            for p in range(2 * i):
                multiplier = column[p] * reciprocal
                for q in range(p + 1):
                    target[cell + q] = fma(-multiplier, column[q], source[cell + q])
                cell += p + 1
            source, i = target, i - 1
        live &= (source[0] > TINY) & (source[2] > TINY)
        pivot, number = minimum(source[0], source[2]), select(source[2] < source[0], 1.0, 0.0) + float(vertex)
        worst_pivot, worst = minimum(worst_pivot, pivot), select(pivot < worst_pivot, number, worst)
    for i in range(size - 1, -1, -1):
        rest = worst - float(1 << i)
        signs[i], worst = select(rest < 0.0, 1.0, -1.0), select(rest < 0.0, worst, rest)
    return live


_search = vertex_search(_choose, _assemble, _check)


@routine
def hertz(
    shape: Shape, low: Array, high: Array, vector: Array, floor: Lanes, live: Mask, free: Array
) -> Lanes:
    """The greater of `floor` and the scaled matrix's least eigenvalue; `vector` nears its eigenvector."""
    size = shape.size
    family, guess = Vertices(low, high, free), free + size
    pole = lanes(inf)
    for i in range(size):
        family.signs[i], guess[i] = lanes(0.0), lanes(0.0)
        pole = minimum(pole, low[shape.start[i] + i])
    for i in range(size):
        guess[i] = select(low[shape.start[i] + i] == pole, vector[i], 0.0)
    # Relaxation of the eigenvector's equation, with an eigenvalue between the floor and the diagonal.
    pole = 0.5 * (pole + floor)
    for _ in range(2):
        for i in range(size):
            middle, radius = _pull(shape, family, guess, i)
            length = maximum(abs(guess[i]), 0.5 * (abs(middle) + radius) / (low[shape.start[i] + i] - pole))
            guess[i] = select(middle > 0.0, -length, length)
    normalise(size, guess, vector, live)
    return _search(shape, family, vector, floor, live, free + 2 * size)

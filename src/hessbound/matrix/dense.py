"""Bounds for dense matrices in NumPy alone. LAPACK guesses, and a residual proves."""

from math import frexp, inf, ldexp, nextafter, sqrt

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]

_UNIT = 2.0**-53
_UNDERFLOW = 2.0**-400
_EXACT_SIZE = 32


def gershgorin_bounds(lower: Matrix, upper: Matrix) -> tuple[Matrix, Matrix]:
    """Gershgorin's bounds for interval matrices (..., n, n), exact where the sums are."""
    size = lower.shape[-1]
    reach = np.zeros(lower.shape[:-1])
    for j in range(size):
        column = np.minimum(lower[..., j, :], -upper[..., j, :])
        column[..., j] = 0.0
        reach = _add_down(reach, column)
    least = _add_down(lower.diagonal(0, -2, -1), reach).min(axis=-1)
    return least + 0.0, 0.0 - _add_down(-upper.diagonal(0, -2, -1), reach).min(axis=-1)


def thin_bounds(lower: Matrix, upper: Matrix) -> tuple[float, float]:
    """Bounds on the eigenvalues of one symmetric interval matrix, sharp if its entries are a few ulps wide.

    An end is exact where Gershgorin's is, and where it is the 0 of a small semidefinite matrix.
    """
    lower, upper = np.asarray(lower, np.float64), np.asarray(upper, np.float64)
    size, exact = len(lower), lower.tobytes() == upper.tobytes()
    if size == 1:
        return float(lower[0, 0]), float(upper[0, 0])
    magnitude = np.abs(lower) if exact else np.maximum(-lower, upper)
    greatest = float(magnitude.max())
    least, most, error = -inf, inf, inf
    if 2.0**-1000 < greatest < inf:
        exponent = frexp(greatest)[1]
        scale = ldexp(1.0, -exponent)
        scaled = lower * scale
        width = 0.0 if exact else _norm(upper * scale - scaled)
        least, most, error = _spectrum(scaled, width)
        least, most = _unscale(least, exponent), -_unscale(-most, exponent)
        if exact and size <= _EXACT_SIZE:
            if -2 * error <= least * scale < 0 and _semidefinite(lower):
                least = 0.0
            if 0 < most * scale <= 2 * error and _semidefinite(-lower):
                most = 0.0
        # Gershgorin's bounds cost more than the rest, so first estimate whether they can win.
        rows = list(zip(scaled.diagonal().tolist(), np.abs(scaled).sum(axis=1).tolist()))
        if (
            min(centre + abs(centre) - total for centre, total in rows) < least * scale - error
            and max(centre - abs(centre) + total for centre, total in rows) > most * scale + error
        ):
            return least, most
    low, high = gershgorin_bounds(lower, upper)
    return max(least, float(low)), min(most, float(high))


def rohn_bounds(lower: Matrix, upper: Matrix) -> tuple[float, float]:
    """Rohn's bounds for one matrix. Each side ignores the diagonal ends that are infinite on the other."""
    if np.isfinite(lower).all() and np.isfinite(upper).all():
        return _rohn(lower, upper)
    ends = []
    for low, high in (lower, upper.copy()), (-upper, -lower):
        np.fill_diagonal(high, np.where(high.diagonal() == inf, low.diagonal(), high.diagonal()))
        ends.append(_rohn(low, high)[0] if np.isfinite(low).all() and np.isfinite(high).all() else -inf)
    return ends[0], -ends[1]


def _rohn(lower: Matrix, upper: Matrix) -> tuple[float, float]:
    middle = 0.5 * lower + 0.5 * upper
    reach = np.minimum(_add_down(lower, -middle), _add_down(middle, -upper))
    least, most = thin_bounds(middle, middle)
    ends = _add_down(np.array([least, -most]), np.array(thin_bounds(reach, reach)[0]))
    return float(ends[0]), float(0.0 - ends[1])


def _spectrum(matrix: Matrix, width: float) -> tuple[float, float, float]:
    """Bounds for all matrices within the norm `width` of one with entries up to 1, and their excess."""
    size = len(matrix)
    try:
        values, vectors = np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        return -inf, inf, inf
    residual = _norm((vectors * values) @ vectors.T - matrix)
    gram = vectors.T @ vectors
    gram.ravel()[:: size + 1] -= 1.0
    skew, rounding, guesses = _norm(gram), (size + 2) * _UNIT, values.tolist()
    if not skew + residual < 0.01:
        return -inf, inf, inf
    least, most = min(guesses), max(guesses)
    # The factor 1.1 covers the columns' lengths, and the rounding of these norms and sums.
    skew += size * rounding
    error = (
        1.1 * (residual + width + rounding * sum(map(abs, guesses)) + skew * max(most, -least)) + _UNDERFLOW
    )
    return nextafter(least - error, -inf), nextafter(most + error, inf), error


def _norm(matrix: Matrix) -> float:
    return sqrt(np.vdot(matrix, matrix))


def _unscale(bound: float, exponent: int) -> float:
    """At most bound · 2^exponent."""
    return nextafter(bound * 2.0 * ldexp(1.0, exponent - 1), -inf)


def _add_down(a: Matrix, b: Matrix) -> Matrix:
    with np.errstate(all="ignore"):
        total = a + b
        return np.where((total - a > b) | (total - b > a), np.nextafter(total, -inf), total)


def _semidefinite(matrix: Matrix) -> bool:
    """Whether no eigenvalue is negative, by Bareiss's elimination in integers."""
    ratios = [[entry.as_integer_ratio() for entry in row[: i + 1]] for i, row in enumerate(matrix.tolist())]
    common = max(denominator for row in ratios for _, denominator in row)
    rows = [[numerator * (common // denominator) for numerator, denominator in row] for row in ratios]
    if max(abs(entry) for row in rows for entry in row).bit_length() * len(rows) > 8192:
        return False  # too slow to decide
    divisor = 1
    while rows:
        *column, pivot = rows.pop()
        if pivot < 0 or (pivot == 0 and any(column)):
            return False
        if pivot:
            rows = [
                [(pivot * entry - own * other) // divisor for entry, other in zip(row, column)]
                for row, own in zip(rows, column)
            ]
            divisor = pivot
    return True

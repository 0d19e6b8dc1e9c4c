"""Lower bounds on the least eigenvalue that take directed rounding alone, and so keep exact results exact."""

from math import inf

import numpy as np

from hessbound.matrix.lanes import Array, Lanes, lanes, maximum, minimum, routine, select
from hessbound.matrix.layout import Entries
from hessbound.matrix.rounding import add_down, divide_down, multiply_down, sqrt_down, unit_of

_POWER_STEPS = 24


@routine
def discs(
    size: int, entries: Entries, low: Array, high: Array, scaled: bool | np.bool_, free: Array
) -> Lanes:
    """Gershgorin's bound; if `scaled`, the best one over a sequence of diagonal similarities."""
    diagonal, weight, reach = free, free + size, free + 2 * size  # reach is minus the radius
    for i in range(size):
        diagonal[i], weight[i], reach[i] = lanes(0.0), lanes(1.0), lanes(0.0)
    best = lanes(-inf)
    for step in range(_POWER_STEPS):
        for e in range(entries.total):
            i, j, cell = entries.row[e], entries.column[e], entries.cell[e]
            if i == j:
                diagonal[i] = low[cell]
                continue
            left = right = minimum(low[cell], -high[cell])
            if step:
                left, right = multiply_down(left, weight[j]), multiply_down(right, weight[i])
            reach[i], reach[j] = add_down(reach[i], left), add_down(reach[j], right)
        bound = lanes(inf)
        for i in range(size):
            if step:
                reach[i] = divide_down(reach[i], weight[i])
            bound = minimum(bound, add_down(diagonal[i], reach[i]))
        best = maximum(best, bound)
        if not scaled:
            break
        # A disc with room to spare grows, which shrinks its neighbours. Weights stay within [8^-steps, 1].
        for i in range(size):
            used = minimum(1.0, reach[i] / (bound - diagonal[i]))
            weight[i] *= 0.125 + 0.875 * maximum(0.0, used)
            reach[i] = lanes(0.0)
    return best


@routine
def pair(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """The least eigenvalue of [[a, b], [b, c]]: min(a, c) − b² / (h + √(h² + b²)), with h = |a − c| / 2."""
    least, b, zero, half = minimum(a, c), abs(b), lanes(0.0), lanes(0.5)
    gap = maximum(zero, add_down(multiply_down(maximum(a, c), half), multiply_down(-least, half)))
    scale = 0.25 / unit_of(maximum(gap, b))
    gap, small = multiply_down(gap, scale), multiply_down(b, scale)
    root = sqrt_down(add_down(multiply_down(gap, gap), multiply_down(small, small)))
    boost = maximum(scale, 1.0)  # keeps a tiny b from underflow; shrinking it would lose a tiny drop
    square = multiply_down(multiply_down(-b, scale), b * boost)
    drop = divide_down(divide_down(square, add_down(gap, root)), boost)
    return add_down(least, select(b == 0.0, zero, maximum(-b, drop)))

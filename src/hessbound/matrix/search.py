"""The least eigenvalue over the vertices of a family of matrices: guess the worst one, then check all."""

from collections.abc import Callable
from math import inf
from typing import Any

from hessbound.matrix.cholesky import STEPS, guard, least
from hessbound.matrix.lanes import Array, Lanes, Mask, lanes, maximum, minimum, routine, select, some
from hessbound.matrix.layout import Shape

_ROUNDS = 64
_DESCENTS = 4


def vertex_search(
    choose: Callable[..., Mask], assemble: Callable[..., None], check: Callable[..., Mask]
) -> Callable[..., Lanes]:
    """The search for one kind of family, which holds the signs of its current vertex.

    `choose(shape, family, vector)` sets the signs that make the vector's quadratic form small, and says
    where they changed. `assemble(shape, family, matrix)` writes the vertex out.
    `check(shape, family, shift, live, free)` says where every vertex is proven to lie above the shift, and
    elsewhere sets the signs of one that is not.
    """

    @routine
    def search(shape: Shape, family: Any, vector: Array, floor: Lanes, live: Mask, free: Array) -> Lanes:
        """The greater of `floor` and a proven bound for every vertex."""
        vertex, free = free, free + shape.cells
        best, shift, slack = floor, lanes(inf), lanes(0.0)
        choose(shape, family, vector)
        for _ in range(_ROUNDS):
            refused, moving = shift, live
            for _ in range(_DESCENTS):
                assemble(shape, family, vertex)
                guess, noise = least(shape, vertex, vector, floor, moving, STEPS, free)
                shift = select(moving, minimum(shift, guess - noise), shift)
                moving &= (shift > floor) & choose(shape, family, vector)
                if not some(moving):
                    break
            # Where no worse vertex turned up, rounding refused the shift: back off faster each time.
            stalled = refused - slack <= shift
            slack = select(stalled, maximum(4.0 * slack, guard(shape.size)), slack)
            shift = select(stalled, shift - slack, shift)
            live &= shift > floor
            if not some(live):
                break
            proven = check(shape, family, shift, live, free)
            best = select(live & proven, shift, best)
            live &= ~proven
            if not some(live):
                break
        return best

    return search

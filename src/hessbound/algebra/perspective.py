"""Write a function as a perspective t·G(x/t, 1/t), which is convex where t > 0 and G is convex."""

from typing import NamedTuple

from hessbound.algebra.quadratic import ONE, affine
from hessbound.algebra.ring import Monomial, Polynomial, Ring, Sort, times
from hessbound.graph.rational import ratio


class Projection(NamedTuple):
    function: Polynomial
    """G, in new variables."""
    ratios: dict[int, int | None]
    """For each new variable's position, the atom x of its ratio x/t, or None for 1/t."""


def scale_of(ring: Ring, monomial: Monomial) -> int | None:
    """An affine factor t that the monomial may be a perspective in. The domain keeps t from 0."""
    candidates = [(exponent, atom) for atom, exponent in monomial if exponent < 0 or exponent == 1]
    for exponent, atom in sorted(candidates) if len(monomial) > 1 else ():
        if (
            affine(ring, atom)
            and ring.atoms[atom].varies
            and (exponent < 0 or _is_nonzero(ring, atom, monomial))
        ):
            return atom
    return None


def _is_nonzero(ring: Ring, atom: int, monomial: Monomial) -> bool:
    """Whether some part of the monomial divides by the atom, or takes its logarithm."""
    for index in ring.below({monomial: 1}, ()):
        _, detail, inner, _ = ring.atoms[index]
        ring.spend(len(inner))
        if detail == "log" and inner == ring.atoms[atom].inner:
            return True
        whole = detail == "log" and len(inner) == 1
        if any(factor == atom and (whole or exponent < 0) for term in inner for factor, exponent in term):
            return True
    return False


def project(ring: Ring, polynomial: Polynomial, scale: int, first_position: int) -> Projection:
    """G with polynomial = t·G, for t the atom `scale`. New variables are numbered from `first_position`."""
    ratios: dict[int, int | None] = {}

    def new_variable(numerator: int | None) -> int:
        position = first_position + len(ratios)
        ratios[position] = numerator
        return ring.atom(Sort.VARIABLE, position)

    inverse = new_variable(None)
    t: Polynomial = {((inverse, -1),): 1}
    images: dict[int, Polynomial] = {}
    form = affine(ring, scale) or {}
    pivot = max(form)
    atoms = ring.below(polynomial, ())
    for atom in atoms:
        if ring.atoms[atom].sort is Sort.VARIABLE and atom != pivot:
            images[atom] = {((inverse, -1), (new_variable(atom), 1)): 1}
    # t itself takes the place of one of its variables.
    others = [
        (ratio(-c, form[pivot]), images[a] if a != ONE else ring.constant(1))
        for a, c in form.items()
        if a != pivot
    ]
    images[pivot] = ring.combination([(ratio(1, form[pivot]), t), *others])

    def image(original: Polynomial) -> Polynomial:
        terms = []
        for monomial, coefficient in original.items():
            product: Polynomial = {(): 1}
            for atom, exponent in monomial:
                is_factor = atom == pivot and monomial != ((atom, 1),)
                base = _cleared(ring, images[atom], inverse) if is_factor else images[atom]
                product = ring.multiply(product, ring.power(base, exponent))
            terms.append((coefficient, product))
        return ring.combination(terms)

    for atom in atoms:
        sort, detail, inner, varies = ring.atoms[atom]
        if not varies:
            images[atom] = {((atom, 1),): 1}
        elif sort is Sort.CALL:
            images[atom] = ring.call(str(detail), image(inner))
        elif sort is Sort.GROUP:
            divides = any(factor == scale and exponent < 0 for term in inner for factor, exponent in term)
            images[atom] = image(inner) if divides else _cleared(ring, image(inner), inverse)
    per_t: Polynomial = {((inverse, 1),): 1}
    terms = [(1, ring.multiply(per_t, image({monomial: c}))) for monomial, c in polynomial.items()]
    return Projection(ring.combination(terms), ratios)


def _cleared(ring: Ring, polynomial: Polynomial, inverse: int) -> Polynomial:
    """The polynomial with its lowest power of 1/t taken out as a factor."""
    lowest = min((dict(monomial).get(inverse, 0) for monomial in polynomial), default=0)
    if not lowest or len(polynomial) == 1:
        return polynomial
    inside: Polynomial = {}
    for monomial, coefficient in polynomial.items():
        ring.collect(inside, coefficient, times(monomial, ((inverse, -lowest),)))
    return ring.multiply(inside, {((inverse, lowest),): 1})

"""Gather logarithms under one factor: x·log(x) − x·log(y) is x·log(x/y), which is a perspective."""

from hessbound.algebra.quadratic import ONE, affine
from hessbound.algebra.ring import Polynomial, Ring
from hessbound.graph import Rational
from hessbound.graph.rational import ratio


def gathered_logarithms(ring: Ring, polynomial: Polynomial) -> Polynomial | None:
    """The same function with one logarithm for each variable that multiplies any. None if that is no gain."""
    rest: Polynomial = {}
    weights: dict[int, dict[int, Rational]] = {}  # by the variable's atom, then by the logarithm's
    splits = False  # (x − y)·log(x/y) is a perspective only term by term
    for monomial, coefficient in polynomial.items():
        logarithms = [atom for atom, _ in monomial if ring.atoms[atom].detail == "log"]
        is_pair = len(logarithms) == 1 and [exponent for _, exponent in monomial] == [1, 1]
        form = affine(ring, next(atom for atom, _ in monomial if atom not in logarithms)) if is_pair else None
        if form is None:
            rest[monomial] = coefficient
            continue
        splits |= len(form.keys() - {ONE}) > 1 and len(ring.atoms[logarithms[0]].inner) == 1
        for variable, factor in form.items():
            own = weights.setdefault(variable, {})
            own[logarithms[0]] = own.get(logarithms[0], 0) + coefficient * factor
    if not splits and all(len(own) == 1 for own in weights.values()):
        return None
    parts: list[tuple[Rational, Polynomial]] = [(1, rest)]
    for variable, own in weights.items():
        scale = next(filter(None, own.values()), 1)
        argument = ring.constant(1)
        for logarithm, weight in own.items():
            argument = ring.multiply(argument, ring.power(ring.atoms[logarithm].inner, ratio(weight, scale)))
        factor_of: Polynomial = ring.constant(1) if variable == ONE else {((variable, 1),): 1}
        parts.append((scale, ring.multiply(factor_of, ring.call("log", argument))))
    return ring.combination(parts)

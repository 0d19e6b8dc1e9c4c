"""Quadratic forms, and an exact test of whether one is semidefinite."""

import heapq
from collections.abc import Iterable
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from hessbound.algebra.ring import Monomial, Polynomial, Ring, Sort, TooCostly
from hessbound.graph import Rational, rational
from hessbound.matrix import connected_blocks, thin_bounds

Affine: TypeAlias = dict[int, Rational]
"""Coefficients by the variables' atoms, and the constant under `ONE`."""

Form: TypeAlias = dict[int, dict[int, Rational]]
"""A symmetric matrix by rows."""

ONE = -1

_ELIMINATION = 20_000_000  # machine words of rational arithmetic: a few seconds
_FLOATS_FIRST = range(9, 2001)  # block sizes for which floating point is tried before exact elimination


def affine(ring: Ring, atom: int) -> Affine | None:
    """The atom as an affine function with rational coefficients, if it is one."""
    sort, _, inner, _ = ring.atoms[atom]
    if sort is not Sort.GROUP:
        return {atom: 1} if sort is Sort.VARIABLE else None
    form: Affine = {}
    for monomial, coefficient in inner.items():
        if len(monomial) > 1 or any(e != 1 or ring.atoms[a].sort is not Sort.VARIABLE for a, e in monomial):
            return None
        form[monomial[0][0] if monomial else ONE] = coefficient
    return form


def affine_factors(ring: Ring, monomial: Monomial) -> tuple[Affine, Affine] | None:
    """Two affine functions whose product the monomial is, if there are such."""
    if len(monomial) > 2:
        return None
    factors: list[Affine] = []
    for atom, exponent in monomial:
        if exponent not in (1, 2) or (form := affine(ring, atom)) is None:
            return None
        factors += [form] * int(exponent)
    if len(factors) > 2:
        return None
    factors += [{ONE: 1}, {ONE: 1}]
    return factors[0], factors[1]


def separate(ring: Ring, polynomial: Polynomial) -> tuple[list[tuple[Rational, Affine, Affine]], Polynomial]:
    """The terms of degree two at most, each as coefficient·first·second, and the rest."""
    products, rest = [], {}
    for monomial, coefficient in polynomial.items():
        if factors := affine_factors(ring, monomial):
            products.append((coefficient, *factors))
        else:
            rest[monomial] = coefficient
    return products, rest


def definiteness(
    ring: Ring, products: Iterable[tuple[Rational, Affine, Affine]], *, values: bool
) -> int | None:
    """1 if the sum's Hessian is positive semidefinite, -1 if negative, 0 if both, and else None.

    With `values` the question is the sign of the sum itself, everywhere.
    """
    products = [term for term in products if values or all(form.keys() - {ONE} for form in term[1:])]
    if all(first == second for _, first, second in products):
        signs = {1 if coefficient > 0 else -1 for coefficient, _, _ in products}
        if len(signs) < 2:
            return sum(signs)
    form: Form = {}
    for coefficient, first, second in products:
        ring.spend(len(first) * len(second))
        for i, left in first.items():
            for j, right in second.items():
                if values or ONE not in (i, j):
                    entry = coefficient if left == 1 == right else coefficient * left * right
                    _add(form, i, j, entry)
                    _add(form, j, i, entry)
    form = {i: row for i, row in form.items() if row}
    signs = {(row[i] > 0) - (row[i] < 0) if i in row else 0 for i, row in form.items()}
    if 0 in signs or len(signs) != 1:
        return None if signs else 0
    (sign,) = signs
    blocks = connected_blocks((i, j) for i, row in form.items() for j in row)
    parts = ({i: {j: sign * entry for j, entry in form[i].items()} for i in block} for block in blocks)
    return sign if all(map(is_semidefinite, parts)) else None


def _add(form: Form, i: int, j: int, entry: Rational) -> None:
    row = form.setdefault(i, {})
    if total := row.get(j, 0) + entry:
        row[j] = total
    else:
        row.pop(j, None)


def is_semidefinite(form: Form) -> bool:
    """True only if the matrix, which is used up, is positive semidefinite."""
    if len(form) in _FLOATS_FIRST:
        place = {variable: index for index, variable in enumerate(form)}
        ends = np.zeros((2, len(form), len(form)))
        for i, row in form.items():
            for j, entry in row.items():
                ends[:, place[i], place[j]] = rational.enclose(entry)
        lowest, highest = thin_bounds(ends[0], ends[1])
        if lowest >= 0 or lowest < -1e-8 * highest:  # proven, or too far off to be worth the elimination
            return lowest >= 0
    return _eliminates(form)


def _eliminates(form: Form) -> bool:
    """Exact LDLᵀ, sparsest row first. No pivot may be negative, and a zero pivot needs a zero row."""
    work = 0
    queue = [(len(row), i) for i, row in form.items()]
    heapq.heapify(queue)
    while queue:
        length, i = heapq.heappop(queue)
        if i not in form or length != len(form[i]):
            continue
        row = form.pop(i)
        pivot = row.pop(i, 0)
        if pivot < 0 or (pivot == 0 and row):
            return False
        work += len(row) ** 2 * (8 + (rational.bits(pivot) // 64) ** 2 // 8)
        if work > _ELIMINATION:
            raise TooCostly
        for j, left in row.items():
            del form[j][i]
            factor = Fraction(left, pivot)
            for k, right in row.items():
                _add(form, j, k, -factor * right)
            heapq.heappush(queue, (len(form[j]), j))
    return True

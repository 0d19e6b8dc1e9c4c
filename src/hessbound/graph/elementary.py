"""The elementary functions: one row each, with the domain and the first two derivatives.

A derivative is written once, on an `Algebra`, and so serves both interval code and exact rewriting.
The function's interval routine has the same name in `hessbound.kernel`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol, TypeAlias, TypeVar

from hessbound.graph.rational import HALF, Rational

T = TypeVar("T")


class Algebra(Protocol[T]):
    """The operations that derivatives are written in."""

    def constant(self, number: Rational, /) -> T: ...
    def pi(self) -> T: ...
    def add(self, a: T, b: T, /) -> T: ...
    def scale(self, factor: Rational, a: T, /) -> T: ...
    def multiply(self, a: T, b: T, /) -> T: ...
    def power(self, base: T, exponent: Rational, /) -> T: ...
    def call(self, name: str, argument: T, /) -> T: ...


class Gap(Enum):
    """Points inside a function's range of arguments where it is not twice differentiable."""

    ZERO = "avoid 0"
    KINK = "keep one sign"
    POLES = "avoid the odd multiples of pi/2"


@dataclass(frozen=True)
class Domain:
    """Where a function is twice differentiable: strictly between `above` and `below`, outside `gap`."""

    above: int | None = None
    below: int | None = None
    gap: Gap | None = None

    def __str__(self) -> str:
        if self.gap:
            return self.gap.value
        return f"stay above {self.above}" + ("" if self.below is None else f" and below {self.below}")


EVERYWHERE = Domain()
POSITIVE = Domain(above=0)
NONZERO = Domain(gap=Gap.ZERO)
_UNIT = Domain(above=-1, below=1)

Derivative: TypeAlias = Callable[[Algebra[Any], Any, Any], Any]
"""Takes the algebra, the argument x and the function's value y."""


@dataclass(frozen=True)
class Elementary:
    domain: Domain
    first: Derivative
    second: Derivative


def _quadric(a: Algebra[T], constant: int, sign: int, x: T, exponent: Rational) -> T:
    """(constant + sign·x²) ** exponent"""
    return a.power(a.add(a.constant(constant), a.scale(sign, a.power(x, 2))), exponent)


def _inverse(domain: Domain, factor: int, constant: int, sign: int, exponent: Rational) -> Elementary:
    """A function whose derivative is factor·(constant + sign·x²) ** exponent."""
    return Elementary(
        domain,
        lambda a, x, y: a.scale(factor, _quadric(a, constant, sign, x, exponent)),
        lambda a, x, y: a.scale(
            2 * factor * sign * exponent, a.multiply(x, _quadric(a, constant, sign, x, exponent - 1))
        ),
    )


def _logarithm(base: int) -> Elementary:
    def per_log(a: Algebra[T], value: T) -> T:
        return a.multiply(value, a.power(a.call("log", a.constant(base)), -1))

    return Elementary(
        POSITIVE,
        lambda a, x, y: per_log(a, a.power(x, -1)),
        lambda a, x, y: per_log(a, a.scale(-1, a.power(x, -2))),
    )


def _gaussian(a: Algebra[T], x: T) -> T:
    return a.multiply(a.scale(2, a.power(a.pi(), -HALF)), a.call("exp", a.scale(-1, a.power(x, 2))))


ELEMENTARY: dict[str, Elementary] = {
    "exp": Elementary(EVERYWHERE, lambda a, x, y: y, lambda a, x, y: y),
    "expm1": Elementary(EVERYWHERE, lambda a, x, y: a.call("exp", x), lambda a, x, y: a.call("exp", x)),
    "log": Elementary(POSITIVE, lambda a, x, y: a.power(x, -1), lambda a, x, y: a.scale(-1, a.power(x, -2))),
    "log2": _logarithm(2),
    "log10": _logarithm(10),
    "log1p": Elementary(
        Domain(above=-1),
        lambda a, x, y: a.power(a.add(x, a.constant(1)), -1),
        lambda a, x, y: a.scale(-1, a.power(a.add(x, a.constant(1)), -2)),
    ),
    "sin": Elementary(EVERYWHERE, lambda a, x, y: a.call("cos", x), lambda a, x, y: a.scale(-1, y)),
    "cos": Elementary(
        EVERYWHERE, lambda a, x, y: a.scale(-1, a.call("sin", x)), lambda a, x, y: a.scale(-1, y)
    ),
    "tan": Elementary(
        Domain(gap=Gap.POLES),
        lambda a, x, y: _quadric(a, 1, 1, y, 1),
        lambda a, x, y: a.scale(2, a.add(y, a.power(y, 3))),
    ),
    "asin": _inverse(_UNIT, 1, 1, -1, -HALF),
    "acos": _inverse(_UNIT, -1, 1, -1, -HALF),
    "atan": _inverse(EVERYWHERE, 1, 1, 1, -1),
    "sinh": Elementary(EVERYWHERE, lambda a, x, y: a.call("cosh", x), lambda a, x, y: y),
    "cosh": Elementary(EVERYWHERE, lambda a, x, y: a.call("sinh", x), lambda a, x, y: y),
    "tanh": Elementary(
        EVERYWHERE,
        lambda a, x, y: a.power(a.call("cosh", x), -2),
        lambda a, x, y: a.scale(-2, a.multiply(y, a.power(a.call("cosh", x), -2))),
    ),
    "asinh": _inverse(EVERYWHERE, 1, 1, 1, -HALF),
    "acosh": _inverse(Domain(above=1), 1, -1, 1, -HALF),
    "atanh": _inverse(_UNIT, 1, 1, -1, -1),
    "erf": Elementary(
        EVERYWHERE,
        lambda a, x, y: _gaussian(a, x),
        lambda a, x, y: a.scale(-2, a.multiply(x, _gaussian(a, x))),
    ),
    # Not for users: it picks the branch of abs, min and max, and is constant on any box that is accepted.
    "sign": Elementary(Domain(gap=Gap.KINK), lambda a, x, y: a.constant(0), lambda a, x, y: a.constant(0)),
}


def power_rule(exponent: Rational) -> Elementary:
    """The row of x ** exponent."""
    domain = POSITIVE if exponent.denominator != 1 else NONZERO if exponent < 0 else EVERYWHERE
    return Elementary(
        domain,
        lambda a, x, y: a.scale(exponent, a.power(x, exponent - 1)),
        lambda a, x, y: a.scale(exponent * (exponent - 1), a.power(x, exponent - 2)),
    )

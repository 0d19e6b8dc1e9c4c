"""Seeded formulas and boxes, each family aimed at one group of rules, and their audit by the oracle."""

import math

import numpy as np
from oracle import refute, sample

import hessbound as hb

_CALLS = ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh")
_CALLS += ("acosh", "atanh", "erf", "log2", "log10", "log1p", "expm1", "abs", "exp", "log", "sqrt")
_PLAIN = ("1", "2", "3", "0.5", "0.1", "(1/3)", "1.5", "4", "0.25")
_ODD = ("pi", "sqrt(2)", "log(3)", "sin(4)", "0", "1e-12", "1e12", "1e-200", "1e200", "1e-320", "1e310")
_EXPONENTS = ("2", "2", "3", "4", "-1", "-1", "-2", "-3", "0.5", "0.5", "-0.5", "1.5", "2.5", "(1/3)", "0.1")
_EXPONENTS += ("0.9", "(2/3)", "-1.5", "1", "0", "9", "10", "1.0000000000000000000001")


class Formulas:
    def __init__(self, random, size):
        self.random, self.pick = random, lambda *options: random.choice(options)
        self.variables = list("xyzw"[:size])
        self._made = []

    def variable(self):
        return self.pick(*self.variables)

    def positive(self):
        return self.pick(*(_ODD if self.random.random() < 0.1 else _PLAIN))

    def constant(self):
        return f"(-{self.positive()})" if self.random.random() < 0.3 else self.positive()

    def exponent(self):
        return f"({self.pick(*_EXPONENTS)})"

    def several(self, joint, make, least=1, most=3):
        return "(" + joint.join(make() for _ in range(self.random.randint(least, most))) + ")"

    def affine(self):
        terms = self.several("+", lambda: self.pick("", "-", f"{self.constant()}*") + self.variable())
        return self.pick(self.variable(), terms, f"({terms}+{self.constant()})")

    def base(self):
        """Mostly simple, and else convex, concave or anything."""
        x, a = self.variable(), self.affine()
        curved = (f"({x}^2+{self.constant()})", f"({self.positive()}-{a}^2)", f"exp({a})", f"log({x})")
        return self.pick(x, x, x, x, a, a, f"(-{x})", f"abs({x})", self.pick(*curved), self.general(1))

    def general(self, depth=3):
        if self._made and self.random.random() < 0.2:
            return self.pick(*self._made)
        if not depth:
            return self.pick(self.variable(), self.variable(), self.variable(), self.constant())
        a, b = self.general(depth - 1), self.general(self.random.randrange(depth))
        unary = (f"{self.pick(*_CALLS)}({a})", f"{self.pick(*_CALLS)}({a})", f"({a}^{self.exponent()})")
        rare = self.pick(f"({a}^{b})", f"min({a},{b})", f"max({a},{b})", f"({self.positive()}^{a})")
        made = self.pick(*unary, rare, f"({a}+{b})", f"({a}-{b})", f"({a}*{b})", f"({a}*{b})", f"({a}/{b})")
        self._made += [made] * (len(made) < 60)
        return made

    def monomial(self):
        product = self.several("*", lambda: f"{self.base()}^{self.exponent()}")
        return self.pick(product, f"({self.constant()}*{product})", f"({product}^{self.exponent()})")

    def signomial(self):
        return self.pick(self.monomial(), self.several("+", self.monomial), f"log({self.monomial()})")

    def exponentials(self):
        def factor():
            logs = f"exp({self.constant()}*log({self.base()})+{self.base()})"
            return self.pick(f"exp({self.base()})", f"exp({self.affine()})", logs, self.monomial())

        total = self.several("+", lambda: f"{self.constant()}*{self.several('*', factor, most=2)}")
        return self.pick(total, f"log({total})", f"log1p({total})", f"{total}^{self.exponent()}")

    def quadratic(self):
        def term():
            a, b, c = (
                self.affine(),
                self.affine(),
                self.pick("1", "2", "1.9999999999999999999", "2.0000000001"),
            )
            return self.pick(f"{a}^2", f"{self.constant()}*{a}*{b}", f"{a}^2-{c}*{a}*{b}+{b}*{b}", "1")

        return self.several("+", term, most=4)

    def mean(self):
        r = self.exponent()

        def term():
            power = f"{self.positive()}*{self.base()}^{self.pick(r, r, r, self.exponent())}"
            return self.pick(power, power, power, self.constant(), f"-{power}")

        total = self.pick(self.several("+", term, 2), self.quadratic(), f"({self.quadratic()}+{term()})")
        return f"{total}^{self.pick('0.5', f'(1/{r})', f'(1/{r})', self.exponent())}"

    def perspective(self):
        t = self.affine()

        def term():
            a, name = self.base(), self.pick(*_CALLS)
            ratio = f"({a}/{t})"
            return f"{self.constant()}*" + self.pick(
                f"{t}*{name}({ratio})",
                f"{t}*({ratio}+{self.constant()})^{self.exponent()}",
                f"{self.quadratic()}/{t}",
                f"{t}*log({t}/{a})",
                f"{t}*(log({t})-log({a}))",
                f"{t}*log(exp({ratio})+exp({self.variable()}/{t}))",
                f"{a}^{self.exponent()}/{t}",
            )

        return self.several("+", term, most=2)

    def cancellation(self):
        a, b = self.general(2), self.base()
        same = (f"({a}+{b}-{a})", f"({a}*{b}/{a})", f"exp(log({a}))", f"sqrt({a}^2)", f"(sqrt({a})^2)")
        same += (f"(({a}+{b})*({a}-{b})-{a}^2)", f"(({a}^{self.exponent()})^{self.exponent()})", f"(0*{a})")
        return f"{self.pick(*same)}{self.pick('*', '+', '/')}{self.pick(a, b, self.general(1))}"

    def edge(self):
        """Arguments that reach the edge of a domain, on the boundary of a box or inside it."""

        def inner(depth):
            if not depth:
                return self.pick(self.variable(), self.variable(), f"({self.variable()}-1)", "1")
            a, b = inner(depth - 1), inner(self.random.randrange(depth))
            binary = (f"({a}{operator}{b})" for operator in "+-**/")
            return self.pick(*binary, f"({a}^{self.exponent()})", f"{self.pick(*_CALLS)}({a})", f"({a}*{a})")

        name = self.pick("sqrt", "log", "1/", "abs", "asin", "acosh", "atanh", "log1p")
        return f"{name}({inner(self.random.randint(1, 3))})*{self.pick('1', self.variable())}"

    def composed(self):
        inner = self.pick(self.signomial, self.exponentials, self.quadratic, self.mean, self.perspective)()
        outer = (f"{self.pick(*_CALLS)}({inner})", f"({inner})^{self.exponent()}", f"{inner}+{self.mean()}")
        return f"{self.constant()}*({self.pick(*outer)})"

    def side(self):
        random, kind = self.random, self.random.randrange(12)
        near = self.pick(1, 1, -1) * random.uniform(0.05, 3)
        if kind < 4:
            return sorted((near, near * (1 + random.random() * self.pick(3, 0.3, 1e-3, 1e-9))))
        if kind < 8:
            return sorted(random.sample((0.0, 0.0, 0.0, 1.0, 1.0, -1.0, 2.0, 0.5, -2.0), 2))
        if kind == 8:
            return [self.pick(0.0, 1.0, near)] * 2
        if kind == 9:
            return sorted((near, random.uniform(-3, 3)))
        if kind == 10:
            far = near * 10.0 ** self.pick(-320, -300, -160, -30, -8, 3, 8, 30, 160, 307)
            return sorted((far, self.pick(0.0, far * 1.5, -far, near)))
        return sorted(self.pick((-math.inf, math.inf), (0.0, near * math.inf), (near, near * math.inf)))

    def box(self):
        return [self.side() for _ in self.variables]


FAMILIES = ("general", "signomial", "exponentials", "quadratic", "mean", "perspective", "cancellation")
FAMILIES += ("edge", "composed")


def audit(formula, variables, boxes, random, *, most=4, points=6):
    """The faults of every method on the first `most` accepted boxes, and how many points were judged."""
    f = hb.Function(formula, variables=variables)
    found = {method: f.eigenvalues(boxes, method) for method in hb.METHODS}
    enclosure, hessian = f.enclose(boxes, "sparse"), f.hessian(boxes)
    faults, judged = [], 0
    for k, box in enumerate(boxes):
        try:
            f.eigenvalues(box, "sparse")
        except hb.DomainError:
            continue

        def ends(interval, k=k):
            return list(zip(np.ravel(interval.lower[k]).tolist(), np.ravel(interval.upper[k]).tolist()))

        claims = {(method, "eigenvalues"): ends(bounds) for method, bounds in found.items()}
        claims["", "value"], claims["", "gradient"] = ends(enclosure.value), ends(enclosure.gradient)
        claims["", "hessian"] = ends(hessian)
        new, count = refute(formula, variables, box, claims, sample(box, random, points))
        faults += [f"{formula} on {box}: {fault}" for fault in new]
        judged += count
        if not (most := most - 1):
            break
    return faults, judged

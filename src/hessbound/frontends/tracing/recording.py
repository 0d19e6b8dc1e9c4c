"""One run of a callable: the graph that it builds, and what it was refused."""

from collections.abc import Callable
from fractions import Fraction
from typing import NoReturn

from hessbound.errors import HessboundError, UnsupportedError
from hessbound.frontends import functions
from hessbound.graph import Graph
from hessbound.graph.rational import HALF

BRANCH = (
    "the callable compares a value that depends on the variables, or branches on one (if, ==, <, max(), "
    "sorting, np.where), and a trace would follow one branch only. Write np.maximum(a, b), np.minimum(a, b) "
    "or abs(a), with arrays from np.stack rather than np.array; or bound each branch on its own box"
)
CONVERSION = (
    "the callable turns a value that depends on the variables into a plain number. Write np.exp, np.log, ... "
    "for math.exp, math.log, ...; drop float() and dtype=float; and fill np.zeros_like(x), not np.zeros(n)"
)
STEP = "the callable rounds a value that depends on the variables (round, floor, //, %), which has no Hessian"
GIVE_SIZE = "for a vector, give its length, as in variables=3, or the variables' names"
NEEDS_SIZE = f"the number of variables is not known; {GIVE_SIZE}"


def _expit(g: Graph, x: int) -> int:
    return g.power(g.add(g.constant(1), g.call("exp", g.scale(-1, x))), -1)


def _normal_cdf(g: Graph, x: int) -> int:
    return g.sum([(HALF, g.call("erf", g.divide(x, g.call("sqrt", g.constant(2)))))], HALF)


# The universal functions of NumPy and SciPy that formulas have no name for.
_OPERATIONS: dict[str, Callable[..., int]] = {
    "add": Graph.add,
    "subtract": Graph.subtract,
    "multiply": Graph.multiply,
    "divide": Graph.divide,
    "float_power": Graph.raise_to,
    "negative": lambda g, x: g.scale(-1, x),
    "positive": lambda g, x: x,
    "conjugate": lambda g, x: x,
    "reciprocal": lambda g, x: g.power(x, -1),
    "cbrt": lambda g, x: g.power(x, Fraction(1, 3)),
    "clip": lambda g, x, low, high: g.call("min", g.call("max", x, low), high),
    **dict.fromkeys(("deg2rad", "radians"), lambda g, x: g.scale(Fraction(1, 180), g.multiply(x, g.pi()))),
    **dict.fromkeys(("rad2deg", "degrees"), lambda g, x: g.divide(g.scale(180, x), g.pi())),
    "logaddexp2": lambda g, *x: g.call("log2", g.sum((1, functions.apply(g, "exp2", [a])) for a in x)),
    "expit": _expit,
    "log_expit": lambda g, x: g.scale(-1, g.call("log1p", g.call("exp", g.scale(-1, x)))),
    "logit": lambda g, x: g.call("log", g.divide(x, g.subtract(g.constant(1), x))),
    "ndtr": _normal_cdf,
    "xlogy": lambda g, x, y: g.multiply(x, g.call("log", y)),
    "xlog1py": lambda g, x, y: g.multiply(x, g.call("log1p", y)),
    "entr": lambda g, x: g.multiply(g.scale(-1, x), g.call("log", x)),
    "rel_entr": lambda g, x, y: g.multiply(x, g.call("log", g.divide(x, y))),
}

_COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "sign", "heaviside")
_ROUNDINGS = ("floor", "ceil", "rint", "trunc", "floor_divide", "remainder", "fmod", "divmod")
_REFUSALS = dict.fromkeys(_COMPARISONS, BRANCH) | dict.fromkeys(_ROUNDINGS, STEP)


def is_operation(name: str) -> bool:
    return name in _OPERATIONS or name in functions.KNOWN


class Recording:
    """The first refusal is kept, since the callable or a library may catch the exception."""

    def __init__(self, *, guessed: bool) -> None:
        self.graph = Graph()
        self.guessed = guessed
        """Whether the one argument was taken for a number only because no `variables` were given."""
        self.refusal: HessboundError | None = None

    def refuse(self, reason: str | HessboundError) -> NoReturn:
        error = UnsupportedError(reason) if isinstance(reason, str) else reason
        self.refusal = self.refusal or error
        raise error

    def check(self, name: str) -> None:
        """Refuse a universal function that is not supported."""
        if not is_operation(name):
            self.refuse(_REFUSALS.get(name, f"the callable uses {name}, which is not supported"))

    def apply(self, name: str, *arguments: int) -> int:
        """The node of the universal function called `name`."""
        try:
            if name in _OPERATIONS:
                return _OPERATIONS[name](self.graph, *arguments)
            return functions.apply(self.graph, name, arguments)
        except HessboundError as error:
            self.refuse(error)

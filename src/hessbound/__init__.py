"""Guaranteed bounds on the eigenvalues of a Hessian over a box."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hessbound.errors import BoxError, DomainError, HessboundError, LimitError, ParseError, UnsupportedError
from hessbound.interval import Interval

if TYPE_CHECKING:
    from hessbound.analysis.alphabb import Overestimator, Underestimator
    from hessbound.analysis.convexity import Curvature, Verdict
    from hessbound.analysis.enclosure import Enclosure
    from hessbound.analysis.explanation import Explanation
    from hessbound.analysis.refinement import Refinement
    from hessbound.analysis.search import Witness
    from hessbound.comparison import Comparison, compare
    from hessbound.function import Function
    from hessbound.matrix import matrix_bounds
    from hessbound.models import Model, Report, read_model
    from hessbound.rules import METHODS

__version__ = "0.1.0"

__all__ = [
    "METHODS",
    "BoxError",
    "Comparison",
    "Curvature",
    "DomainError",
    "Enclosure",
    "Explanation",
    "Function",
    "HessboundError",
    "Interval",
    "LimitError",
    "Model",
    "Overestimator",
    "ParseError",
    "Refinement",
    "Report",
    "Underestimator",
    "UnsupportedError",
    "Verdict",
    "Witness",
    "compare",
    "matrix_bounds",
    "read_model",
]

# These load on first use, so that `hessbound --help` does not wait for Numba.
_HOMES = {
    "Comparison": "comparison",
    "Curvature": "analysis.convexity",
    "Enclosure": "analysis.enclosure",
    "Explanation": "analysis.explanation",
    "Function": "function",
    "METHODS": "rules",
    "Model": "models",
    "Overestimator": "analysis.alphabb",
    "Refinement": "analysis.refinement",
    "Report": "models",
    "Underestimator": "analysis.alphabb",
    "Verdict": "analysis.convexity",
    "Witness": "analysis.search",
    "compare": "comparison",
    "matrix_bounds": "matrix",
    "read_model": "models",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hessbound' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"hessbound.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__

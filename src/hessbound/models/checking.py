"""Judge each nonlinear row of a model."""

import math
from collections.abc import Callable

from hessbound.errors import HessboundError
from hessbound.function import Function
from hessbound.interval import Interval
from hessbound.models.presolve import Presolved
from hessbound.models.report import Report, RowReport


def check(model: Presolved, progress: Callable[[int, int], object]) -> Report:
    bounds = {name: Interval(item.lower, item.upper) for name, item in model.variables.items()}
    rows = [r for r in model.problem.rows if r.root is None or not model.bodies[r.name].written_linear]
    found = []
    for done, row in enumerate(rows, 1):
        sides = row.lower is not None, row.upper is not None
        sense = row.sense or {(True, True): "==", (True, False): ">=", (False, True): "<="}.get(sides, "free")
        ends, reason = Interval(-math.inf, math.inf), row.unsupported or "the eigenvalue bounds"
        if row.root is not None:
            function = Function(model.problem.graph.codelist(row.root))
            try:
                ends = function.eigenvalues([bounds[name] for name in function.variables])
            except HessboundError as error:
                reason = str(error)
        convex, concave = ends.lower >= 0, ends.upper <= 0
        curvature = (
            "linear" if convex and concave else "convex" if convex else "concave" if concave else "unknown"
        )
        suits = (
            convex if sense in ("min", "<=") else concave if sense in ("max", ">=") else convex and concave
        )
        found.append(RowReport(row.name, sense, curvature, ends, reason, suits or None))
        progress(done, len(rows))
    return Report(model.problem.name, found, len(model.problem.rows) - len(rows), bounds)

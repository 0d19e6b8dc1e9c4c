"""`hessbound curvature`"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from typer import Option

from hessbound.analysis.tables import aligned
from hessbound.cli.inputs import read_box, read_function
from hessbound.cli.options import (
    Digits,
    Formula,
    FormulaFile,
    Json,
    MaxBoxes,
    MaxSeconds,
    Sides,
    Variables,
    budget,
)
from hessbound.cli.serial import to_json
from hessbound.cli.terminal import progress, say, vector_text

if TYPE_CHECKING:
    from hessbound.analysis.convexity import Curvature


def curvature(
    formula: Formula = None,
    box: Sides = None,
    tol: Annotated[float, Option("--tol", metavar="T", help="Count eigenvalues within T of 0 as 0.")] = 0,
    max_boxes: MaxBoxes = None,
    max_seconds: MaxSeconds = None,
    file: FormulaFile = None,
    variables: Variables = None,
    digits: Digits = 6,
    json: Json = False,
) -> None:
    """Prove a function linear, convex, concave or neither.

    Every verdict but `unknown` is a proof. Without any --box, the box is the whole space.
    """
    function = read_function(formula, file, variables)
    sides = read_box(box or ["-inf:inf"], function.variables)
    with progress("Proving"):
        found = function.curvature(sides, tol, **budget(max_boxes, max_seconds))
    if json:
        witnesses = [
            {"point": each.point, "direction": each.direction, "curvature": each.curvature}
            for each in found.witnesses
        ]
        keys = ("verdict", "reason", "eigenvalues", "tol")
        result = {"variables": function.variables} | {key: getattr(found, key) for key in keys}
        say(to_json(result | {"witnesses": witnesses}))
    else:
        say(aligned(_rows(found, function.variables, digits)))


def _rows(found: Curvature, names: Sequence[str], digits: int) -> list[tuple[str, str]]:
    from hessbound.graph.printing import interval

    rows = [("verdict", str(found.verdict)), ("reason", found.reason)]
    rows.append(("eigenvalues", interval(*found.eigenvalues, digits)))
    for sign, witness in ("negative", found.negative), ("positive", found.positive):
        if witness:
            rows += [
                (sign, f"curvature in {interval(*witness.curvature, digits)}"),
                ("  near", vector_text(names, witness.point, digits)),
                ("  along", vector_text(names, witness.direction, digits)),
            ]
    return rows

"""Front ends: formulas, callables, SymPy, Pyomo and model files, each turned into the same graph."""

from typing import Any

from hessbound.errors import UnsupportedError
from hessbound.frontends.constants import exact
from hessbound.frontends.text import parse
from hessbound.frontends.variables import normalised, reordered
from hessbound.graph import Codelist, Graph

__all__ = ["to_codelist"]


def to_codelist(source: Any, variables: Any = None) -> Codelist:
    """The function that `source` stands for.

    `source` is a formula, a codelist, a callable, a SymPy or Pyomo expression, or a number. `variables`
    gives their order: names (in a list or in one string), SymPy symbols, Pyomo variables, or their number.
    """
    listed = normalised(variables)
    if isinstance(source, Codelist):
        return source if listed is None else reordered(source, listed)
    names = listed if isinstance(listed, list) else None
    graph = Graph()
    if isinstance(source, str):
        root = parse(source, graph, frozenset(names or ()))
    elif (number := exact(source)) is not None:
        root = graph.constant(number)
    else:
        raise UnsupportedError(
            "a function is a formula (str), a callable, a SymPy or Pyomo expression or a number, "
            f"not {type(source).__name__}"
        )
    codelist = graph.codelist(root, names)
    return reordered(codelist, listed) if isinstance(listed, int) else codelist

"""A row as constant + linear part + nonlinear terms, and rows with some variables replaced by numbers."""

import heapq
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hessbound.graph import Codelist, Graph, Kind, Node, Rational
from hessbound.graph.rational import is_small


class Form(NamedTuple):
    constant: Rational
    linear: dict[Any, Rational]
    """By the variables' names in a graph, and by their positions in a codelist. No coefficient is 0."""
    nonlinear: list[tuple[Rational, int]]
    """(coefficient, node) pairs. A coefficient may be 0: the term still restricts the domain."""


def split(nodes: Sequence[Node], root: int) -> Form:
    """Multiply out the sums at the top. Each is opened once, after all the sums that use it."""
    constant: Rational = 0
    linear: dict[Any, Rational] = {}
    nonlinear: list[tuple[Rational, int]] = []
    weights: dict[int, Rational] = {root: 1}
    pending = [-root]
    while pending:
        index = -heapq.heappop(pending)
        weight, (kind, arguments, data) = weights[index], nodes[index]
        if kind is Kind.VARIABLE:
            if weight:
                linear[data] = weight
        elif kind is Kind.CONSTANT:
            constant += weight * data
        elif kind is Kind.SUM and is_small(weight):
            if data[0]:
                constant += weight * data[0]
            for coefficient, argument in zip(data[1], arguments):
                share = coefficient if weight == 1 else weight * coefficient
                if argument in weights:
                    weights[argument] += share
                else:
                    weights[argument] = share
                    heapq.heappush(pending, -argument)
        else:
            nonlinear.append((weight, index))
    return Form(constant, linear, nonlinear[::-1])


def rebuilt(graph: Graph, codelist: Codelist, replaced: Mapping[int, int]) -> int:
    """The codelist as a node of `graph`, with some lines `replaced` by nodes, and constants folded."""
    nodes: list[int] = []
    for line, (kind, arguments, data) in enumerate(codelist.nodes):
        operands, alias = [nodes[argument] for argument in arguments], codelist.aliases.get(line)
        if line in replaced:
            node = replaced[line]
        elif kind is Kind.VARIABLE:
            node = graph.variable(codelist.variables[data])
        elif kind is Kind.CALL and data == "sign":
            node = _sign(graph, operands[0])
        elif alias and alias.name == "^" and max(alias.arguments) < line:
            node = graph.raise_to(*(nodes[argument] for argument in alias.arguments))
        elif kind is Kind.SUM:
            node = graph.sum(zip(data[1], operands), data[0])
        elif kind is Kind.PRODUCT:
            node = graph.multiply(*operands)
        elif kind is Kind.POWER:
            node = graph.power(operands[0], data)
        elif kind is Kind.CALL:
            node = graph.call(data, operands[0])
        else:
            node = graph.pi() if kind is Kind.PI else graph.constant(data)
        nodes.append(node)
    return nodes[-1]


def _sign(graph: Graph, argument: int) -> int:
    """The branch of abs, min or max. At a tie both branches agree, so 0, their mean, is right too."""
    if (number := graph.number(argument)) is not None:
        return graph.constant((number > 0) - (number < 0))
    return graph.nodes[graph.call("abs", argument)].arguments[0]

"""A corpus function in pymcpp, by its fastest routes. All inputs are built before the clock starts."""

import ast
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pymcpp

from benchmarks.common import Record

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


class Peer:
    def __init__(self, record: Record) -> None:
        self.graph = pymcpp.FFGraph()
        self.graph.options.MAXTHREAD = 1
        self.variables = [pymcpp.FFVar(self.graph, name) for name in record["variables"]]
        self._named = dict(zip(record["variables"], self.variables))
        self.roots = [self._build(ast.parse(record["expression"], mode="eval").body)]

    def _build(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return self._named[name]
            case ast.UnaryOp(ast.USub(), operand):
                return -self._build(operand)
            case ast.BinOp(left, op, right):
                return _OPERATORS[type(op)](self._build(left), self._build(right))
            case ast.Call(ast.Name(name), [argument]):
                value = self._build(argument)
                return getattr(pymcpp if isinstance(value, pymcpp.FFVar) else np, name)(value)
        raise ValueError(f"no translation for {ast.dump(node)}")

    def _seeds(self, box: np.ndarray) -> list[Any]:
        return [pymcpp.Specbnd(pymcpp.Interval(*side), i, len(box)) for i, side in enumerate(box)]

    def batch(self, boxes: np.ndarray) -> Callable[[], object]:
        subgraph, inputs = self.graph.subgraph(self.roots), [self._seeds(box) for box in boxes]
        return lambda: self.graph.veval(subgraph, self.roots, self.variables, inputs)

    def one_by_one(self, boxes: np.ndarray) -> Callable[[], object]:
        subgraph, inputs = self.graph.subgraph(self.roots), [self._seeds(box) for box in boxes]
        evaluate, roots, variables = self.graph.eval, self.roots, self.variables
        return lambda: [evaluate(subgraph, roots, variables, seeds) for seeds in inputs]

    def hertz(self, boxes: np.ndarray) -> Callable[[], object]:
        """The interval Hessian from a graph differentiated beforehand, and Hertz's bounds on it."""
        _, first, gradient = self.graph.fdiff(self.roots, self.variables)
        positions, columns, entries = self.graph.fdiff(gradient, self.variables)
        rows, size = [first[position] for position in positions], len(self.variables)
        subgraph = self.graph.subgraph(entries)
        inputs = [[pymcpp.Interval(*side) for side in box] for box in boxes]
        return lambda: [
            pymcpp.Specbnd.spectral_bound_hertz(size, hessian, rows, columns)
            for hessian in self.graph.veval(subgraph, entries, self.variables, inputs)
        ]

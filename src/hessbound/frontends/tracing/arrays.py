"""NumPy on traced values. Its own routines for arrays of objects do all that is not arithmetic."""

from __future__ import annotations

import sys
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from hessbound.frontends.tracing import values
from hessbound.frontends.tracing.recording import CONVERSION, NEEDS_SIZE, STEP, Recording
from hessbound.graph import Graph, Kind, Rational


def unwrapped(value: Any) -> Any:
    """The value with plain arrays of objects in place of stand-ins, which NumPy would hand back to us."""
    if isinstance(value, values.TracedArray):
        return value.items
    if type(value) in (list, tuple):
        return type(value)(map(unwrapped, value))
    return value


def wrapped(recording: Recording, value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return values.TracedArray(recording, value) if value.ndim else value.item()
    if type(value) in (list, tuple):
        return type(value)(wrapped(recording, item) for item in value)
    return value


def _array(value: Any) -> Any:
    return np.asarray(unwrapped(value), dtype=object)


def _node(recording: Recording, value: Any) -> int:
    if (node := values.node_of(recording, value)) is None:
        recording.refuse(f"the callable computes with a {type(value).__name__}; only real numbers are traced")
    return node


def element(recording: Recording, name: str, *arguments: Any) -> values.Traced:
    """The universal function called `name`, on single numbers."""
    return values.Traced(recording, recording.apply(name, *[_node(recording, item) for item in arguments]))


def universal(
    recording: Recording, ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    name = ufunc.__name__
    if any(isinstance(item, np.ma.MaskedArray) for item in inputs):
        recording.refuse("masked arrays are not supported; select the entries with an index")
    (target,) = options.pop("out", (None,))[:1]
    if target is not None and getattr(target, "dtype", None) != np.dtype(object):
        recording.refuse(CONVERSION)
    if np.dtype(options.pop("dtype", None)) not in (np.dtype(float), np.dtype(object)):
        recording.refuse(CONVERSION)
    if name == "matmul" and not options:
        result = unwrapped(product(recording, *inputs))
    elif name == "vecdot" and not options and np.shape(inputs[0])[-1:] == np.shape(inputs[1])[-1:]:
        result = unwrapped(np.sum(np.multiply(*inputs), axis=-1))
    else:
        recording.check(name)
        result = _elementwise(recording, ufunc, method, inputs, options, target)
    if target is None:
        return wrapped(recording, result)
    target[...] = result
    return target


def _elementwise(
    recording: Recording, ufunc: Any, method: str, inputs: Any, options: dict[str, Any], target: Any
) -> Any:
    loop = np.frompyfunc(partial(element, recording, ufunc.__name__), ufunc.nin, 1, identity=ufunc.identity)
    if method == "at":
        if not isinstance(inputs[0], values.TracedArray):
            recording.refuse(CONVERSION)
        return loop.at(inputs[0].items, inputs[1], *map(_array, inputs[2:]))
    if method == "reduceat":
        return loop.reduceat(_array(inputs[0]), inputs[1], **options)
    if method == "__call__" and target is not None:
        options["out"] = unwrapped(target)  # entries that `where` leaves out keep their values
    return getattr(loop, method)(*map(_array, inputs), **options)


def routine(recording: Recording, function: Any, arguments: Any, options: dict[str, Any]) -> Any:
    """Any other function of NumPy, or a method of an array."""
    if recording.guessed and function in _ON_VECTORS and np.ndim(arguments[0]) == 0:
        recording.refuse(NEEDS_SIZE)
    if function in _OWN:
        return _OWN[function](recording, *arguments, **options)
    if function in _BY_UFUNC:
        return _reduced(_BY_UFUNC[function], *arguments, **options)
    if function in _LIKE and options.get("dtype") in (float, np.float64):
        del options["dtype"]  # so that the new array can hold traced numbers
    plain = [_array(item) if isinstance(item, values.Traced) else unwrapped(item) for item in arguments]
    options = {
        key: _array(item) if isinstance(item, values.StandIn) else item for key, item in options.items()
    }
    # NumPy's implementation, without the dispatch that a traced number in a list would set off again.
    return wrapped(recording, getattr(function, "_implementation", function)(*plain, **options))


def _reduced(ufunc: np.ufunc, a: Any, axis: Any = None, dtype: Any = None, **options: Any) -> Any:
    return ufunc.reduce(a, axis=axis, dtype=dtype, **options)


def _mean(
    recording: Recording, a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False
) -> Any:
    total = np.sum(a, axis=axis, dtype=dtype, keepdims=keepdims)
    return total / (np.size(a) // np.size(total))


def _variance(
    recording: Recording, a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False
) -> Any:
    total = np.sum((a - _mean(recording, a, axis, keepdims=True)) ** 2, axis=axis, keepdims=keepdims)
    return total / (np.size(a) // np.size(total) - ddof)


def _clip(
    recording: Recording, a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Any:
    for ufunc, ends in ((np.maximum, (a_min, min)), (np.minimum, (a_max, max))):
        for end in ends:
            if end is not None:
                a = ufunc(a, end)
    return a


def _norm(recording: Recording, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    of_vectors = isinstance(axis, int) or np.ndim(x) == 1
    if ord in (None, "fro") or (ord == 2 and of_vectors):
        squares = _array(np.sum(x**2, axis=axis, keepdims=keepdims))
        root = np.frompyfunc(lambda square: values.Norm(recording, _node(recording, square)), 1, 1)
        return wrapped(recording, root(squares))
    if not of_vectors or isinstance(ord, str) or ord == 0:
        recording.refuse(f"np.linalg.norm with ord={ord!r} is not supported here")
    if abs(ord) == np.inf:
        return (np.max if ord > 0 else np.min)(abs(x), axis=axis, keepdims=keepdims)
    total = np.sum((x if ord % 2 == 0 else abs(x)) ** ord, axis=axis, keepdims=keepdims)
    return total ** (1 / Fraction(ord))


def _dot(recording: Recording, a: Any, b: Any) -> Any:
    ranks = {np.ndim(a), np.ndim(b)}
    if ranks <= {1, 2}:
        return product(recording, a, b)
    return wrapped(recording, np.dot(_array(a), _array(b)))


_BY_UFUNC: dict[Any, np.ufunc] = {
    np.sum: np.add,
    np.prod: np.multiply,
    **dict.fromkeys((np.max, np.amax), np.maximum),
    **dict.fromkeys((np.min, np.amin), np.minimum),
}
_OWN: dict[Any, Callable[..., Any]] = {
    np.mean: _mean,
    np.var: _variance,
    np.std: lambda *arguments, **options: np.sqrt(_variance(*arguments, **options)),
    np.clip: _clip,
    np.linalg.norm: _norm,
    np.dot: _dot,
    **dict.fromkeys((np.round, np.around), lambda recording, *_, **__: recording.refuse(STEP)),
}
_LIKE = (np.zeros_like, np.ones_like, np.empty_like, np.full_like)
_ON_VECTORS = {*_BY_UFUNC, np.mean, np.var, np.std, np.linalg.norm, np.dot, np.cumsum, np.diff}


def _is_sparse(value: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def multiplies_as_matrix(value: Any) -> bool:
    """Whether `*` means the matrix product for it."""
    return isinstance(value, np.matrix) or (
        _is_sparse(value) and sys.modules["scipy.sparse"].isspmatrix(value)
    )


def product(recording: Recording, left: Any, right: Any) -> Any:
    """left @ right"""
    a, b = (side if _is_sparse(side) else np.asarray(unwrapped(side)) for side in (left, right))
    if not {a.ndim, b.ndim} <= {1, 2} or a.dtype == b.dtype:
        return wrapped(recording, np.matmul(_array(a), _array(b)))
    if a.shape[-1] != b.shape[0]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not fit for @")
    result = _linear(recording, a, b) if b.dtype == object else _linear(recording, b.T, a.T).T
    return wrapped(recording, result)


def _linear(recording: Recording, matrix: Any, operand: Any) -> Any:
    """A matrix of numbers times traced values, in time proportional to its nonzero entries."""
    graph, shape = recording.graph, matrix.shape[:-1] + operand.shape[1:]
    matrix = matrix if matrix.ndim == 2 else matrix.reshape(1, matrix.shape[0])
    rows = operand if operand.ndim == 2 else operand[:, None]
    nodes = [[_node(recording, item) for item in row] for row in rows]
    places: tuple[Any, ...]
    if _is_sparse(matrix):
        stored = matrix.tocsr().sorted_indices().tocoo()
        places, entries = (stored.row, stored.col), stored.data
    else:
        # A zero drops a term only if that cannot widen the domain, as it would for 0*log(x).
        keeps = np.array([not all(_is_affine(graph, node) for node in row) for row in nodes], dtype=bool)
        places = np.nonzero((matrix != 0) | keeps)
        entries = matrix[places]
    terms: list[list[tuple[Rational, int]]] = [[] for _ in range(matrix.shape[0])]
    for i, j, entry in zip(places[0].tolist(), places[1].tolist(), entries.tolist()):
        number = graph.number(_node(recording, entry))
        assert number is not None
        terms[i].append((number, j))
    sums = [
        values.Traced(recording, graph.sum([(number, nodes[j][k]) for number, j in row]))
        for row in terms
        for k in range(rows.shape[1])
    ]
    return values.objects(sums).reshape(shape)


def _is_affine(graph: Graph, node: int) -> bool:
    """Whether the node is evidently defined everywhere: a variable, a constant or a sum of those."""
    kind, arguments, _ = graph.nodes[node]
    return not arguments or (kind is Kind.SUM and not any(graph.nodes[term].arguments for term in arguments))

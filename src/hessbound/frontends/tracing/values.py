"""The stand-ins for a number and for an array of numbers. `arrays` holds what NumPy does to them."""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from hessbound.errors import HessboundError
from hessbound.frontends.constants import exact
from hessbound.frontends.tracing.recording import (
    BRANCH,
    CONVERSION,
    STEP,
    Recording,
    is_operation,
)

Objects = NDArray[np.object_]


def objects(items: Sequence[Any]) -> Objects:
    return np.fromiter(items, object, len(items))


def node_of(recording: Recording, value: Any) -> int | None:
    """The node of a traced value or of a real number; None for anything else."""
    if isinstance(value, Traced):
        if value.recording is not recording:
            recording.refuse("the callable uses a value that it kept from an earlier call")
        return value.node
    try:
        number = int(value) if isinstance(value, np.bool_) else exact(value)
    except HessboundError as error:
        recording.refuse(error)
    return None if number is None else recording.graph.constant(number)


def _refused(reason: str) -> Any:
    def refuse(self: "StandIn", *_: Any, **__: Any) -> NoReturn:
        self.recording.refuse(reason)

    return refuse


class StandIn:
    """Has no value, so whatever needs one is refused."""

    __slots__ = ()
    recording: Recording

    # A hash would let `x in {0, 1}` come out false unnoticed.
    __bool__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __hash__ = _refused(BRANCH)
    __float__ = __int__ = __complex__ = _refused(CONVERSION)
    __round__ = __floor__ = __ceil__ = __trunc__ = _refused(STEP)
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = __divmod__ = __rdivmod__ = _refused(STEP)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return arrays.universal(self.recording, ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return arrays.routine(self.recording, function, arguments, options)

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __copy__(self) -> Any:
        return arrays.routine(self.recording, np.copy, (self,), {})

    def __deepcopy__(self, memo: Any) -> Any:
        return self.__copy__()


def _binary(name: str, *, reflected: bool = False) -> Callable[["Traced", Any], Any]:
    def operation(self: "Traced", other: Any) -> Any:
        recording = self.recording
        if (node := node_of(recording, other)) is None:
            if not isinstance(other, np.ndarray | list | tuple):
                return NotImplemented
            return getattr(np, name)(*((other, self) if reflected else (self, other)))
        nodes = (node, self.node) if reflected else (self.node, node)
        return Traced(recording, recording.apply(name, *nodes))

    return operation


class Traced(StandIn):
    """A number that depends on the variables."""

    __slots__ = ("node", "recording")

    def __init__(self, recording: Recording, node: int) -> None:
        self.recording, self.node = recording, node

    __add__, __radd__ = _binary("add"), _binary("add", reflected=True)
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", reflected=True)
    __mul__, __rmul__ = _binary("multiply"), _binary("multiply", reflected=True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", reflected=True)
    __pow__, __rpow__ = _binary("power"), _binary("power", reflected=True)

    def _apply(self, name: str, *others: Any) -> Any:
        return arrays.element(self.recording, name, self, *others)

    def __neg__(self) -> Any:
        return self._apply("negative")

    def __pos__(self) -> "Traced":
        return self

    def __abs__(self) -> Any:
        return self._apply("abs")

    def __getattr__(self, name: str) -> Any:
        # On a plain array of objects, NumPy calls each one's method of the function's name.
        if is_operation(name) and name not in ("min", "max"):
            return partial(self._apply, name)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"a number has no attribute {name!r}")
        return getattr(TracedArray(self.recording, objects([self]).reshape(())), name)

    def __repr__(self) -> str:
        return "<traced number>"


class Norm(Traced):
    """A Euclidean norm. Its even powers are smooth at 0, although it is not."""

    __slots__ = ("square",)

    def __init__(self, recording: Recording, square: int) -> None:
        super().__init__(recording, recording.apply("sqrt", square))
        self.square = square

    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, int | float) and exponent > 0 and exponent % 2 == 0:
            return Traced(self.recording, self.square) ** (exponent // 2)
        return super().__pow__(exponent)


class TracedArray(StandIn, NDArrayOperatorsMixin):
    """An array of traced and plain numbers. It is no `ndarray`, so that sparse matrices can defer to it."""

    __slots__ = ("items", "recording")
    __array_priority__ = 100.0

    def __init__(self, recording: Recording, items: Objects) -> None:
        self.recording, self.items = recording, items

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Objects:
        # SciPy's sparse product calls `__rmatmul__` only on what NumPy sees as one opaque object.
        if sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse."):
            return objects([None]).reshape(())
        if dtype is not None and np.dtype(dtype) != object:
            self.recording.refuse(CONVERSION)
        return self.items.copy() if copy else self.items

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        return arrays.wrapped(self.recording, self.items[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self.items[key] = arrays.unwrapped(value)

    def __mul__(self, other: Any) -> Any:
        return self @ other if arrays.multiplies_as_matrix(other) else np.multiply(self, other)

    def __rmul__(self, other: Any) -> Any:
        return other @ self if arrays.multiplies_as_matrix(other) else np.multiply(other, self)

    def __matmul__(self, other: Any) -> Any:
        return arrays.product(self.recording, self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return arrays.product(self.recording, other, self)

    def astype(self, dtype: Any, **_: Any) -> "TracedArray":
        if np.dtype(dtype) not in (np.dtype(float), np.dtype(object)):
            self.recording.refuse(CONVERSION)
        return TracedArray(self.recording, self.items.copy())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in ("sum", "prod", "mean", "var", "std", "min", "max", "clip", "dot", "cumsum"):
            return partial(getattr(np, name), self)
        attribute = getattr(self.items, name)
        if callable(attribute):
            return lambda *arguments, **options: arrays.routine(self.recording, attribute, arguments, options)
        return arrays.wrapped(self.recording, attribute)

    def __repr__(self) -> str:
        return f"<traced array of shape {self.items.shape}>"


# The two modules need each other, but only once they are called.
from hessbound.frontends.tracing import arrays  # noqa: E402

"""Read a box, or a batch of boxes, in any of the forms that users give."""

from collections.abc import Iterator, Mapping, Sequence, ValuesView
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hessbound.errors import BoxError
from hessbound.graph.printing import listed
from hessbound.interval import Interval

Floats: TypeAlias = NDArray[np.float64]


def as_boxes(box: Any, variables: Sequence[str]) -> NDArray[Any]:
    """A real array of shape (..., n, 2). A large one is neither copied nor checked: see `check_sides`."""
    size = len(variables)
    if isinstance(box, Mapping):
        array = _from_mapping(box, variables)
    elif isinstance(box, Interval):
        array = _from_ends(box.lower, box.upper, size)
    elif hasattr(box, "lb") and hasattr(box, "ub"):
        array = _from_ends(box.lb, box.ub, size)
    else:
        array = _numbers(list(box) if isinstance(box, Iterator | ValuesView) else box)
    if array.shape == (2 * size,) and size <= 1:
        array = array.reshape(size, 2)
    if array.shape[-2:] != (size, 2):
        raise BoxError(
            f"a box needs a (lower, upper) pair for each of the {size} variables ({listed(variables)}), "
            f"so the shape ({size}, 2), or (..., {size}, 2) for a batch; this has the shape {array.shape}"
        )
    return array


def as_box(box: Any, variables: Sequence[str]) -> Floats:
    """One valid box, as a new array of shape (n, 2)."""
    array = as_boxes(box, variables)
    if array.ndim != 2:
        raise BoxError(f"this takes one box, not a batch of the shape {array.shape}")
    array = np.array(array, np.float64, order="C")
    check_sides(array, variables)
    return array


def valid_sides(boxes: Floats) -> NDArray[np.bool_]:
    """Whether each side holds a real number."""
    lower, upper = boxes[..., 0], boxes[..., 1]
    return (lower <= upper) & (lower < np.inf) & (upper > -np.inf)


def check_sides(boxes: Floats, variables: Sequence[str], first: int = 0) -> None:
    """Refuse a side that is no interval, of one box or of the boxes numbered from `first` in a batch."""
    valid = valid_sides(boxes)
    if valid.all():
        return
    place = np.unravel_index(np.argmin(valid), valid.shape)
    low, high = map(float, boxes[place])
    if low > high:
        fault = "its lower end is above its upper end"
    else:
        fault = "it holds no real number" if low == high else "an end is NaN"
    where = f" in box {first + place[0]}" if boxes.ndim > 2 else ""
    raise BoxError(f"the side of {variables[int(place[-1])]!r}{where} is [{low}, {high}]: {fault}")


def _numbers(given: Any) -> NDArray[Any]:
    """`None` stands for an unbounded end, as in SciPy."""
    try:
        array = np.asarray(given)
        if array.dtype == object and array.shape[-1:] == (2,):
            unbounded = np.equal(array, np.array(None))
            array = np.where(unbounded, np.array([-np.inf, np.inf]), array).astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise BoxError("a box is a (lower, upper) pair of doubles for each variable") from error
    if array.dtype.kind not in "fiu":
        raise BoxError(f"a box is a (lower, upper) pair of real numbers for each variable, not {given!r:.60}")
    return array


def _from_mapping(box: Mapping[Any, Any], variables: Sequence[str]) -> NDArray[Any]:
    sides = {str(name): side for name, side in box.items()}
    if missing := [name for name in variables if name not in sides]:
        raise BoxError(f"the box has no side for {listed(missing)}")
    if len(sides) > len(variables):
        unknown = sorted(sides.keys() - set(variables))
        raise BoxError(f"the box names {listed(unknown)}, but the variables are {listed(variables)}")
    arrays = [_numbers(sides[name]) for name in variables]
    for name, array in zip(variables, arrays):
        if array.shape[-1:] != (2,):
            raise BoxError(f"the side of {name!r} must be a (lower, upper) pair")
    try:
        return np.stack(np.broadcast_arrays(*arrays), axis=-2) if arrays else np.empty((0, 2))
    except ValueError as error:
        raise BoxError("the sides of a batch must have one shape") from error


def _from_ends(lower: Any, upper: Any, size: int) -> NDArray[Any]:
    ends = _numbers(lower), _numbers(upper)
    try:
        return np.stack(np.broadcast_arrays(*ends, np.empty(size))[:2], axis=-1)
    except ValueError as error:
        raise BoxError(f"the lower and the upper ends must each be {size} numbers") from error

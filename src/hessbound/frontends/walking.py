"""Convert another library's expression trees, without recursion and each shared part once."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

Step: TypeAlias = int | tuple[Sequence[Any], Callable[..., int]]
"""An expression's node, or its parts and the function that makes its node of theirs."""


class Walker:
    def __init__(self, step: Callable[[Any], Step]) -> None:
        self._step = step
        # The expression is kept with its node, so that no other can take its id.
        self._done: dict[int, tuple[int, Any]] = {}

    def node(self, root: Any) -> int:
        done = self._done
        pending: list[tuple[Any, Step | None]] = [(root, None)]
        while pending:
            expression, step = pending.pop()
            if id(expression) in done:
                continue
            if step is None:
                step = self._step(expression)
                if not isinstance(step, int):
                    pending.append((expression, step))
                    pending += [(part, None) for part in reversed(step[0])]
                    continue
            node = step if isinstance(step, int) else step[1](*[done[id(part)][0] for part in step[0]])
            done[id(expression)] = node, expression
        return done[id(root)][0]

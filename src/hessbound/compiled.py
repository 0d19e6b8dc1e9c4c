"""Compile a function with Numba once for each machine, and keep the result on disk."""

import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """An entry point: cached on disk where some directory is writable, and run without the GIL."""
    # Numba looks for changes in the function's own file only, but the code also comes from the rest of its
    # package, and from the instruction set.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):08x}"
    try:
        dispatcher = numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # neither the package's directory nor the user's cache can be written
        return cast(F, numba.njit(function, nogil=True, error_model="numpy"))
    _load_directly(getattr(dispatcher, "_cache", None))
    return cast(F, dispatcher)


def _load_directly(store: Any) -> None:
    """Numba sets up its whole compiler before it reads a cache, which takes half of a short run.

    Loading needs only its runtime. Should Numba's insides differ from what this expects, it goes its own way.
    """
    if not hasattr(store, "_load_overload"):
        return
    usual = store.load_overload

    def load(signature: Any, context: Any) -> Any:
        with suppress(Exception):
            rtsys.initialize(context)
            if (loaded := store._load_overload(signature, context)) is not None:
                return loaded
        return usual(signature, context)

    store.load_overload = load


@cache
def _digest(package: Path) -> int:
    sources = [*sorted(package.glob("*.py")), package.parent / "tape" / "ops.py"]
    return zlib.crc32(b"".join(path.read_bytes() for path in sources))


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why the first run pauses."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("hessbound."):
            self.given = True
            logging.getLogger("hessbound").warning("hessbound: compiling for this machine, on first use only")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())

"""Write files whole or not at all."""

import io
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hessbound.errors import HessboundError


def check_output(path: Path | None, *inputs: Path | None) -> None:
    """Refuse an output that cannot be written, before any long work."""
    if path is None or str(path) == "-":
        return
    with _naming(path):
        if path.is_dir():
            fault = "it is a directory"
        elif not path.parent.is_dir():
            fault = f"there is no directory {path.parent}"
        elif not os.access(path if path.exists() else path.parent, os.W_OK):
            fault = "permission denied"
        elif path.is_file() and any(other and other.exists() and path.samefile(other) for other in inputs):
            fault = "it is also an input"
        else:
            return
    raise HessboundError(f"{path} cannot be written: {fault}")


def deliver(path: Path | None, pieces: Iterable[str]) -> None:
    """Text to a file, or without one to standard output. Only a terminal gets its own encoding."""
    if path is not None and str(path) != "-":
        save({path: (piece.encode(errors="backslashreplace") for piece in pieces)})
    elif sys.stdout:
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        sys.stdout.writelines(pieces)


def save(files: Mapping[Path, Iterable[bytes]]) -> None:
    """Every file gets its content, or all of them stay as they were."""
    for path in files:
        check_output(path)
    with ExitStack() as cleanup:
        drafts = {}
        for path, pieces in files.items():
            with _naming(path):
                if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
                    _write(path, "wb", pieces)
                    continue
                target = Path(os.path.realpath(path))
                drafts[target] = _beside(target, cleanup)
                _write(drafts[target], "xb", pieces)
                if target.exists():
                    shutil.copymode(target, drafts[target])
        with ExitStack() as undo:
            for remaining, (target, draft) in zip(reversed(range(len(drafts))), drafts.items()):
                with _naming(target):
                    if remaining and target.exists():
                        undo.callback(os.replace, shutil.copy2(target, _beside(target, cleanup)), target)
                    elif remaining:
                        undo.callback(target.unlink, missing_ok=True)
                    os.replace(draft, target)
            undo.pop_all()


@contextmanager
def directory(path: Path) -> Iterator[None]:
    """Create a directory, and remove it again if the block fails."""
    with ExitStack() as undo:
        with _naming(path):
            for step in [*reversed(path.parents), path]:
                if not step.exists():
                    step.mkdir()
                    undo.callback(step.rmdir)
        if not path.is_dir():
            raise HessboundError(f"{path} is not a directory")
        yield
        undo.pop_all()


def _write(path: Path, mode: str, pieces: Iterable[bytes]) -> None:
    with open(path, mode) as file:
        file.writelines(pieces)


def _beside(target: Path, cleanup: ExitStack) -> Path:
    """A temporary name in the same directory, from where renaming is one step."""
    path = target.with_name(f".hessbound-{os.urandom(6).hex()}.tmp")
    cleanup.callback(lambda: os.unlink(path) if os.path.lexists(path) else None)
    return path


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise HessboundError(f"{path} cannot be written: {error.strerror or error}") from None

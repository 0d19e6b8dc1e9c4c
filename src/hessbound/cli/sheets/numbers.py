"""Numbers as spreadsheets write them. Where a cell can be read in two ways, nothing is guessed."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from hessbound.cli.sheets.header import trimmed
from hessbound.errors import ParseError

JOINT = "\0"
"""Many cells are kept as one string, joined by a character that no decoded file holds."""

_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_PLAIN = {mark: re.compile(rf"[-+0-9eEinf \0{mark}]*+") for mark in _OTHER}
_NUMBER = {
    mark: re.compile(
        rf"(?P<whole>[1-9][0-9]{{0,2}}(?P<group>[{other} '])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*|[0-9]*)"
        rf"(?:[{mark}](?P<fraction>[0-9]*))?(?P<exponent>(?(group)|(?:e[-+]?[0-9]+)?))"
    )
    for mark, other in _OTHER.items()
}
_SIGNS = str.maketrans("−–\xa0\u202f\u2009’", "--   '") | {
    wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)
}
_AS_TEXT = re.compile(r"'(.*)|=\"(.*)\"")  # how spreadsheets mark a number as text


def read_numbers(
    chunks: Sequence[str], delimiter: str, decimal: str | None, place: Callable[[int], str]
) -> NDArray[np.float64]:
    """The numbers in all cells. `place` describes a cell, given its position."""
    mark = decimal or _decimal_mark(chunks, "," if delimiter == ";" else ".")
    parts, count = [np.empty(0)], 0
    for chunk in chunks:
        numbers = None
        if mark and _PLAIN[mark].fullmatch(chunk):
            with suppress(ValueError):
                numbers = list(map(float, chunk.replace(",", ".").split(JOINT)))
        if numbers is None:
            numbers = []
            for cell in chunk.split(JOINT):
                try:
                    numbers.append(_number(cell, mark, stated=decimal is not None))
                except ParseError as error:
                    raise ParseError(f"{place(count + len(numbers))}: {error}") from None
        parts.append(np.array(numbers))
        count += len(numbers)
    return np.concatenate(parts)


def _decimal_mark(chunks: Sequence[str], usual: str) -> str | None:
    """The mark that goes with the delimiter, unless the other occurs: then the first cell that tells."""
    if not any(_OTHER[usual] in chunk for chunk in chunks):
        return usual
    for cell in _marked_cells(chunks):
        if len(marks := [mark for mark in _OTHER if _reading(cell, mark) is not None]) == 1:
            return marks[0]
    return None


def _marked_cells(chunks: Sequence[str]) -> Iterator[str]:
    return (cell for chunk in chunks for cell in chunk.split(JOINT) if "." in cell or "," in cell)


def _number(cell: str, mark: str | None, *, stated: bool) -> float:
    own, other = _reading(cell, mark or "."), _reading(cell, _OTHER[mark or "."])
    shown = repr(cell.strip()[:40])
    if own is not None and other is not None and own != other and not stated and not (mark and mark in cell):
        raise ParseError(
            f"{shown} can mean {min(own, other, key=abs):g} or {max(own, other, key=abs):g}; "
            "say which with --decimal point or --decimal comma"
        )
    if own is not None:
        return own
    if other is not None and mark:
        source = "--decimal says" if stated else "the rest of the file has"
        raise ParseError(f"{shown} is not written with a decimal {_NAMES[mark]}, as {source}")
    if not cell.strip():
        raise ParseError("the cell is empty; write -inf or inf for an unbounded end")
    raise ParseError(f"{shown} is not a number")


def _reading(cell: str, mark: str) -> float | None:
    """The cell's value if `mark` is the decimal mark."""
    text = trimmed(cell).translate(_SIGNS).lower()
    if marked := _AS_TEXT.fullmatch(text):
        text = marked[1] or marked[2] or ""
    if text.startswith("(") and text.endswith(")"):  # as accountants write a negative number
        text = "-" + text[1:-1]
    sign, text = (text[0], text[1:]) if text.startswith(("+", "-")) else ("", text)
    if text in ("inf", "infinity", "∞"):
        return float(f"{sign}inf")
    match = _NUMBER[mark].fullmatch(text)
    if not (match and (match["whole"] or match["fraction"])):
        return None
    whole = match["whole"].replace(match["group"] or " ", "")
    return float(f"{sign}{whole}.{match['fraction'] or 0}{match['exponent']}")

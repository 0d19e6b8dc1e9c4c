"""Write CSV in which no text acts as a formula."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

# A spreadsheet that expects semicolons starts a cell after each, whatever the quotes.
_FORMULA_START = re.compile(r"(^|[;\t\n])(?=[\s\"]*+[=+\-@＝＋－＠])")
_NUMBER = re.compile(r"[-+](?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_ORDINARY = re.compile(r"\w[\w .-]*+")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_CHUNK_CELLS = 2**16


def text_cell(text: str) -> str:
    """An apostrophe is what tells a spreadsheet that a cell is text."""
    if _ORDINARY.fullmatch(text) or _NUMBER.fullmatch(text):
        return text
    text = _FORMULA_START.sub(r"\1'", _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text))
    return '"' + text.replace('"', '""') + '"' if any(sign in text for sign in '",;\t\n') else text


class Column(NamedTuple):
    heading: str
    values: Any
    """A list or an array."""
    spell: Callable[[Any], str] = repr


def csv_text(columns: Sequence[Column]) -> Iterator[str]:
    """The table, in pieces."""
    yield ",".join(text_cell(column.heading) for column in columns) + "\n"
    step = 1 + _CHUNK_CELLS // len(columns)
    for start in range(0, len(columns[0].values), step):
        cells = []
        for _, values, spell in columns:
            part = values[start : start + step]
            cells.append(map(spell, part if isinstance(part, list) else part.tolist()))
        yield "\n".join(map(",".join, zip(*cells))) + "\n"

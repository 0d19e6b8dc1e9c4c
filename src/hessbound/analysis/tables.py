"""Tables as plain text."""

from collections.abc import Container, Sequence


def aligned(rows: Sequence[Sequence[str]], right: Container[int] = ()) -> str:
    """Rows of equally many cells, in columns. `right` holds the columns of numbers."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    pattern = "  ".join(
        f"{{:{'>' if index in right else '<'}{width or 1}}}" for index, width in enumerate(widths)
    )
    return "\n".join(pattern.format(*row).rstrip() for row in rows)

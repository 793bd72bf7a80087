"""Blank cells in a table split by spaces, which only the places of the other cells show."""

import itertools

from enso_recon.reading.tables.cells import Rows
from enso_recon.reading.tables.table import Table
from enso_recon.reading.tables.text_rows import WORD

Span = tuple[int, int]


def with_blanks(table: Table, rows: Rows, width: int) -> Rows:
    """The rows, with blanks put into those that are short and line up with the full ones."""
    short = [line for line, row in rows.items() if len(row) < width]
    if not (table.lines and short):
        return rows
    full = [line for line, row in rows.items() if len(row) == width] or [table.header_line]
    # Cells that single spaces split can line up by chance.
    padded = any("  " in table.lines[line - 1].strip() for line in rows)
    columns = _columns([_spans(table, line) for line in full])
    if not padded or len(columns) != width:
        return rows
    placed = {}
    for line in short:
        under = [
            [n for n, (left, right) in enumerate(columns) if start < right and left < end]
            for start, end in _spans(table, line)
        ]
        cells = {n[0]: cell for n, cell in zip(under, rows[line], strict=True) if len(n) == 1}
        if len(cells) == len(rows[line]):
            placed[line] = [cells.get(n, "") for n in range(width)]
    moved = [line for line, row in placed.items() if row[: len(rows[line])] != rows[line]]
    if moved:
        table.notes.append(
            f"line {moved[0]} has blank cells, so values are matched to columns by their place. "
            "Write -999 in the gaps to be sure."
        )
    return rows | placed


def _spans(table: Table, line: int) -> list[Span]:
    return [word.span() for word in WORD.finditer(table.lines[line - 1])] if line else []


def _columns(rows: list[list[Span]]) -> list[Span]:
    """The reach of each column, or nothing if one runs into the next."""
    columns = [
        (min(start for start, _ in cells), max(end for _, end in cells))
        for cells in zip(*rows, strict=True)
    ]
    apart = all(one[1] <= other[0] for one, other in itertools.pairwise(columns))
    return columns if apart else []

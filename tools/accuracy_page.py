"""Reading and writing the tables of docs/evidence/accuracy.md."""

import re
from collections.abc import Sequence

from pulsewire.errors import InputError
from pulsewire.scoring.report import Row

Cells = dict[tuple[str, str, str], str]  # by a table's first heading, the row and the column


def markdown(rows: Sequence[Row]) -> str:
    """A table whose first row is its header."""
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])


def cells_of(text: str) -> Cells:
    """Every cell of a page's tables."""
    cells: Cells = {}
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        header, _, *rows = (
            [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
        )
        for row in rows:
            cells |= {(header[0], row[0], k): cell for k, cell in zip(header, row, strict=False)}
    return cells


def rewritten(text: str, tables: dict[str, str]) -> str:
    """Put each table between `<!-- NAME -->` and the next `<!-- end -->`."""
    for name, table in tables.items():
        found = re.search(f"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
        if not found:
            raise InputError(f"the manual has no <!-- {name} --> ... <!-- end --> markers")
        text = f"{text[: found.start(1)]}\n{table}\n\n{text[found.end(1) :]}"
    return text


def target(value: float | None, goal: float, unit: str = "", at_most: bool = False) -> str:
    """A target, marked if the value misses it."""
    met = value is not None and (value <= goal if at_most else value >= goal)
    return f"{goal:g}{unit}{'' if met else ' (missed)'}"

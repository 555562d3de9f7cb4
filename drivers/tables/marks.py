"""A file's decimal mark, for a column that does not show its own."""

import re

from .cells import as_text
from .columns import splits
from .figures import is_figure, marks_shown, read_figure
from .layout import Layout
from .options import DecimalMark

# "1.2" under such a name is a label, and says nothing about the file's decimal mark.
_LABEL = re.compile(
    r"station|pruefling|pos|platz|version|firmware|seri|dat[eu]|uhr|(id|nr|no|number|nummer)$"
)


def decimal_mark(layout: Layout, german: bool) -> DecimalMark | None:
    """What the file's other figures show, or else what its format implies."""
    rows = [row.cells for row in layout.body]
    shown: set[DecimalMark] = set()
    for position, name in enumerate(layout.header.cells):
        if not any(_LABEL.search(way) for way, _ in splits(as_text(name))):
            cells = (row[position] for row in rows if position < len(row))
            figures = [read_figure(cell) for cell in cells if cell is not None]
            shown |= marks_shown(figures) if all(figures) else set()
    if shown:
        return shown.pop() if len(shown) == 1 else None
    # Commas between cells go with decimal points, unless the table is German or quotes "1,250".
    by_commas = layout.grid.delimiter == "," and not (
        german or any("," in as_text(cell) and is_figure(cell) for row in rows for cell in row)
    )
    return "point" if by_commas or layout.grid.is_json else None

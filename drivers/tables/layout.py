"""Find the table in a file: its sheet or delimiter, its header, and the rows that hold data."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

from ...core.errors import InputError
from .cells import Cell, Grid, Row, as_text, folded, quoted
from .columns import Column, match_columns
from .decoding import decode_leniently
from .delimited import DELIMITERS, delimited_rows, take_declaration
from .figures import is_figure
from .json_lines import is_json, json_grid
from .options import TableOptions
from .units import known_unit
from .workbook import is_workbook, workbook_grids

_HEADER_WITHIN = 200
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt(summe|ergebnis)?|insgesamt|mean|average|median"
    r"|mittelwert|durchschnitt|min(imum)?|max(imum)?):?"
)


@dataclass(frozen=True)
class Layout:
    """`units` is the row of units under the header, and `notes` tell of rows that were left out."""

    grid: Grid
    header: Row
    units: list[Cell]
    body: list[Row]
    notes: list[str]


def find_layout(data: bytes, options: TableOptions, columns: Sequence[Column]) -> Layout:
    finder = _Finder(options, columns)
    if is_workbook(data):
        grid = finder.best_sheet(workbook_grids(data, options.sheet))
    elif is_json(text := decode_leniently(data, options.encoding)):
        grid = json_grid(text)
        return Layout(grid, grid.rows[0], [], grid.rows[1:], [])
    else:
        text, declared = take_declaration(text)
        delimiter = options.delimiter or declared or finder.best_delimiter(text)
        grid = Grid(list(delimited_rows(text, delimiter)), delimiter)
    if not grid.rows:
        raise InputError("the file is empty")
    if _is_bare_list(grid) and columns and not options.columns:
        return Layout(grid, Row(0, [columns[0].key]), [], grid.rows, [])
    index, _ = finder.best_header(grid.rows)
    return _trimmed(grid, grid.rows[index], grid.rows[index + 1 :])


@dataclass(frozen=True)
class _Finder:
    options: TableOptions
    columns: Sequence[Column]

    def best_header(self, rows: Sequence[Row]) -> tuple[int, tuple[bool, int, bool, int]]:
        """The first of the best rows, or the last of a run of them: a title may be a name too."""
        scores = [self._score(row.cells) for row in rows[:_HEADER_WITHIN]] or [self._score([])]
        index = scores.index(best := max(scores))
        while best[1] and scores[index + 1 : index + 2] == [best]:
            index += 1
        return index, best

    def best_delimiter(self, text: str) -> str:
        def score(delimiter: str) -> tuple[bool, int, bool, bool, int]:
            rows = _first_rows(delimited_rows(text[:200_000], delimiter))
            index, (complete, known, wordy, width) = self.best_header(rows)
            # "Laufzeit in h" and "Laufzeit, h" are one name each.
            cells = rows[index].cells if rows else []
            cuts_name = delimiter == "," and len(cells) == 2 and known_unit(as_text(cells[1]))
            return complete, known, not (delimiter == " " or cuts_name), wordy, width

        return max(DELIMITERS, key=score)

    def best_sheet(self, grids: list[Grid]) -> Grid:
        scored = [(self.best_header(grid.rows)[1], grid) for grid in grids if grid.rows]
        fitting = [grid for (complete, known, _, _), grid in scored if complete and known]
        fitting = fitting or [grid for _, grid in scored]
        if len(fitting) > 1:
            titles = ", ".join(repr(grid.sheet) for grid in fitting)
            raise InputError(f"the table may be on any of the sheets {titles}: choose with --sheet")
        return fitting[0] if fitting else Grid([])

    def _score(self, cells: list[Cell]) -> tuple[bool, int, bool, int]:
        """Has it all required columns, how many known ones, no figure, and how many cells?"""
        found = match_columns(cells, self.columns, self.options.columns)
        complete = all(column.key in found for column in self.columns if column.required)
        wordy = not any(map(is_figure, cells))
        return complete, len(found), wordy, sum(cell is not None for cell in cells)


def _first_rows(rows: Iterator[Row]) -> list[Row]:
    first: list[Row] = []
    # A fault under the chosen delimiter comes up again when the whole file is read.
    with suppress(InputError):
        first.extend(islice(rows, _HEADER_WITHIN))
    return first


def _is_bare_list(grid: Grid) -> bool:
    """One figure a row and no header. "45,1" is none: it could be two columns."""
    return all(
        len(cells) == 1 and is_figure(cells[0]) and not re.search("[, ]", as_text(cells[0]))
        for _, cells in grid.rows
    )


def _trimmed(grid: Grid, header: Row, rows: list[Row]) -> Layout:
    body = [row for row in rows if row.cells != header.cells and not _is_remark(row.cells)]
    units = body.pop(0).cells if body and _is_units(body[0].cells) else []
    notes: list[str] = []
    while len(body) > 1 and (label := _summary_label(body[-1].cells)):
        notes.insert(0, f"Row {body.pop().number} ({quoted(label)}) is left out as a summary.")
    for row in body:
        # In a workbook it is a remark beside the table. In text, cells may have slipped.
        if grid.delimiter and len(row.cells) > len(header.cells):
            raise InputError(
                f"row {row.number} has {len(row.cells)} cells, but the header in row "
                f"{header.number} has {len(header.cells)}: name each column, put quotation marks "
                f"around a cell that holds {grid.delimiter!r}, or choose another --delimiter"
            )
    if len(header.cells) == 1:
        grid = replace(grid, delimiter=None)
    return Layout(grid, header, units, body, notes)


def _is_remark(cells: list[Cell]) -> bool:
    first = cells[0]
    if not isinstance(first, str) or not first.startswith(("# ", "##", "```")):
        return False
    # "####" is a figure too wide for its column.
    return bool(first.strip("#")) and not any(map(is_figure, cells))


def _is_units(cells: list[Cell]) -> bool:
    texts = [as_text(cell) for cell in cells if cell is not None]
    # A lone F or S is the status of a row whose time is missing.
    units = [t for t in texts if (known_unit(t) and t not in "FSNC") or t[0] + t[-1] in "[] ()"]
    return bool(units) and not any(map(is_figure, cells))


def _summary_label(cells: list[Cell]) -> Cell:
    """The word in a row such as "Total, 690, 5", which has no other."""
    words = [cell for cell in cells if cell is not None and not is_figure(cell)]
    return words[0] if len(words) == 1 and _SUMMARY.fullmatch(folded(words[0])) else None

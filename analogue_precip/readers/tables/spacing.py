"""Cut text that has only spaces between its cells, and tell which column a cell stands in."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from analogue_precip.readers.tables.headings import TIME, role_of
from analogue_precip.readers.tables.table import HEAD_ROWS, Table

# Fixed widths run a negative number into the one before it, as in 0.4-999.9.
_CELL = re.compile(r'"[^"]*"|\S(?:[^\s-]|(?<!\d)-|-(?!\d+\.\d))*')


def split_at_spaces(text: str) -> list[str]:
    return [cell.strip('"') for cell in _CELL.findall(text)]


def _spans(table: Table, row: int) -> NDArray[np.int_]:
    text = table.texts[table.lines[row] - 1].expandtabs()
    return np.array([match.span() for match in _CELL.finditer(text)])


def full_row(table: Table) -> Table:
    """A row of the greatest width that is usual."""
    widths = table.widths[:HEAD_ROWS]
    usual = np.bincount(widths)[widths] >= len(widths) / 10
    at = int(np.argmax(widths * usual)) if len(widths) else 0
    return table.keep(slice(at, at + 1))


def fitted(raw: Table, row: int, full: Table) -> list[str] | None:
    """A line of a header, with a cell for each column of the `full` row. None if it is prose."""
    cells, width = raw.row(row)[: raw.widths[row]], int(full.widths.max(initial=0))
    named = list(filter(None, cells))
    if len(named) == len(cells) == width - 1 and full.row(0)[0] == "1" and full.row(0)[width - 1]:
        return ["", *cells]  # R does not head its row numbers
    if not raw.texts or not width:
        padded = len(named) <= width < len(cells) and all(cells[width - 1 :])  # with more tabs
        return [""] * (width - len(named)) + named if padded and "" in cells else cells
    marks = int(len(cells) > 1 and not any(map(str.isalnum, cells[0])))  # a comment's
    listed = raw.texts[raw.lines[row] - 1].split(",")
    if len(listed) > max(2, width / 2):
        return [*(re.sub(r"\.? .*", "", x.strip("# ")) for x in listed), *[""] * width][:width]
    wider_apart = re.split(r"\s{2,}|\t", raw.texts[raw.lines[row] - 1].strip("# \t"))
    for names in (cells[marks:], wider_apart):
        if len(names) == width:
            return names
    own, columns = _spans(raw, row)[marks:, None], _spans(full, 0)
    gaps = np.maximum(own[..., 0] - columns[:, 1], columns[:, 0] - own[..., 1]).clip(min=-1)
    nearest = gaps.argmin(axis=1)
    if len(set(nearest)) < len(nearest) and role_of(cells[marks]) not in (*TIME, "station"):
        return ["", *cells[marks:]] if len(own) == width - 1 else None
    return [" ".join(np.array(cells[marks:], object)[nearest == c]) for c in range(width)]


def realigned(body: Table) -> Table:
    """Where columns have fixed widths, put the cells of a short row back under their headings."""
    if not body.texts:
        return body
    width, codes, widths = full_row(body).widths[0], body.codes.copy(), body.widths.copy()
    spans = np.array([_spans(body, row) for row in np.flatnonzero(widths == width)[:HEAD_ROWS]])
    for side in np.flatnonzero((spans == spans[0]).all(axis=(0, 1))):  # their starts or ends
        for row in np.flatnonzero(widths < width).tolist():
            found = np.isin(spans[0, :, side], _spans(body, row)[:, side])
            if found.sum() == widths[row]:
                codes[row], widths[row] = 0, width
                codes[row, np.flatnonzero(found)] = body.codes[row, : found.sum()]
    return replace(body, codes=codes, widths=widths)

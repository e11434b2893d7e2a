"""Turn CSV files, workbooks and data frames into one kind of table of text."""

import csv
import datetime
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analogue_precip.errors import InputError
from analogue_precip.readers.findings import flag
from analogue_precip.readers.sources import read_bytes, read_text

HEAD_ROWS = 200  # how far down a header is looked for

_DELIMITERS = "\t;|,"  # ties go to the first: commas may be decimal marks
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\0\u200b\ufeff]")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average|count|max|min):?", re.IGNORECASE)
_UNIT_CELL = re.compile(
    r"[(\[]?(|-|m|ft|feet|met(er|re)s?|(0[.,]1 ?)?mm.*|cm|in|inch(es)?|deg.*|°.?|[ymd./-]{6,})"
    r"[)\]]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Cells:
    """Part of a table. Each distinct text is held once, and so is parsed once."""

    source: str
    words: list[str]
    codes: NDArray[np.int32]  # (row, column) positions in `words`
    lines: NDArray[np.int32]
    headings: list[str]

    def spread(self, values: Sequence[Any] | NDArray, dtype: Any = object) -> NDArray:
        """Lay out one value for each word as (row, column)."""
        return np.asarray(values, dtype=dtype)[self.codes]

    def error(self, word: str, problem: str) -> InputError:
        """An error that points at the first cell holding `word`."""
        row, column = np.argwhere(self.codes == self.words.index(word))[0]
        heading = f', column "{self.headings[column]}"' if self.headings[column] else ""
        shown = word if len(word) < 60 else f"{word[:60]}..."
        return InputError(f'{self.source}, line {self.lines[row]}{heading}: "{shown}" {problem}')


@dataclass(frozen=True)
class Table:
    """Rows of text, none of them blank. `below` picks the header."""

    source: str
    words: NDArray[np.object_]
    codes: NDArray[np.int32]  # (row, column) positions in `words`; 0 is the empty text
    lines: NDArray[np.int32]
    widths: NDArray[np.int32]  # cells on each line before padding
    headings: Sequence[str] = ()
    title: str = ""
    units: Sequence[str] = ()

    @classmethod
    def from_rows(cls, source: str, rows: Iterable[tuple[int, Sequence[str]]]) -> Self:
        seen: dict[str, int] = defaultdict(itertools.count(1).__next__, {"": 0})
        flat, lines, counts = array("i"), array("i"), array("i")
        for line, row in rows:
            flat.extend(map(seen.__getitem__, row))
            lines.append(line)
            counts.append(len(row))
        cleaned = np.array([clean(word) for word in seen], dtype=object)
        merged, words = pd.factorize(cleaned)
        widths = np.asarray(counts)
        codes = np.zeros((len(widths), widths.max(initial=1)), dtype=np.int32)
        codes[np.arange(codes.shape[1]) < widths[:, None]] = merged.astype(np.int32)[flat]
        return cls(source, words, codes, np.asarray(lines), widths).keep(codes.any(axis=1))

    def __len__(self) -> int:
        return len(self.codes)

    def keep(self, rows: NDArray[np.bool_] | slice) -> Self:
        return replace(
            self, codes=self.codes[rows], lines=self.lines[rows], widths=self.widths[rows]
        )

    def row(self, position: int) -> list[str]:
        return self.words[self.codes[position]].tolist()

    def head(self) -> list[list[str]]:
        return self.words[self.codes[:HEAD_ROWS]].tolist()

    def text(self, column: int) -> NDArray[np.object_]:
        return self.words[self.codes[:, column]]

    def cells(self, *columns: int) -> Cells:
        chosen = self.codes[:, columns]
        used = np.zeros(len(self.words), dtype=bool)
        used[chosen] = True
        renumbered = (used.cumsum(dtype=np.int32) - 1)[chosen]
        headings = [self.headings[column] for column in columns]
        return Cells(self.source, self.words[used].tolist(), renumbered, self.lines, headings)

    def below(self, header: int) -> Self:
        """The data under a header, without comments, repeated headers, units and totals."""
        headings = self.row(header)
        title = " ".join(self.words[self.codes[:header]].ravel())
        body = replace(self.keep(slice(header + 1, None)), headings=headings, title=title)
        width = 1 + int(np.flatnonzero(self.codes[header])[-1])
        remark = np.array([word.startswith(("#", "```")) for word in self.words])[body.codes[:, 0]]
        remark &= (body.widths < width) | ~body.codes[:, 1:].any(axis=1)
        body = body.keep(~remark & (body.codes != self.codes[header]).any(axis=1))
        if len(body) and is_units_row(body.row(0)):
            body = replace(body.keep(slice(1, None)), units=body.row(0))
        while len(body) > 1 and _is_footer(body.row(-1), body.row(0)):
            flag("footer", f"{self.source}, line {body.lines[-1]}: skipped as a total or a note.")
            body = body.keep(slice(-1))
        if not len(body):
            raise InputError(f"{self.source}: has a header but no rows. Export it again.")
        ragged = (body.widths < width) | body.codes[:, self.widths[header] :].any(axis=1)
        if ragged.any():
            row = ragged.argmax()
            raise InputError(
                f"{self.source}, line {body.lines[row]}: has {body.widths[row]} cells, but the "
                f"header on line {self.lines[header]} has {width}. Give each column one cell, "
                "and put quotes round any cell that holds the separator."
            )
        return body


def clean(word: str) -> str:
    """Drop what cannot be seen, and give accents one spelling."""
    if word.isascii() and word.isprintable():
        return word.strip()
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", word)).replace("\xa0", " ").strip()


def is_units_row(row: list[str]) -> bool:
    return all(_UNIT_CELL.fullmatch(cell) for cell in row)


def _is_footer(row: list[str], first_row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    if len(filled) == 1:
        return row[0] == filled[0] and row[0][0].isalpha() and " " in row[0] and ":" in row[0][:20]
    # A gauge may be called Max, but then its row is no emptier than the others.
    like_data = bool(row[0]) and row[0].lower() in ("max", "min") and not first_row[0][:1].isdigit()
    return not like_data and any(_SUMMARY.fullmatch(cell) for cell in filled[:1])


def read_tables(path: Path, encoding: str | None = None) -> dict[str, Table]:
    """Read each sheet of a workbook, or the one table of a text file."""
    head = read_bytes(path, 8)
    if head.startswith(b"PK\x03\x04"):
        return _read_workbook(path)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or locked workbook. Save it as xlsx or CSV.")
    table = Table.from_rows(str(path), _text_rows(path, read_text(path, encoding)))
    if not len(table):
        raise InputError(f"{path}: is empty. Export or download it again.")
    return {"": table}


def _split(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: list[str]) -> str:
    """The separator that cuts the most lines into the same number of cells."""

    def agreement(delimiter: str) -> int:
        widths = Counter(len(next(_split([line], delimiter), [])) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max(_DELIMITERS, key=agreement)
    return best if 2 * agreement(best) >= agreement(" ") else " "


def _text_rows(path: Path, text: str) -> Iterator[tuple[int, list[str]]]:
    lines = text.split("\n")
    line = 1
    try:
        declared = re.fullmatch(r'"?sep=([^"])"?', lines[0])
        delimiter = declared[1] if declared else _delimiter(lines[: 2 * HEAD_ROWS])
        reader = _split((f"{text}\n" for text in lines), delimiter)
        for row in reader:
            if reader.line_num > line and max(cell.count(delimiter) for cell in row) > 1:
                raise csv.Error("a quotation mark is not closed")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: cannot be read as a table ({error}). "
            "Look for a stray quotation mark, or save the file as CSV again."
        ) from error


def _read_workbook(path: Path) -> dict[str, Table]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
        sheet.reset_dimensions()  # some writers record a wrong size
        for line, row in enumerate(sheet.iter_rows(), start=1):
            yield line, [_cell_text(cell.value, cell.number_format or "") for cell in row]

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(
                io.BytesIO(read_bytes(path)), read_only=True, data_only=True
            )
            tables = {
                sheet.title: Table.from_rows(f'{path}, sheet "{sheet.title}"', rows(sheet))
                for sheet in book.worksheets
            }
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise InputError(
            f"{path}: is not a whole xlsx workbook. If it is a zip archive, unpack it and name "
            "the files inside; otherwise save it again."
        ) from error
    # A sheet leaves out the empty cells that end a row.
    return {
        name: replace(table, widths=np.full_like(table.widths, table.codes.shape[1]))
        for name, table in tables.items()
    }


def _cell_text(value: object, number_format: str = "") -> str:
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        # A format of zeros is how a spreadsheet shows the id 007.
        return str(int(value)).zfill(len(number_format) if set(number_format) == {"0"} else 0)
    return str(value)


def table_from_frame(frame: pd.DataFrame) -> Table:
    if frame.index.names != [None] or frame.index.dtype.kind != "i":
        frame = frame.rename_axis([name or "" for name in frame.index.names])
        frame = frame.reset_index(allow_duplicates=True)
    rows = itertools.chain([frame.columns], frame.itertuples(index=False, name=None))
    texts = ([_cell_text(value) for value in row] for row in rows)
    return Table.from_rows("the data frame", enumerate(texts, start=1))

"""Read daily river flows, and the temperatures that go with them, as a column for each place."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from analogue_precip.errors import InputError
from analogue_precip.readers.findings import flag, some
from analogue_precip.readers.sources import Paths, expand, is_document, unpack
from analogue_precip.readers.tables.dates import looks_like_date, parse_dates
from analogue_precip.readers.tables.files import read_tables, table_from_frame
from analogue_precip.readers.tables.numbers import (
    decimal_mark,
    is_missing,
    is_missing_code,
    to_number,
)
from analogue_precip.readers.tables.table import Table

Unit = Literal["m3/s", "cfs", "l/s", "mm/day"]
Daily: TypeAlias = Paths | pd.DataFrame

KM2_MM_A_DAY = 1e3 / 86_400  # in m³/s

_M3_A_SECOND = {"m3/s": 1.0, "cfs": 0.3048**3, "l/s": 1e-3}
_SPELLINGS: dict[Unit, str] = {
    "m3/s": r"m\^?[3³] ?(/ ?s(ec)?|_?s(-1)?)|cms|cumecs?",
    "cfs": r"cfs|ft\^?[3³] ?(/ ?s|_?s(-1)?)|cusecs?",
    "l/s": r"l ?/ ?s|l[_ ]s(-1)?|lps",
    "mm/day": r"mm([ /_]?d(ay)?(-1)?)?",
}
_UNIT = re.compile(
    rf"(?:^|[\s_(\[]+)(?:{'|'.join(f'(?P<u{n}>{x})' for n, x in enumerate(_SPELLINGS.values()))}"
    r"|°[cf]|deg ?[cf])[)\]]?$",
    re.IGNORECASE,
)
_PLACE = re.compile(r"(?i)(site|station|gauge|gage|basin|catchment|river)([ _]?(no|id|number))?|id")
_REMARK = re.compile(r"(?i)(.*[ _])?(cd|flags?|quality|qc|remarks?|status|symbol|time|hh:mm)")
_FLOW = re.compile(r"(?i)q|q_?obs|(stream)?flow|discharge|runoff|value|")
_USGS_FLOW = re.compile(r".*00060(_00003)?")
_USGS_GAPS = {"ice", "ssn", "eqp", "dis", "rat", "mnt", "bkw", "fld", "pr", "tst", "***"}
FREEZING_K = 273.15
_COLDEST, _HOTTEST, _HOTTEST_MEAN = -75, 50, 35  # °C


class _Record(NamedTuple):
    """One place's values in one file. `name` is empty if the file does not give it."""

    name: str
    values: pd.Series
    unit: Unit | None
    source: str


def read_discharge(
    source: Daily, areas: Mapping[str, float], units: Unit | None = None
) -> pd.DataFrame:
    """Daily mean flow in m³/s, with a column for each of the basins in `areas` (km²) that has any.

    It reads USGS RDB, GRDC and CAMELS files, and tables with a column or with rows for each basin.
    `units` are those of files that state none, by default m³/s.
    """
    found = []
    for name, record in _matched(_records(source, flows=True), list(areas), "basin"):
        if record.unit and units and record.unit != units:
            flag("units", f"{record.source}: states {record.unit}, which is used, not {units}.")
        unit = record.unit or units or "m3/s"
        if (negative := record.values < 0).any():
            raise InputError(
                f"{record.source}: {name} has a flow of {record.values[negative].iloc[0]:g} on "
                f"{negative.idxmax():%Y-%m-%d}. Leave a missing value empty, or write -999."
            )
        factor = KM2_MM_A_DAY * areas[name] if unit == "mm/day" else _M3_A_SECOND[unit]
        found.append(record._replace(name=name, values=factor * record.values))
    return _side_by_side(found)


def read_temperature(source: Daily, places: Iterable[str]) -> pd.DataFrame:
    """Daily mean °C, from °C or kelvins, with a column for each of the `places` that has any."""
    found = []
    for name, record in _matched(_records(source, flows=False), list(places), "station or basin"):
        values = record.values - FREEZING_K * (record.values.median() > FREEZING_K + _COLDEST)
        if values.mean() > _HOTTEST_MEAN or not values.dropna().between(_COLDEST, _HOTTEST).all():
            raise InputError(
                f"{record.source}: {name} runs from {values.min():g} to {values.max():g}, which is "
                "no daily mean in °C. Convert °F or tenths, and leave a missing value empty."
            )
        found.append(record._replace(name=name, values=values))
    return _side_by_side(found)


def _records(source: Daily, *, flows: bool) -> list[_Record]:
    if isinstance(source, pd.DataFrame):
        tables = [table_from_frame(source)]
    else:
        files = [file for path in expand(source) for file in unpack(path)]
        files = [file for file in files if not is_document(file)] or files
        tables = [table for file in files for table in read_tables(file).values() if len(table)]
    blocks = (block for table in tables for block in _blocks(table))
    return [record for block in blocks for record in _in_block(*block, flows=flows)]


def _blocks(table: Table) -> Iterator[tuple[Table, str]]:
    """Each run of data under its headings, with the notes above it. USGS gives each site one."""
    first, rows = table.text(0), np.arange(len(table))
    if re.fullmatch(r"\d{8} \d{4} \d\d? \d\d? \S+ [A-Z]\S*", " ".join(table.row(0)).strip()):
        headings = ["gauge", "year", "month", "day", "flow (cfs)", "flag"]  # CAMELS writes none
        yield replace(table, headings=headings), ""
        return
    note = np.array([word.startswith("#") for word in first])
    starts = np.flatnonzero(first == "agency_cd").tolist() or [_header(table, note)]
    for start, stop in zip(starts, [*starts[1:], len(table)], strict=True):
        headings = table.row(start)
        body = table.keep(~note & (start < rows) & (rows < stop))
        under = body.row(0) if len(body) else []
        if all(re.fullmatch(r"(\d+[sdn])?", cell) for cell in under):  # RDB's row of widths
            body = body.keep(slice(1, None))
        elif not _is_dated(under) and any(map(_UNIT.search, under)):
            headings = [
                f"{x} {unit}" if _UNIT.search(unit) else x
                for x, unit in zip(headings, under, strict=True)
            ]
            body = body.keep(slice(1, None))
        if len(body):
            notes = "\n".join(" ".join(row) for row in table.head()[:start])
            yield replace(body, headings=headings), notes


def _is_dated(row: list[str]) -> bool:
    threes = ("-".join(row[at : at + 3]) for at in range(2) if re.fullmatch(r"\d{4}", row[at]))
    return any(map(looks_like_date, row[:4])) or (
        len(row) > 3 and any(map(looks_like_date, threes))
    )


def _header(table: Table, note: np.ndarray) -> int:
    """The last row above the first date that is neither a note nor a row of units."""
    header = None
    for position, row in enumerate(table.head()):
        if note[position] or sum(map(bool, row)) < 2 - (header is None):
            continue
        if header is not None and _is_dated(row):
            return header
        if header is None or not any(_UNIT.fullmatch(cell) for cell in row):
            header = position
    raise InputError(
        f"{table.source}: has no row of headings above rows with dates. Give a column of dates, "
        "and a column for each place under its id."
    )


def _in_block(table: Table, notes: str, *, flows: bool) -> Iterator[_Record]:
    headings = list(table.headings)
    if "peak_va" in headings:
        raise InputError(f"{table.source}: holds annual peaks. Download the daily mean flows.")
    days, dated = _days(table)
    others = [at for at, x in enumerate(headings) if x and at not in dated]
    place = next((at for at in others if _PLACE.fullmatch(headings[at])), None)
    columns = [at for at in others if at != place and not _REMARK.fullmatch(headings[at])]
    names = {at: _UNIT.sub("", headings[at]) for at in columns}
    units = {at: _unit_of(headings[at]) for at in columns}
    own = ""
    if "agency_cd" in headings:
        columns = [at for at in columns if _USGS_FLOW.fullmatch(headings[at])]
        units = dict.fromkeys(columns, "cfs")
    elif grdc := re.search(r"GRDC-No\.: *(\d+)", notes):
        columns = [at for at in columns if headings[at] in ("Value", "Original")]
        own, units = grdc[1], dict.fromkeys(columns, "m3/s")
    elif flows and any(_FLOW.fullmatch(name) for name in names.values()):
        columns = [at for at in columns if _FLOW.fullmatch(names[at])]
    elif place is None:
        for at in columns:
            yield _Record(names[at], pd.Series(_numbers(table, at), days), units[at], table.source)
        return
    if len(columns) != 1:
        raise InputError(
            f"{table.source}: needs one column of daily mean {'flow' if flows else 'temperature'}, "
            f"and has {len(columns)} among {some(filter(None, headings))}. Keep one."
        )
    values = pd.Series(_numbers(table, columns[0]), days)
    for name, part in values.groupby(
        np.full(len(days), own) if place is None else table.text(place)
    ):
        yield _Record(str(name), part, units[columns[0]], table.source)


def _days(table: Table) -> tuple[pd.DatetimeIndex, list[int]]:
    """Each row's day, and the columns that give it."""
    lower = [heading.lower() for heading in table.headings]
    if {"year", "month", "day"} <= set(lower):
        columns = [lower.index(part) for part in ("year", "month", "day")]
    else:
        row = table.row(0)
        dates = [
            at for at, x in enumerate(row) if looks_like_date(x) and not _PLACE.fullmatch(lower[at])
        ]
        if not (columns := dates[:1]):
            raise InputError(
                f"{table.source}, line {table.lines[0]}: has no date. Write YYYY-MM-DD."
            )
    stamps = parse_dates(table.joined(*columns))
    return pd.DatetimeIndex(stamps.astype("datetime64[D]").astype("datetime64[s]")), columns


def _unit_of(heading: str) -> Unit | None:
    match = _UNIT.search(heading)
    return next((x for n, x in enumerate(_SPELLINGS) if match and match[f"u{n}"]), None)


def _numbers(table: Table, column: int) -> np.ndarray:
    cells = table.cells(column)
    if (mark := decimal_mark(cells.words)) is None:
        word = next(word for word in cells.words if "," in word)
        raise cells.error(word, "may hold a decimal or a thousands comma. Write a decimal point.")

    def number(word: str) -> float:
        if (value := to_number(word, mark, grouped=True)) is not None:
            return np.nan if value <= -99 and is_missing_code(value) else value
        if is_missing(word) or word.lower() in _USGS_GAPS:
            return np.nan
        raise cells.error(word, "is not a number. Correct it, or leave the cell empty.")

    return cells.spread([number(word) for word in cells.words], float)[:, 0]


def _matched(records: list[_Record], known: list[str], noun: str) -> list[tuple[str, _Record]]:
    """Ids match whatever their case, leading zeros or USGS prefix. A file may be named for one."""

    def key(name: str) -> str:
        return re.sub(r"^(usgs[-_ ]?|x)?0*(?=\d+$)", "", name.casefold())

    keys = pd.Series(known, [key(name) for name in known])
    by_key = keys[~keys.index.duplicated(keep=False)].to_dict()
    matched, strangers = [], []
    for record in records:
        stem = re.split(r"[/\\]", record.source)[-1].partition(".")[0]
        spellings = [record.name] if record.name else [stem, *re.findall(r"\d{4,}", stem)]
        names = [x if x in known else by_key.get(key(x)) for x in spellings]
        if not record.name and len(known) == len(records) == 1:
            names.append(known[0])
        if (name := next(filter(None, names), None)) is None:
            strangers.append(spellings[0])
        elif record.values.notna().any():
            matched.append((name, record))
    source = some(dict.fromkeys(record.source for record in records), 3) or "The table"
    if not matched:
        raise InputError(
            f"{source}: has no values for any {noun}. Its ids are {some(strangers) or 'none'}, and "
            f"those known are {some(known)}. Spell them alike."
        )
    if strangers:
        flag("unknown_ids", f"{source}: left out, as no {noun} has the id: {some(strangers)}.")
    return matched


def _side_by_side(records: list[_Record]) -> pd.DataFrame:
    """On every day from the first to the last. A day that is given twice must agree."""
    columns = {}
    for name in dict.fromkeys(record.name for record in records):
        own = [record for record in records if record.name == name]
        by_day = pd.concat([record.values for record in own]).dropna().groupby(level=0)
        if (differ := by_day.max() - by_day.min() > 1e-6 * by_day.max().abs()).any():
            raise InputError(
                f"{some(dict.fromkeys(record.source for record in own))}: {name} has several "
                f"values on {differ.idxmax():%Y-%m-%d}. Give one daily mean for each day."
            )
        columns[name] = by_day.first()
    return pd.DataFrame(columns).sort_index().asfreq("D").rename_axis("time")

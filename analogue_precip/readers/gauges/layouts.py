"""Readings in tables: wide (a column for each gauge) or long (a row for each reading)."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analogue_precip.errors import InputError
from analogue_precip.readers.findings import flag, some
from analogue_precip.readers.gauges import choosing, likeness, quality, reshaping
from analogue_precip.readers.gauges.agencies.catalogue import LONG
from analogue_precip.readers.gauges.agencies.noaa_exports import rain_of_export, read_noaa_export
from analogue_precip.readers.gauges.agencies.tables import find_agency, read_agency_table
from analogue_precip.readers.gauges.places import places_in_header, station_ids
from analogue_precip.readers.gauges.readings import NoReadingsError, Readings, settle_units
from analogue_precip.readers.gauges.rows import Rows
from analogue_precip.readers.options import GaugeOptions
from analogue_precip.readers.sources import stem_of
from analogue_precip.readers.tables import headings
from analogue_precip.readers.tables.body import Header, below
from analogue_precip.readers.tables.dates import looks_like_date, parse_dates, parse_days_of_year
from analogue_precip.readers.tables.header import find_header
from analogue_precip.readers.tables.numbers import to_number
from analogue_precip.readers.tables.table import Table

IsGauge = Callable[[str], bool]

_CALENDAR = ("year", "month", "day")
_DESCRIBING = (*headings.TIME, "other", *reshaping.DESCRIBING, "days_counted")
_UNIT_IN_TITLE = re.compile(
    r"\binch(es)?\b|\bin\)|\b(ten|hundred)ths?\b|\b(0[.,]1|1/10) ?mm", re.IGNORECASE
)
_CLOCK = re.compile(r"\d\d?:\d\d.*")
_SETTING = (
    "If its columns are mistaken, give their headings or positions under [gauges], as in "
    '`columns = { date = 1, precipitation = "Rain" }`.'
)


def holds_dates(raw: Table, options: GaugeOptions) -> bool:
    return bool(
        _daily_header(raw, options) or find_agency(raw, options) or reshaping.find_grid(raw, None)
    )


def _daily_header(raw: Table, options: GaugeOptions) -> Header | None:
    if (header := find_header(raw, options.columns)) is None or options.columns.date:
        return header
    rows = raw.head()[header.rows[-1] + 1 :][:3]
    daily = any(headings.matching(x, header.headings) for x in ("date", "day", "day_of_year"))
    dated = any(looks_like_date(cell) for row in rows for cell in row[:3])
    return header if daily or dated or header.rows[0] < 0 else None


def read_table(
    raw: Table, options: GaugeOptions, is_gauge: IsGauge, file_name: str = "", sheet: str = ""
) -> Readings:
    """`is_gauge` says whether a heading is known to be a gauge's id."""
    try:
        if served := find_agency(raw, options):
            return read_agency_table(served[0], below(raw, served[1]), file_name, options)
        name, header, columns = stem_of(file_name), _daily_header(raw, options), options.columns
        told = header and columns.precipitation and headings.chosen_dates(header.headings, columns)
        if not told and (grid := reshaping.find_grid(raw, header)):
            table = reshaping.melt(raw, *grid, sheet if sheet.isdecimal() else name, options)
            options = options.without_positions("station", "precipitation").with_columns(date=None)
        elif header:
            table = below(raw, header)
        else:
            raise NoReadingsError(
                f"{raw.source}: found no header with a column of dates beneath it. A table needs "
                "days running down the rows, or across the top. Dates across must be written "
                "out, and days or months there need the year."
            )
        return _read_by_day(*choosing.rows_of_rain(table, options), is_gauge, name)
    except InputError as error:
        raise error if "`columns" in str(error) else type(error)(f"{error} {_SETTING}") from None


def _read_by_day(table: Table, options: GaugeOptions, is_gauge: IsGauge, name: str) -> Readings:
    dated, stamps = _dates(table, options)
    rows, names = Rows(table, stamps, options), table.headings
    station = headings.find("station", table, options.columns)
    flags: dict[int, int | None] = {}
    if station is not None and names[station].lower() == "code" and not options.columns.station:
        # A gauge's code would come in runs, or share its days with the others.
        changes = np.count_nonzero(np.diff(table.codes[:, station]))
        if len(np.unique(stamps)) == len(stamps) and changes >= len(table.cells(station).words):
            flags[station], station = None, None
    if station is not None:
        rows = replace(rows, ids=station_ids(table, station))
        if (rain := rain_of_export(table)) is not None and not options.columns.precipitation:
            return read_noaa_export(rows, rain)
    rest = [c for c in range(len(names)) if c not in {*dated, station} and not table.is_filler(c)]
    flags |= quality.find(table, (c for c in rest if not is_gauge(names[c])), options)
    rest = [c for c in rest if c not in flags and not _holds_times(table, c)]
    texts = {column for column in rest if _holds_text(rows, column)}
    described = {c for role in _DESCRIBING for c in headings.matching(role, names)}
    unknown = [column for column in rest if column not in described and column not in texts]
    if (rain := choosing.column_of_rain(rows, rest, unknown, is_gauge)) is None:
        gauges = [column for column in rest if _is_wanted(table, column, column in texts, options)]
        return _read_wide(rows, gauges, flags, is_gauge)
    if station is None:
        if len(np.unique(stamps)) < 0.75 * len(stamps) and not flags:
            raise headings.no_column("station", table)
        rows = replace(rows, ids=np.full(len(table), name or names[rain], dtype=object))
    # Text that changes within a gauge's record may be its quality, in any language.
    for column in (c for c in texts - described if c < table.widths.min()):
        if 1 < pd.Series(table.codes[:, column]).groupby(rows.ids).nunique().max() < 7:
            flags[column] = rain
    return _read_long(replace(rows, agency=LONG), rain, flags)


def _holds_times(table: Table, column: int) -> bool:
    word = table.words[table.codes[table.codes[:, column].astype(bool).argmax(), column]]
    return _CLOCK.fullmatch(word) is not None or (len(word) > 5 and looks_like_date(word))


def _dates(table: Table, options: GaugeOptions) -> tuple[list[int], NDArray[np.datetime64]]:
    """The columns that give the date, and each row's time stamp."""
    if options.columns.date:
        if not (dated := headings.chosen_dates(table.headings, options.columns)):
            raise headings.no_column("date", table)
        return dated, parse_dates(table.joined(*dated), options.date_order)
    date = headings.find("date", table)
    year, month, day, day_of_year = (
        headings.matching(role, table.headings)[:1] for role in (*_CALENDAR, "day_of_year")
    )
    if year and (date is None or [date] == day):
        if month and day:
            dated = year + month + day
            return dated, parse_dates(table.joined(*dated), options.date_order)
        # A day that never passes 31 is of a month, which some other column must name.
        counts = day_of_year or [column for column in day if _passes_31(table, column)]
        if counts:
            return year + counts, parse_days_of_year(table.joined(*year, *counts))
    found = [c for c, cell in enumerate(table.row(0)) if looks_like_date(cell)] or [0]
    if date is None or _CLOCK.fullmatch(table.row(0)[date]):
        date = max(found, key=lambda column: len(table.cells(column).words))
        if len(found) > 1:
            flag("columns", f"{table.source}: column {date + 1} was read as the date. {_SETTING}")
    return [date], parse_dates(table.cells(date), options.date_order)


def _passes_31(table: Table, column: int) -> bool:
    return any(31 < (to_number(word) or 0) <= 366 for word in table.cells(column).words)


def _units(rows: Rows, stated: set[str | None], heading: str = "") -> str:
    table, options, named = rows.table, rows.options, sorted(filter(None, stated))
    if len(named) > 1:
        raise InputError(f"{table.source}: mixes the units {some(named)}. Convert them to one.")
    hint = _UNIT_IN_TITLE.search(f"{table.title} {heading}")
    if hint and not named and not options.units:
        raise InputError(
            f'{table.source}: the text above the readings says "{hint[0]}". Confirm the unit under '
            '[gauges] with `units = "mm"`, "inch" or "0.1mm".'
        )
    units = settle_units(table.source, named[0] if named else None, options.units)
    return units or "mm" * bool(re.search(r"\bmm\b|millimet", f"{table.title} {heading}"))


def _read_long(rows: Rows, rain: int, flags: dict[int, int | None]) -> Readings:
    table, columns = rows.table, rows.options.columns
    parts = [rain, *(headings.matching("snow", table.headings, columns) if columns.snow else ())]
    if not (columns.precipitation or parts[1:]):
        likeness.flag_snow(table.source, table.headings[rain], table.headings)
    stated = {headings.unit_of(table, column) for column in parts}
    if (column := headings.find("units", table)) is not None:
        stated |= {headings.unit_named(word) or word for word in table.cells(column).words}
    series = rows.series(rain, rows.amounts(*parts).sum(axis=1), flags)
    places = places_in_header(table, {rain: series[0].station}) if len(series) == 1 else None
    return rows.readings(_units(rows, stated, table.headings[rain]), series, places)


def _read_wide(
    rows: Rows, columns: list[int], flags: dict[int, int | None], is_gauge: IsGauge
) -> Readings:
    table = rows.table
    if not columns:
        raise headings.no_column("precipitation", table)
    named = [headings.split_bracketed_unit(table.headings[column]) for column in columns]
    ids = pd.Index([name for name, _ in named])
    if "" in ids:
        raise InputError(
            f"{table.source}: column {columns[list(ids).index('')] + 1} has values but no heading. "
            "Head it with its gauge's id, or delete it."
        )
    if ids.has_duplicates:
        raise InputError(
            f'{table.source}: two columns are headed "{ids[ids.duplicated()][0]}". Give each '
            "gauge its own id."
        )
    amounts = dict(zip(ids, rows.amounts(*columns).T.copy(), strict=True))
    units = dict(zip(ids, map(table.unit, columns), strict=True))
    stated, series, kept = set(), [], {}
    for name in likeness.keep_gauges(table.source, amounts, rows.stamps, is_gauge, units):
        at = ids.get_loc(name)
        stated |= {named[at][1], headings.unit_named(units[name])}
        series += rows.series(columns[at], amounts[name], flags, name)
        kept[columns[at]] = name
    return rows.readings(_units(rows, stated), series, places_in_header(table, kept))


def _is_wanted(table: Table, column: int, is_text: bool, options: GaugeOptions) -> bool:
    """False for a column of remarks or totals, or one that spells out the date again."""
    heading = table.headings[column]
    silent = (*_CALENDAR, "doy", "weekday", "time", "variable", "parameter", "element", "unit")
    if heading in options.exclude or heading.lower() in (*silent, "units"):
        return False
    if heading.lower() in ("total", "sum", "mean", "average"):
        flag("columns", f'{table.source}: the column "{heading}" was skipped as a summary.')
        return False
    if is_text:
        flag("columns", f'{table.source}: the column "{heading}" holds text and was skipped.')
    return not is_text


def _holds_text(rows: Rows, column: int) -> bool:
    if any(word[:1].isdigit() for word in rows.table.words[pd.unique(rows.table.codes[:, column])]):
        return False
    try:
        rows.amounts(column)
    except InputError:
        return True
    return False

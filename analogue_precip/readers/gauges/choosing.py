"""Choose the column, or the rows, that hold the rain in a table of several variables."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from analogue_precip.readers.findings import flag, some
from analogue_precip.readers.gauges import likeness
from analogue_precip.readers.gauges.readings import NoReadingsError
from analogue_precip.readers.gauges.rows import Rows
from analogue_precip.readers.options import GaugeOptions
from analogue_precip.readers.tables import headings
from analogue_precip.readers.tables.table import Table


def column_of_rain(
    rows: Rows, rest: list[int], unknown: list[int], is_gauge: Callable[[str], bool]
) -> int | None:
    """Of the `rest`, the rain. None for a table without ids that has a column for each gauge."""
    table, names, long = rows.table, rows.table.headings, len(rows.ids) > 0
    headed = headings.find("precipitation", table, rows.options.columns)
    if rows.options.columns.precipitation:
        return headed
    possible = [c for c in rest if not likeness.names_another_variable(names[c], table.unit(c))]
    headed = headed if headed in possible else None  # "mm" beside "yyyy" is the month
    if headed is not None and unknown == [headed]:
        return headed
    if not long and any(is_gauge(headings.split_bracketed_unit(names[c])[0]) for c in rest):
        return None
    at = likeness.plainly_rain([names[c] for c in rest], [table.unit(c) for c in rest])
    plain, unknown = None if at is None else rest[at], sorted({*unknown} & {*possible})
    if long and headed is not None and (plain is None or not likeness.rank_as_rain(names[plain])):
        return headed
    if plain is None and (long or (unknown and not any(names[c] for c in unknown))):
        return _only_like_rain(rows, unknown)
    if plain is None and headed in unknown:  # a symbol or "value", beside what is no rain
        others = (rows.amounts(column)[:, 0] for column in unknown if column != headed)
        plain = headed if all(map(likeness.unlike_rain, others)) else None
    skipped = [names[c] for c in unknown if c != plain and not likeness.rank_as_rain(names[c])]
    if plain is not None and skipped and not long:
        flag(
            "columns",
            f'{table.source}: the column "{names[plain]}" was read as the rain of one '
            f"gauge, and {some(skipped)} skipped. If all are gauges, give their `ids`.",
        )
    return plain


def _only_like_rain(rows: Rows, columns: list[int]) -> int:
    """Where no heading tells, the values must."""
    table, order = rows.table, np.argsort(rows.ids, kind="stable") if len(rows.ids) else ...
    amounts = {column: rows.amounts(column)[order, 0] for column in columns}
    like = [c for c, x in amounts.items() if (x >= 0).any() and not likeness.unlike_rain(x)]
    if len(like) != 1 or (len(columns) > 1 and table.headings[like[0]]):
        raise headings.no_column("precipitation", table)
    if (name := table.headings[like[0]]) or len(columns) > 1:
        name = f'"{name}"' if name else str(like[0] + 1)
        flag("columns", f"{table.source}: the column {name} was read as rain. See `columns`.")
    return like[0]


def rows_of_rain(table: Table, options: GaugeOptions) -> tuple[Table, GaugeOptions]:
    """Of a table with a row for each variable, the rain. `columns` may name that variable."""
    chosen = options.columns.precipitation
    if chosen and headings.matching("precipitation", table.headings, options.columns):
        chosen = None
    for column in headings.matching("variable", table.headings):
        cells = table.cells(column)
        spellings = {headings.bare(word): word for word in cells.words}
        words = list(spellings.values())
        if not any(re.match(r"[^\W\d]", word) for word in words):
            continue
        named = (at for at, key in enumerate(spellings) if key == headings.bare(str(chosen)))
        rain = next(named, None) if chosen else likeness.plainly_rain(words)
        if rain is None:
            if any(map(likeness.names_another_variable, words)):
                raise NoReadingsError(
                    f"{table.source}: cannot tell which variable is the rain, among {some(words)}. "
                    'Name it under [gauges] with `columns = { precipitation = "..." }`.'
                )
            continue
        if not chosen:
            likeness.flag_snow(table.source, words[rain], words)
        is_rain = [headings.bare(word) == headings.bare(words[rain]) for word in cells.words]
        table = table.keep(cells.spread(is_rain, bool)[:, 0])
        # The variable's name may give the unit, so it heads the values.
        value = headings.matching("precipitation", table.headings)[:1]
        if value and headings.unit_of(table, value[0]) is None:
            renamed = [words[rain] if [c] == value else h for c, h in enumerate(table.headings)]
            table = replace(table, headings=renamed)
        if chosen:
            heading = table.headings[value[0]] if value else None
            options = options.with_columns(precipitation=heading)
        break
    return table, options

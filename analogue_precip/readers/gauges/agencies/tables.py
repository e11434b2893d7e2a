"""Read the table of any agency in the catalogue."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analogue_precip.errors import InputError
from analogue_precip.readers.gauges.agencies.catalogue import (
    AGENCIES,
    Agency,
    position,
    station_in_name,
)
from analogue_precip.readers.gauges.agencies.notes import places_in
from analogue_precip.readers.gauges.places import joined_ids, station_ids
from analogue_precip.readers.gauges.readings import NoReadingsError, Readings
from analogue_precip.readers.gauges.rows import Rows
from analogue_precip.readers.options import GaugeOptions
from analogue_precip.readers.tables import headings
from analogue_precip.readers.tables.dates import parse_dates
from analogue_precip.readers.tables.table import Table


def find_agency(raw: Table, options: GaugeOptions) -> tuple[Agency, int] | None:
    """The agency whose header the table has, and that header's row."""
    rows = raw.head()
    for at, row in enumerate(rows):
        if sum(any(map(str.isalpha, cell)) for cell in row) < 2:
            continue
        for agency in AGENCIES:
            if any(position(row, heading) is None for heading in agency.known_by):
                continue
            station = position(row, agency.station)
            if agency.id_pattern and station is not None:
                ids = [later[station] for later in rows[at + 1 : at + 3]]
                if not any(re.fullmatch(agency.id_pattern, name) for name in ids):
                    continue
            rain = headings.chosen(options.columns.precipitation, row)[:1]
            return (agency, at) if rain in ([], [position(row, agency.rain)]) else None
    return None


def read_agency_table(agency: Agency, table: Table, name: str, options: GaugeOptions) -> Readings:
    """`name` is the file's, in case only it says which gauge this is."""
    rain = position(table.headings, agency.rain)
    found = [position(table.headings, heading) for heading in agency.date]
    found = [*headings.chosen_dates(table.headings, options.columns)] or found
    dated = [column for column in found if column is not None]
    if rain is None or dated != found or position(table.headings, agency.hour) is not None:
        raise NoReadingsError(
            f"{table.source}: has the layout of {agency.name}, but is not precipitation by day. "
            f'Get the daily file with the column "{agency.rain.split("|")[0]}", or name the rain '
            'under [gauges] with `columns = { precipitation = "..." }`.'
        )
    if not headings.matching("lon", table.headings):  # web services call degrees x and y
        table = replace(
            table, headings=[{"x": "lon", "y": "lat"}.get(x, x) for x in table.headings]
        )
    described = places_in(table.title, agency, table.source)
    ids = _ids(agency, table, described, name, options)
    if described is not None and len(described) == 1 and agency.instrument:  # a file a site
        described = described.iloc[[0] * len(set(ids))].set_axis(pd.unique(ids))
    rows = Rows(table, parse_dates(table.joined(*dated), options.date_order), options, ids, agency)
    series = rows.series(rain, rows.amounts(rain)[:, 0])
    return replace(rows.readings(agency.units, series, described), numbered=True)


def _ids(
    agency: Agency, table: Table, described: pd.DataFrame | None, name: str, options: GaugeOptions
) -> NDArray[np.object_]:
    if own := headings.chosen(options.columns.station, table.headings):
        return station_ids(table, own[0], agency.padded)
    if (column := position(table.headings, agency.station)) is not None:
        ending = position(table.headings, agency.id_ending)
        if ending is None or len(table.row(0)[column]) > 6:
            return station_ids(table, column, agency.padded)
        return joined_ids(table, column, ending)
    station = (described is not None and described.index[0]) or station_in_name(name)
    if station is None:
        raise InputError(
            f"{table.source}: does not say which station it is. Give the file the name that "
            f'{agency.name} gave it, or add a column "{agency.station.split("|")[0]}".'
        )
    return np.full(len(table), station, dtype=object)

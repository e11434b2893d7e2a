"""NOAA's Climate Data Online exports, which have GHCN's flags and do not state their unit."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from analogue_precip.errors import InputError
from analogue_precip.readers.findings import flag
from analogue_precip.readers.gauges.agencies.catalogue import GHCN_ID, NOAA_EXPORT, position
from analogue_precip.readers.gauges.readings import Readings
from analogue_precip.readers.gauges.rows import Rows
from analogue_precip.readers.tables.table import Table


def rain_of_export(table: Table) -> int | None:
    """None for a table that is no such export."""
    if (station := position(table.headings, "STATION")) is None:
        return None
    known = {"NAME", "STATION_NAME", "PRCP_ATTRIBUTES"} & set(table.headings)
    known_id = re.fullmatch(f"(GHCND:)?{GHCN_ID}", table.row(0)[station])
    headings = [heading.upper() for heading in table.headings]
    return headings.index("PRCP") if (known or known_id) and "PRCP" in headings else None


def read_noaa_export(rows: Rows, rain: int) -> Readings:
    table, options = rows.table, rows.options
    ids = np.array([name.removeprefix("GHCND:") for name in rows.ids], dtype=object)
    rows = replace(rows, ids=ids, agency=NOAA_EXPORT)
    series = rows.series(rain, amounts := rows.amounts(rain)[:, 0])
    evident = evident_units(amounts)
    if evident and options.units not in (None, evident):
        flag(
            "units",
            f'{table.source}: was read with `units = "{options.units}"`, but its amounts look '
            f'like "{evident}". Check the setting.',
        )
    units = options.units or evident or (None if (amounts > 0).any() else "mm")
    if units is None:
        raise InputError(
            f"{table.source}: NOAA exports do not state their unit, and the PRCP column does not "
            'settle it. Under [gauges], set `units = "inch"` (ordered as standard), "mm" '
            '(metric) or "0.1mm" (older metric orders and the per-station files).'
        )
    return rows.readings(units, series)


def evident_units(amounts: NDArray[np.float64]) -> str | None:
    """The unit of a NOAA export, where its numbers leave no doubt.

    NOAA writes inches to two decimals, millimetres to one and tenths to none.
    """
    wet = amounts[amounts > 0]
    if not len(wet):
        return None
    decimals = next((n for n in range(3) if np.allclose(wet, wet.round(n), rtol=0)), None)
    typical = wet.mean()  # no climate's wet days average 2 inches, and most exceed 2 mm
    if decimals == 2 and typical < 2:
        return "inch"
    if decimals == 1 and typical > 2 and len(wet) >= 20:
        return "mm"
    # Hundredths of an inch become 3, 5, 8, 10, 13, ... tenths. Two in five whole numbers are
    # among those, so twenty different amounts do not all get there by chance.
    from_inches = np.abs(wet - 2.54 * np.round(wet / 2.54)) <= 0.501
    if decimals == 0 and from_inches.all() and len(np.unique(wet)) >= 20:
        return "0.1mm"
    return None

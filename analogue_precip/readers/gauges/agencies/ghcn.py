"""GHCN-Daily: `.dly` files, the by-station and by-year CSVs, and `ghcnd-stations.txt`."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analogue_precip.errors import InputError
from analogue_precip.readers.gauges.readings import (
    Mark,
    Readings,
    Series,
    flag_voided,
    split_by_station,
)
from analogue_precip.readers.options import GaugeOptions
from analogue_precip.readers.sources import Source, open_binary, read_text
from analogue_precip.readers.tables.dates import FIRST_YEAR, LAST_YEAR

STATION_ID = r"[A-Z]{2}[A-Z0-9][A-Z0-9_-]{8}"
_DLY = re.compile(rf"{STATION_ID}\d{{6}}[A-Z0-9*]{{4}}[ \d-]{{5}}")
_CSV = re.compile(rf"(ID,[^\n]*\n)?{STATION_ID},\d{{8}},[A-Z][A-Z0-9*]{{3}},", re.IGNORECASE)
_STATION_LINE = re.compile(rf"{STATION_ID} [ \d-]{{3}}\.\d{{4}} [ \d-]{{4}}\.\d{{4}} ")
_COLUMNS = ["station", "date", "element", "value", "measurement", "quality"]
_ELEMENTS = ["PRCP", "MDPR"]
_NO_FLAG = ["", "NA", "NaN", "nan"]  # as R and pandas save it, too
_DLY_WIDTH = 21 + 31 * 8


def _opening(head: bytes) -> str:
    return head.decode("utf-8-sig", "replace").lstrip()


def is_dly(head: bytes) -> bool:
    return bool(_DLY.match(_opening(head)))


def is_csv(head: bytes) -> bool:
    return bool(_CSV.match(_opening(head)))


def is_station_list(head: bytes) -> bool:
    return bool(_STATION_LINE.match(_opening(head)))


def drop_copied_totals(series: Series, totals: NDArray[np.float64]) -> Series:
    """Blank a day's amount that repeats a multi-day total ending a gap in the record."""
    days = series.stamps.astype("datetime64[D]")
    after_gap = ~np.isin(days - 1, days[~np.isnan(series.amounts)])
    copied = after_gap & (totals > 0) & np.isclose(series.amounts, totals, rtol=0.02)
    return series._replace(amounts=np.where(copied, np.nan, series.amounts))


def read_dly(path: Source, options: GaugeOptions) -> Readings:
    rows = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if line.strip() and not (_DLY.match(line) and len(line) >= _DLY_WIDTH - 3):
            raise _damaged(path, number)
        if line[17:21] not in _ELEMENTS:
            continue
        for day, at in enumerate(range(21, _DLY_WIDTH, 8), start=1):
            if (value := line[at : at + 5].strip()) != "-9999":
                flags = line[at + 5 : at + 6].strip(), line[at + 6 : at + 7].strip()
                rows.append(
                    (number, line[:11], f"{line[11:17]}{day:02}", line[17:21], value, *flags)
                )
    records = pd.DataFrame(rows, columns=["line", *_COLUMNS]).set_index("line")
    return _from_records(path, "GHCN-Daily .dly", records, options)


def read_csv(path: Source, options: GaugeOptions, wanted: Callable[[str], bool]) -> Readings:
    """Read in pieces and keep only the wanted gauges: a year of the world is over a gigabyte."""
    kept = []
    try:
        with open_binary(path) as stream:
            for piece in pd.read_csv(
                stream,
                names=_COLUMNS,
                usecols=range(len(_COLUMNS)),
                dtype="category",
                na_filter=False,
                skip_blank_lines=False,
                chunksize=500_000,
            ):
                stations = [name for name in piece["station"].cat.categories if wanted(name)]
                kept.append(
                    piece[piece["element"].isin(_ELEMENTS) & piece["station"].isin(stations)]
                )
    except (pd.errors.ParserError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: is not whole ({error}). Download it again.") from error
    records = pd.concat(kept)
    return _from_records(path, "GHCN-Daily CSV", records.set_axis(records.index + 1), options)


def _damaged(path: Source, line: int) -> InputError:
    return InputError(f"{path}, line {line}: is no whole GHCN-Daily record. Download it again.")


def _from_records(
    path: Source, kind: str, records: pd.DataFrame, options: GaugeOptions
) -> Readings:
    """`records` holds text, and is indexed by line number."""
    dates = pd.to_datetime(records["date"].astype(str), format="%Y%m%d", errors="coerce")
    values = pd.to_numeric(records["value"].astype(str), errors="coerce")
    if (bad := values.isna() | ~dates.dt.year.between(FIRST_YEAR, LAST_YEAR)).any():
        raise _damaged(path, bad.idxmax())
    measured, quality = (records[name].astype(str).str.strip().to_numpy() for name in _COLUMNS[4:])
    given = values.mask(values == -9999, np.where(measured == "T", 0, np.nan)).to_numpy(float)
    # A and S are accumulated, and P is only presumed to be zero.
    usable = np.isin(quality, _NO_FLAG) & ~np.isin(measured, ["A", "S"])
    presumed = usable & (measured == "P")
    flag_voided(str(path), given, ~usable)
    amounts = np.where(usable & ~(presumed & (options.presumed_zero != "dry")), given, np.nan)
    ids, days = records["station"].to_numpy(object), dates.to_numpy("datetime64[D]")
    daily = (records["element"] == "PRCP").to_numpy()
    marks = presumed * np.int8(Mark.PRESUMED_DRY)
    totals = {
        series.station: pd.Series(series.amounts, series.stamps).groupby(level=0).max()
        for series in split_by_station(ids[~daily], days[~daily], amounts[~daily])
    }
    series = [
        drop_copied_totals(one, totals[one.station].reindex(one.stamps).to_numpy())
        if one.station in totals
        else one
        for one in split_by_station(ids[daily], days[daily], amounts[daily], marks[daily])
    ]
    return Readings(str(path), kind, "0.1mm", series)


def read_station_list(path: Source) -> pd.DataFrame:
    rows = []
    for number, line in enumerate(read_text(path, "latin-1").split("\n"), start=1):
        if line.strip():
            try:
                lat, lon, elevation = map(float, (line[12:20], line[21:30], line[31:37]))
            except ValueError:
                raise _damaged(path, number) from None
            rows.append((line[:11], lon, lat, elevation, line[41:71].strip()))
    columns = ["station", "lon", "lat", "elevation", "name"]
    return pd.DataFrame(rows, columns=columns).set_index("station")

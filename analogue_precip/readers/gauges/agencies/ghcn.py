"""GHCN-Daily: `.dly` files, and the by-station and by-year CSVs."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from analogue_precip.errors import InputError
from analogue_precip.readers.gauges.agencies.catalogue import GHCN_ID
from analogue_precip.readers.gauges.readings import Readings, flag_voided, split_by_station
from analogue_precip.readers.options import GaugeOptions
from analogue_precip.readers.sources import Source, open_binary, read_text
from analogue_precip.readers.tables import totals
from analogue_precip.readers.tables.dates import FIRST_YEAR, LAST_YEAR

_DLY = re.compile(rf"{GHCN_ID}\d{{6}}[A-Z0-9*]{{4}}[ \d-]{{5}}")
_CSV = re.compile(rf"(ID,[^\n]*\n)?{GHCN_ID},\d{{8}},[A-Z][A-Z0-9*]{{3}},", re.IGNORECASE)
_COLUMNS = ["station", "date", "element", "value", "measurement", "quality"]
_ELEMENTS = ["PRCP", "MDPR"]
_NO_FLAG = ["", "NA", "NaN", "nan"]  # as R and pandas save it, too
_DLY_WIDTH = 21 + 31 * 8


def layout_of(head: bytes) -> str:
    """Which of the two a file is, "dly" or "csv"; empty for neither."""
    opening = head.decode("utf-8-sig", "replace").lstrip()
    return "dly" if _DLY.match(opening) else "csv" if _CSV.match(opening) else ""


def read_dly(path: Source, options: GaugeOptions) -> Readings:
    rows = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if line.strip() and not (_DLY.match(line) and len(line) >= _DLY_WIDTH - 3):
            raise _damaged(path, number)
        if line[17:21] not in _ELEMENTS:
            continue
        for day, at in enumerate(range(21, _DLY_WIDTH, 8), start=1):
            if (value := line[at : at + 5].strip()) != "-9999":
                date, flags = f"{line[11:17]}{day:02}", line[at + 5 : at + 7].ljust(2)
                rows.append((number, line[:11], date, line[17:21], value, *flags))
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
    if not daily.all():
        keys = totals.keys_of(ids, days)
        held = pd.Series(amounts[~daily], keys[~daily]).groupby(level=0).max().reindex(keys)
        amounts[~daily] = np.nan
        totals.drop_copied(keys, amounts, held.to_numpy())
    columns = (x[daily] for x in (ids, days, amounts, np.zeros_like(daily), presumed))
    return Readings(str(path), kind, "0.1mm", split_by_station(*columns))

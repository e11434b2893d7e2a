"""Find gauges' places in text that is no table: preambles, notes and fixed-width lists."""

import itertools
import re
from collections import ChainMap
from collections.abc import Sequence

import pandas as pd

from analogue_precip.errors import InputError
from analogue_precip.readers.gauges.agencies.catalogue import FIXED_WIDTH_LISTS, Agency
from analogue_precip.readers.gauges.places import on_earth
from analogue_precip.readers.sources import Source, read_bytes, read_text

_NUMBERS = ["lon", "lat", "elevation"]


def places_in(text: str, agency: Agency, source: str) -> pd.DataFrame | None:
    matches = [
        [match.groupdict() for match in re.finditer(pattern, text, re.MULTILINE | re.IGNORECASE)]
        for pattern in agency.places
    ]
    rows = [dict(ChainMap(*parts)) for parts in itertools.zip_longest(*matches, fillvalue={})]
    rows = [row for row in rows if "station" in row or len(rows) == 1]
    return _as_stations(rows, agency, source) if rows else None


def read_fixed_width_list(path: Source) -> pd.DataFrame | None:
    """None for a file that is no such list."""
    head = read_bytes(path, 1024).replace(b"\0", b"").decode("latin-1")
    layout = next((one for one in FIXED_WIDTH_LISTS if re.search(one.header, head)), None)
    if layout is None:
        return None
    rows = []
    for number, line in enumerate(read_text(path, "cp1252").split("\n"), start=1):
        line = line.strip().strip('",;')  # as a spreadsheet leaves it
        if match := re.match(layout.row, line):
            rows.append(match.groupdict())
        elif re.match(layout.start, line):
            raise InputError(
                f"{path}, line {number}: is no whole row of a station list of "
                f"{layout.agency.name}. Download it again."
            )
    if not rows:
        raise InputError(f"{path}: lists no stations. Download it again.")
    stations = _as_stations(rows, layout.agency, str(path))
    return stations.assign(alias=stations.index.str.lstrip("0"))


def _as_stations(rows: Sequence[dict[str, str]], agency: Agency, source: str) -> pd.DataFrame:
    found = pd.DataFrame(rows, columns=["station", "name", *_NUMBERS], dtype=object).fillna("")
    stations = pd.DataFrame(
        {key: pd.to_numeric(found[key].str.replace(",", ".")).astype(float) for key in _NUMBERS}
    ).assign(name=found["name"].str.strip())
    ids = pd.Index(found["station"].map(agency.padded), dtype=object)
    return on_earth(stations.set_axis(ids), source)

"""Recognise what a column holds from its heading."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from analogue_precip.errors import InputError
from analogue_precip.readers.findings import some
from analogue_precip.readers.options import Columns
from analogue_precip.readers.tables.table import Table

# Spellings without case, accents or punctuation. Where a table has several, the first wins.
_SPELLINGS = {
    "date": "date datum fecha messdatum obsdate observationdate datetime timestamp time dates "
    "data day tag jour dia giorno yyyymmdd",
    "year": "year yr yyyy jahr annee ano anno jaar",
    "month": "month mnth mon mo mm monat mois mes mese maand yearmonth yyyymm",
    "day": "day dy dd tag jour dia giorno dag",
    "day_of_year": "doy dayofyear yday yearday jday julianday julian ddd daynumber",
    "station": "climateid srcid idstation numposte stationid stationsid staid gaugeid gageid "
    "siteid stationcode stationnumber stationno stnid station gauge gage site stn estacion "
    "stazione indicativo estacao estacaocodigo codigoestacion codigoestacao poste siteno code id",
    "name": "name stationname nomusuel nomdelastation staname stationsname souname gaugename "
    "sitename nombreestacion nombre nom nome",
    "precipitation": "precipitation precip prcp rainfall rain pr rr prec ppt pcp precipitacion "
    "precipitacao precipitazione precipitations niederschlag pluie lluvia pioggia rsk "
    "dailyprecipitation dailyrainfall precipitationamount rainfallamount totalprecip "
    "totalprecipitation amount value valor valeur wert mm",
    "lon": "lon longitude long lng longitud longitudine stationlongitude geogrlaenge geolaenge "
    "lange laenge lons cptx",
    "lat": "lat latitude latitud latitudine stationlatitude geogrbreite geobreite breite "
    "lati lats cpty",
    "elevation": "elevation elev altitude alt height hght hgth altitud quota hohe hoehe "
    "stationshoehe stationelevation alti elv dailyelev",
    "units": "units unit",
    "variable": "variable variablename parameter parametername element elem datatype param var "
    "variavel parametro parametre measurement measure quantity metric indicator type series",
    "days_counted": "days ndays numdays numberofdays daycount dapr period perioddays accumulation "
    "accumulationdays accumulateddays accumdays daysaccumulated daysofaccumulation "
    "accumulationperiod periodoverwhichrainfallwasmeasured obdaycnt",
    "other": "tmax tmin tavg tmean tobs temp temperature tas tasmax tasmin tx tn tg snow snwd "
    "wind humidity pressure flag flags quality qc remark remarks comment comments note notes "
    "source weekday doy index hr hour record",
}
_ROLES = {name: role for role, names in reversed(_SPELLINGS.items()) for name in names.split()}
TIME = ("date", "year", "month", "day", "day_of_year")
_UNIT_NAMES = {
    "0.1mm": r"(0[.,]1|1/10|tenths?)[ _]?(of[ _])?(an?[ _])?(mm|millimet\w+)|tenths",
    "mm": r"mm|millimet(er|re)s?",
    "cm": r"cm",
    "inch": r"in|inch|inches",
    "m": r"m|met(er|re)s?|m ?a\.?s\.?l\.?",
    "ft": r"ft|feet",
    "degree": r"deg\w*|dd|°",
}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")


def unit_named(text: str) -> str | None:
    """The unit that a text such as "(mm/day)" names."""
    plain = re.sub(
        r"\s*(/|_?per[ _]|_)\s*(day|d|24 ?h)$| (day|d)-1$", "", text.lower().strip("()[] ")
    )
    return next((unit for unit, name in _UNIT_NAMES.items() if re.fullmatch(name, plain)), None)


def split_bracketed_unit(heading: str) -> tuple[str, str | None]:
    """Part a gauge's id from its unit. "Muncie (IN)" has none."""
    match = _BRACKETED.fullmatch(heading)
    if match and match[1] and match[2] != "IN" and unit_named(match[2]) in ("mm", "inch", "0.1mm"):
        return match[1], unit_named(match[2])
    return heading, None


@lru_cache(maxsize=4096)
def parse_heading(heading: str) -> tuple[str, str | None]:
    """Reduce "Rainfall (mm)" or "rainfall_mm" to ("rainfall", "mm")."""
    heading = heading.replace("（", "(").replace("）", ")")
    name, unit = heading, None
    if match := _BRACKETED.fullmatch(heading):
        name, unit = match[1], unit_named(match[2])
    else:
        for gap in re.finditer(r"[ _.,/]+", heading):
            if unit := unit_named(heading[gap.end() :]):
                name = heading[: gap.start()].removesuffix(" in").removesuffix("_in")
                break
    return bare(name), unit


@lru_cache(maxsize=4096)
def bare(heading: str) -> str:
    """Without case, accents or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", heading).casefold())


@lru_cache(maxsize=4096)
def words_of(heading: str) -> tuple[str, ...]:
    """Without case or accents. "TotalPrecip" is two words, and so is "Q_RR", but "QRR" is one."""
    spaced = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", heading))
    plain = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", spaced)).replace("ø", "o")
    return tuple(re.findall(r"[^\W_]+", plain.casefold()))


def role_of(heading: str) -> str:
    """The first role that a heading could have, if any."""
    return _ROLES.get(parse_heading(heading)[0], "")


def chosen(setting: str | int | None, headings: Sequence[str]) -> list[int]:
    """The columns that a setting means, by heading or by position from 1."""
    if isinstance(setting, int) and setting <= len(headings):
        return [setting - 1]
    if not (name := str(setting or "")):
        return []
    exact = [i for i, heading in enumerate(headings) if heading.casefold() == name.casefold()]
    return exact or [i for i, heading in enumerate(headings) if bare(heading) == (bare(name) or 0)]


def chosen_dates(headings: Sequence[str], columns: Columns) -> list[int]:
    """The date, or the year, month and day, if `columns` names them and they are all there."""
    names = columns.date if isinstance(columns.date, tuple) else (columns.date,)
    found = [chosen(name, headings)[:1] for name in names]
    return [column for (column,) in found] if all(found) else []


def matching(role: str, headings: Sequence[str], columns: Columns | None = None) -> list[int]:
    """The columns that could hold `role`, likeliest first."""
    if setting := getattr(columns, role, None):
        # The setting serves readings and station lists alike, and only one may need it.
        named = chosen(setting[0] if isinstance(setting, tuple) else setting, headings)
        if named or role != "station":
            return named
    # "Gauge (1)" is one gauge's name, not a column of names.
    names = [h if role == "station" and "(" in h else parse_heading(h)[0] for h in headings]
    spellings = _SPELLINGS[role].split()
    found = [position for position, name in enumerate(names) if name in spellings]
    return sorted(found, key=lambda position: spellings.index(names[position]))


def find(role: str, table: Table, columns: Columns | None = None) -> int | None:
    """The column that holds `role`, if there is one."""
    found = matching(role, table.headings, columns)
    if not found and role != "station" and getattr(columns, role, None):
        raise no_column(role, table)
    names = [table.headings[position].casefold() for position in found]
    if names and names.count(names[0]) > 1:
        raise InputError(
            f'{table.source}: two columns are headed "{table.headings[found[0]]}". Rename one, or '
            f"choose by position with `columns = {{ {role} = {found[0] + 1} }}`."
        )
    return found[0] if found else None


def unit_of(table: Table, column: int) -> str | None:
    """The unit in a column's heading, or in a row of units beneath it."""
    return parse_heading(table.headings[column])[1] or unit_named(table.unit(column))


def no_column(role: str, table: Table) -> InputError:
    return InputError(
        f"{table.source}: cannot tell which column is the {role}, among "
        f'{some(x or "(none)" for x in table.headings)}. Head it "{role}", or give its heading or '
        f'its position under [gauges], with `columns = {{ {role} = "..." }}`.'
    )

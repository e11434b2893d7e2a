"""What each agency calls its columns, and what its flags mean. An agency is one entry."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from analogue_precip.readers.tables.headings import words_of
from analogue_precip.readers.tables.table import without_point


@dataclass(frozen=True, kw_only=True)
class Agency:
    """Headings match word for word, in any case and punctuation, and "|" parts their alternatives.

    A rule on flags maps a heading to a pattern for the whole of a cell beneath it. A heading that
    starts with ">" closely follows the rain's, and ">" alone is the very next.
    """

    name: str
    short: str = ""  # another name for `shift_days`
    known_by: tuple[str, ...] = ()  # headings that no other layout has together
    station: str = ""
    date: tuple[str, ...] = ()  # one heading, or those of year, month and day
    rain: str = ""
    units: str = "mm"
    dated_by: Literal["start", "end"] | None = None  # of a reading's 24 hours, if all agree
    instrument: str = ""  # the heading that tells two gauges at one station apart
    id_ending: str = ""  # a heading for five more digits of the id
    id_pattern: str = ""  # where the headings alone do not tell the layout from another
    id_digits: int = 0  # leading zeros come and go, so numeric ids are padded to this
    hour: str = ""  # a heading that only the sub-daily files have
    missing: tuple[str, ...] = ()
    trace: float | None = None  # the amount that stands for a trace
    days_counted: str = ""  # the heading for how many days a reading holds
    several_days: str = ""  # and for totals over several days, which the rain may repeat
    unusable: Mapping[str, str] = field(default_factory=dict)
    dry: Mapping[str, str] = field(default_factory=dict)
    presumed_dry: Mapping[str, str] = field(default_factory=dict)
    part_of_a_day: Mapping[str, str] = field(default_factory=dict)
    superseded: Mapping[str, str] = field(default_factory=dict)  # if the day has another row
    # Patterns with groups named station, lon, lat, elevation and name, for the text above the
    # header and for notes. The n-th matches of all of them describe the n-th gauge.
    places: tuple[str, ...] = ()
    file_name: str = ""  # a pattern for the name of one gauge's file, with the group `station`
    side_files: str = ""  # a pattern for the names of the files that come with the readings
    place_file: str = ""  # and for the one among those that gives the gauge's place

    def padded(self, station: str) -> str:
        number = re.sub(r"[,. ](?=\d{3})", "", without_point(station))  # a spreadsheet's marks
        return str(int(number)).zfill(self.id_digits) if number.isdecimal() else station


_NUMBER = r"[+-]?\d+(?:[.,]\d+)?"
_LON, _LAT = rf"(?P<lon>{_NUMBER})", rf"(?P<lat>{_NUMBER})"
_HEIGHT = rf"(?P<elevation>{_NUMBER})"
_ECCC_FLAG = "Total Precip Flag|TOTAL_PRECIPITATION_FLAG|>"

BOM = Agency(
    name="Bureau of Meteorology",
    short="BoM",
    dated_by="end",
    known_by=("Product code", "Bureau of Meteorology station number"),
    station="Bureau of Meteorology station number",
    id_digits=6,
    date=("Year", "Month", "Day"),
    rain="Rainfall amount (millimetres)",
    days_counted="Period over which rainfall was measured (days)",
    places=(
        r"^Bureau of Meteorology station number: *(?P<station>\d+)",
        r"^Station name: *(?P<name>.*)",
        rf"^Latitude \(.*\): *{_LAT}",
        rf"^Longitude \(.*\): *{_LON}",
        rf"^Height of station above .*: *{_HEIGHT}",
    ),
    side_files=r"IDCJAC\d+_.*_Note\.txt",
    place_file=r".*_Note\.txt",
)
DWD = Agency(
    name="DWD",
    dated_by="start",
    known_by=("STATIONS_ID", "MESS_DATUM"),
    station="STATIONS_ID",
    id_digits=5,
    date=("MESS_DATUM",),
    rain="RS|RSK|NIEDERSCHLAGSHOEHE",
    missing=("-999",),
    file_name=r"produkt_(nieder|klima)_tag_\d{8}_\d{8}_(?P<station>\d+)\.txt",
    side_files=r"Metadaten_.*",
    place_file=r"Metadaten_Geographie_.*\.txt",
)
ECAD = Agency(
    name="ECA&D",
    known_by=("DATE", "SOUID|Q_RR"),
    station="STAID",
    date=("DATE",),
    rain="RR",
    units="0.1mm",
    unusable={"Q_RR": "[^0].*|"},  # 1 is suspect, 9 missing
    places=(r"STAID\W*(?P<station>\d+)",),
    file_name=r"RR_STAID(?P<station>\d+)\b.*",
    side_files=r"(elements|sources|metadata|date_timestamp)\.txt",
)
ECCC = Agency(
    name="ECCC",
    dated_by="start",
    known_by=(
        "Date/Time|Date/Heure|LOCAL_DATE",
        "Climate ID|ID climatologique|CLIMATE_IDENTIFIER|Total Precip Flag",
    ),
    station="Climate ID|ID climatologique|CLIMATE_IDENTIFIER",
    date=("Date/Time|Date/Heure|LOCAL_DATE",),
    rain="Total Precip (mm)|Précip. tot. (mm)|TOTAL_PRECIPITATION",
    # Accumulated (A, F), of unknown amount (C, L), missing, or from incomplete data.
    unusable={_ECCC_FLAG: r"(.*\W)?[AFCLM](\W.*)?|.*\^.*"},
    dry={_ECCC_FLAG: "T"},
    places=(
        r"^Climate Identifier (?P<station>\w+)",
        r"^Station Name (?P<name>.*)",
        rf"^Latitude {_LAT}",
        rf"^Longitude {_LON}",
        rf"^Elevation {_HEIGHT}",
    ),
)
GSOD = Agency(
    name="NOAA GSOD",
    short="GSOD",
    known_by=("STATION|STN---", "DATE|YEARMODA", "FRSHTT|TEMP_ATTRIBUTES|PRCP_ATTRIBUTES"),
    station="STATION|STN---",
    id_ending="WBAN",
    id_pattern=r"A?\d.*",  # GHCN's exports share headings, but their ids start with a country
    id_digits=11,
    date=("DATE|YEARMODA",),
    rain="PRCP",
    units="inch",
    missing=("99.99",),
    # The older files have the flag right after the amount.
    unusable={"PRCP_ATTRIBUTES|PRCP": r"[\d.]*H"},  # zero, although rain was seen
    presumed_dry={"PRCP_ATTRIBUTES|PRCP": r"[\d.]*I"},
    part_of_a_day={"PRCP_ATTRIBUTES|PRCP": r"[\d.]*[ABCE]"},
)
KNMI = Agency(
    name="KNMI",
    short="KNMI RH",
    dated_by="start",
    known_by=("STN", "YYYYMMDD"),
    station="STN",
    id_digits=3,
    date=("YYYYMMDD",),
    hour="HH|H",
    rain="RH",
    units="0.1mm",
    trace=-1,
    places=(rf"^# *(?P<station>\d+):? +{_LON} +{_LAT} +{_HEIGHT} +(?P<name>.*)",),
)
KNMI_RAIN = replace(
    KNMI, short="KNMI RD", dated_by="end", known_by=(*KNMI.known_by, "RD"), rain="RD"
)
METEO_FRANCE = Agency(
    name="Météo-France",
    dated_by="start",
    known_by=("NUM_POSTE|POSTE", "AAAAMMJJ|QRR"),
    station="NUM_POSTE|POSTE",
    id_digits=8,
    date=("AAAAMMJJ|DATE",),
    rain="RR",
    unusable={"QRR": "2"},  # doubtful
)
MIDAS = Agency(
    name="MIDAS Open",
    short="MIDAS",
    dated_by="end",
    instrument="id",
    known_by=("src_id", "ob_date|ob_end_time|ob_time"),
    station="src_id",
    id_digits=5,
    date=("ob_date",),
    rain="prcp_amt",
    days_counted="ob_day_cnt",
    # Of five digits, the first marks an accumulation and the third a suspect reading.
    unusable={"prcp_amt_q": r"[23]\d{4}|\d*1\d\d"},
    superseded={"version_num": "0"},
    places=(
        r"^(src_id|midas_station_id) G (?P<station>\d+)",
        r"^observation_station G (?P<name>.*)",
        rf"^location G {_LAT} {_LON}",
        rf"^height G {_HEIGHT}",
    ),
    side_files=r"midas-open_.*_capability\.csv",
)
AGENCIES = (BOM, DWD, ECAD, ECCC, GSOD, KNMI_RAIN, KNMI, METEO_FRANCE, MIDAS)

# NOAA's exports have GHCN's flags of measurement and of quality, in one cell or in two.
_BOTH, _MEASURED = "PRCP_ATTRIBUTES|ATTRIBUTES", ">Measurement Flag"
NOAA_EXPORT = Agency(
    name="NOAA Climate Data Online",
    missing=("-9999",),
    several_days="MDPR",
    unusable={_BOTH: r"[AS](,.*)?|[^,]*, *[^, ].*", _MEASURED: "[AS]", ">Quality Flag": ".+"},
    dry={_BOTH: "T(,.*)?", _MEASURED: "T"},
    presumed_dry={_BOTH: "P(,.*)?", _MEASURED: "P"},
)
WIDE = Agency(name="wide table")
# Flags that mean the same in any layout. In Brazil's ANA, 3 is doubtful and 4 accumulated.
LONG = Agency(
    name="long table",
    unusable={"Chuva Status": "[34]", "Q_RR": "[19]", _ECCC_FLAG[:-2]: ECCC.unusable[_ECCC_FLAG]}
    | {**METEO_FRANCE.unusable, **MIDAS.unusable},
    superseded={"Nivel Consistencia": "1"},
)


@dataclass(frozen=True)
class FixedWidthList:
    """A station list whose names hold spaces, so that only a pattern can part its columns."""

    agency: Agency
    header: str
    row: str
    start: str = r"\d+ (?!stations?$)"  # of a line that has to be a row


GHCN_ID = r"[A-Z]{2}[A-Z0-9][A-Z0-9_-]{8}"
_BOM_PLACE = r"(?P<lat>-?\d+\.\d+) +(?P<lon>-?\d+\.\d+)"
FIXED_WIDTH_LISTS = (
    FixedWidthList(
        Agency(name="GHCN-Daily"),
        rf"^[^!-~]*{GHCN_ID} [ \d-]{{3}}\.\d{{4}} [ \d-]{{4}}\.\d{{4}} ",
        rf"(?P<station>.{{11}}) +{_LAT} +{_LON} +{_HEIGHT}( .. (?P<name>.{{,30}}))?",
        start=".",
    ),
    FixedWidthList(
        DWD,
        r"Stations_id von_datum bis_datum",
        rf"(?P<station>\d+) +\d+ +\d+ +{_HEIGHT} +{_LAT} +{_LON} +(?P<name>(\S ?)*)",
    ),
    FixedWidthList(
        BOM,
        r"Site +Dist +Site name +Start +End +Lat +Lon",
        rf"(?P<station>\d+) +\S+ +(?P<name>.+?) +(\d{{4}}|\.\.) +((\d{{4}}|\.\.) +)?{_BOM_PLACE}"
        rf"(.*? [A-Z]{{2,3}} +{_HEIGHT} )?",
    ),
    FixedWidthList(BOM, r"Site +Name +Lat +Lon", rf"(?P<station>\d+) +(?P<name>.+?) +{_BOM_PLACE}"),
)


def position(row: Sequence[str], alternatives: str, rain: int = 0) -> int | None:
    """The column that a heading of the catalogue means."""
    found = list(map(words_of, row)) if alternatives else []
    for heading in filter(None, alternatives.split("|")):
        near = range(len(row))[rain + 1 : rain + 3] if heading[0] == ">" else range(len(row))
        if columns := [c for c in near if heading == ">" or found[c] == words_of(heading)]:
            return columns[0]
    return None


def with_side_file(name: str) -> Agency | None:
    """The agency that serves a file of this name beside its readings."""
    return next((a for a in AGENCIES if re.fullmatch(a.side_files, name, re.IGNORECASE)), None)


def station_in_name(name: str) -> str | None:
    """The gauge that a file holds, where its agency's name for it says so."""
    for agency in AGENCIES:
        if match := re.fullmatch(agency.file_name, name, re.IGNORECASE):
            return agency.padded(match["station"])
    return None

"""Synthetic readings, under and among whatever else a file may hold."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analogue_precip.errors import AnalogueWarning, InputError
from analogue_precip.readers.gauges.read import read_gauges

pytestmark = pytest.mark.filterwarnings("error::analogue_precip.errors.AnalogueWarning")

DAYS = pd.date_range("2001-01-01", periods=70)
RANDOM = np.random.default_rng(0)
RAIN = (RANDOM.gamma(0.7, 8, 70) * (RANDOM.random(70) < 0.5)).round(1)
OTHER = RAIN[::-1]


def rows(form):
    cells = zip(DAYS, RAIN, OTHER, strict=True)
    late = pd.Timedelta(days=1)
    return "".join(
        form.format(t=t, u=t + late, a=a, b=b, c=20 + t.day % 7) + "\n" for t, a, b in cells
    )


def assert_rain(rain, ids):
    assert rain.station.values.tolist() == ids
    np.testing.assert_array_equal(rain.time, DAYS)
    np.testing.assert_array_equal(rain.T, [RAIN, OTHER][: len(ids)])


WIDE = rows("{t:%F},{a},{b}")
ONE_GAUGE = {
    "no header": rows("{t:%F},{a}"),
    "no header, under a title": "Daily rain at the top of the hill\n" + rows("{t:%Y %m %d} {a}"),
    "no header, the day first": rows("{t.day};{t.month};{t.year};{a}"),
    "no header, days of the year": rows("{t.year} {t.day_of_year} {a}"),
    "unknown headings": "Rok,Miesiac,Dzien,Opad\n" + rows("{t:%Y,%m,%d},{a}"),
    "a header in a comment": "# made by a logger\n# date rain tmax\n" + rows("{t:%F} {a} {c}"),
    "other comment marks": "% a, b\n%date,rain\n% more\n" + rows("{t:%F},{a}") + "// end",
    "a long preamble": "A note, and more of it\n" * 700 + "date;rain\n" + rows("{t:%F};{a}"),
    "a rule": "Date        Rain\n----------  ----\n" + rows("{t:%F}  {a:4}") + "----------------",
    "units beside the date": "LATITUD : 21.5\n\n           PRECIP TMAX\n  FECHA     (MM)  (°C)\n"
    + rows("{t:%d/%m/%Y}  {a:<6}{c}"),
    "more tabs in the header": "FECHA\t\tPRECIP\tTMAX\n\t\t(mm)\t(°C)\n" + rows("{t:%F}\t{a}\t{c}"),
    "spaces and tabs": " 40.5\nYear Mnth Day Hr\tprcp(mm/day)\ttmax(C)\n"
    + rows("{t:%Y %m %d} 12\t{a}\t{c}"),
    "headings with spaces": "Date        Rain (mm)  Max temp (C)\n" + rows("{t:%F}  {a:9}  {c:12}"),
    "a logger's four lines": "TOA5,hill,CR1000,7\nTIMESTAMP,RECORD,Rain_mm_Tot,AirTemp\n"
    "TS,RN,mm,Deg C\n,,Tot,Avg\n" + rows("{t:%F} 00:00:00,{t.day_of_year},{a},{c}"),
    "a dated table above": "From;To;Height\n1961-01-01;1980-01-01;44\n1980-01-02;2020-01-01;46\n\n"
    "Datum;Tid;Nederbördsmängd;;Tidsutsnitt:\n"
    + rows("{t:%F};06:00:00;{a}").replace("\n", ";;text\n", 3),
    "two columns of dates": "measure,dateTime,date,value\n"
    + rows("x-1,{u:%F}T09:00:00,{t:%F},{a}"),
    "a date that never changes": "CodigoEstacion,FechaInstalacion,Fecha,Valor\n"
    + rows("hill,15/05/1974 00:00,{t:%F} 07:00,{a}"),
    "R's row numbers": '"date" "rain"\n' + rows('"{t.day_of_year}" {t:%F} {a}'),
    "row numbers like years": ",year,month,day,rain\n"
    + rows("18{t:%j},{t:%Y,%m,%d},{a}").replace("180", "18"),
    "an id and no header": rows("hill {t:%Y %m %d} {a}"),
}
TWO_GAUGES = {
    "names under the ids": "date,A1,A2\n,Hill,Dale\n" + WIDE,
    "ids above the units": "Station,A1,A2\nDate,mm,mm\n" + WIDE,
    "ids above one variable": "Station,A1,A2\nDate,rain,rain\n" + WIDE,
    "as pandas writes two levels": "station,A1,A2\ndate,,\n" + WIDE,
    "a row of formats": "# notes\ndatetime,A1,A2\n20d,14n,14n\n" + WIDE,
    "a second date": "date,until,A1,A2\n" + rows("{t:%Y%m%d},{u:%Y%m%d},{a},{b}"),
}
PLACED = {
    "under": "ID,A1,A2\nLON,38.1,38.6\nLAT,9.5,9.7\nDAILY/ELEV,2100,1850\n" + WIDE,
    "under a date": "date,A1,A2\nLatitude (°N),9.5,9.7\nLong,38.1,38.6\nHeight (m),2100,1850\n"
    + WIDE,
    "above": "lon,38.1,38.6\nlat,9.5,9.7\nalt,2100,1850\ndate,A1,A2\n" + WIDE,
    "between": "Code,A1,A2\nName,Hill,Dale\nLat,9°30'N,9°42'N\nLon,38.1,38.6\n"
    "Elev,2100,1850\nDate,,\n" + WIDE,
    "axes": "ID,A1,A2\nX,38.1,38.6\nY,9.5,9.7\nZ,2100,1850\n" + WIDE,
    "spaces": "Stations A1 A2\nLON 38.1 38.6\nLAT 9.5 9.7\nELV 2100 1850\n"
    + WIDE.replace(",", " "),
    "three columns for the date": "ID,,,A1,A2\nLON,,,38.1,38.6\nLAT,,,9.5,9.7\nELV,,,2100,1850\n"
    + rows("{t:%Y,%m,%d},{a},{b}"),
}


@pytest.mark.parametrize("layout", ONE_GAUGE)
def test_one_gauge(write, layout):
    assert_rain(read_gauges(write(ONE_GAUGE[layout], "hill.txt")), ["hill"])


@pytest.mark.parametrize("layout", TWO_GAUGES)
def test_two_gauges(write, layout):
    assert_rain(read_gauges(write(TWO_GAUGES[layout])), ["A1", "A2"])


@pytest.mark.parametrize("layout", PLACED)
@pytest.mark.parametrize("ids", [["A1", "A2"], ["101", "102"]])
def test_rows_of_places(write, layout, ids):
    rain = read_gauges(write(PLACED[layout].replace("A1", ids[0]).replace("A2", ids[1])))
    assert_rain(rain, ids)
    places = [[38.1, 38.6], [9.5, 9.7], [2100, 1850]]
    np.testing.assert_allclose([rain.lon, rain.lat, rain.elevation], places)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (rows("{t:%Y %m %d} {a} {c}.5 -99.9"), "column 4 was read as rain"),
        ("date,RR,ss\n" + rows("{t:%F},{a},{c}"), '"RR" was read as the rain'),
        ("von,bis,rain\n" + rows("{t:%F},{u:%F},{a}"), "column 1 was read as the date"),
        ("date,rain,tmax\n" + rows("{t:%F},{a},{c}").replace(",22\n", "\n"), "line 3.*ends early"),
        ("date,rain\nEasting,5012\n" + rows("{t:%F},{a}"), "line 2: skipped"),
        ("date,rain\n" + rows("{t:%F},{a}").replace("2001-02-01", "Sum,9\n2001-02-01"), "line 33"),
        ("date rain\n" + rows("{t:%F} {a}") + "2 of 70 days were estimated\n", "line 72: skipped"),
    ],
)
def test_what_is_assumed_is_said(write, text, warning):
    with pytest.warns(AnalogueWarning, match=warning):
        assert_rain(read_gauges(write(text, "hill.txt")), ["hill"])


def test_what_only_looks_like_places(write):
    assert_rain(read_gauges(write("Gauges,Hill,Dale\nwhen,101,102\n" + WIDE)), ["101", "102"])
    projected = read_gauges(write("ID,A1,A2\nX,500100,500900\nY,4100,4200\n" + WIDE))
    assert_rain(projected, ["A1", "A2"])
    assert projected.lat.isnull().all()


def test_a_blank_in_fixed_widths_keeps_its_column(write):
    text = "date           A1     A2\n" + rows("{t:%F}{a:7}{b:7}").replace(
        f"01-02{RAIN[1]:7}", "01-02       "
    )
    np.testing.assert_array_equal(read_gauges(write(text))[1], [np.nan, OTHER[1]])


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (rows("{t:%F},{b},{a}"), {"precipitation": 3}),
        ("date,rain,x\n" + rows("{t:%F},{b},{a}"), {"precipitation": 3}),
        ("date,rain,rain\n" + rows("{t:%F},{b},{a}"), {"precipitation": 3}),
        ("date,until,rain\n" + rows("{u:%F},{t:%F},{a}"), {"date": "until"}),
        (
            "p,q,r,s,rain\n" + rows("{a},{t:%d,%y,%m},{b}"),
            {"date": [3, "s", 2], "precipitation": 1},
        ),
        ("id,date,x,rain\n" + rows("{c},{t:%F},hill,{a}"), {"station": 3}),
        ("STN,YYYYMMDD,RH,to\n" + rows("hill,{u:%Y%m%d},{a}e1,{t:%F}"), {"date": "to"}),
    ],
)
def test_the_user_s_columns_win(write, text, columns):
    rain = read_gauges(write(text, "hill.txt"), columns=columns, date_order="ymd")
    assert_rain(rain.round(6), ["hill"])


def test_positions_in_a_station_list(write):
    places = write("A1,9.5,38.1\nA2,9.7,38.6\n", "list.csv")
    rain = read_gauges(write("date,A1,A2\n" + WIDE), places, columns={"lat": 2, "lon": 3})
    assert rain.lat.values.tolist() == [9.5, 9.7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE, "which column is the precipitation"),
        ("date,A1,A2\n" + WIDE.replace("2001-02-01", "date,A2,A1\n2001-02-01"), "second table"),
        ("when,A1,A2\n" + WIDE.replace("2001-01-01", "2001-01-00"), 'line 2.*"2001-01-00"'),
        (rows("{t:%F},{a}").replace("2001-01-01", "2001-01-00"), 'line 1.*"2001-01-00"'),
        ("when,A1,A2\n" + WIDE.replace("2001-01-03", "2001-31-31"), 'line 4.*"2001-31-31"'),
        ("date,rain\n" + rows("{t:%F},{a}").replace(".", ","), "line 2: has 3 cells"),
        (
            "date A1 A2\n" + WIDE.replace(",", " ").replace(f"03 {RAIN[2]} ", "03 "),
            "line 4: has 2",
        ),
        ("no table here", "found no header"),
    ],
)
def test_every_refusal_names_the_setting(write, text, message):
    with pytest.raises(InputError, match=f"{message}.*`columns"):
        read_gauges(write(text))


NOTES = [
    "Daily rain",
    "Exported 2024-05-01",
    "From,2001-01-01",
    "",
    "# a, b, c",
    "Year: 2001",
    "=====",
    "Source: the water board, 2024",
    "Height;44",
    "12.5",
    "Rain, by day, as read at 9",
]


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.lists(st.sampled_from(NOTES), max_size=4),
    st.lists(st.sampled_from(NOTES), max_size=4),
    st.sampled_from([",", ";", "\t", "  "]),
    st.sampled_from(["date", "when", "# date"]),
)
def test_titles_and_footers_do_not_matter(tmp_path_factory, above, beneath, separator, date):
    table = f"{date},A1,A2\n{WIDE}".replace(",", separator)
    path = tmp_path_factory.getbasetemp() / "notes.txt"
    path.write_text("\n".join([*above, table, *beneath]))
    with warnings.catch_warnings(action="ignore"):
        assert_rain(read_gauges(path), ["A1", "A2"])

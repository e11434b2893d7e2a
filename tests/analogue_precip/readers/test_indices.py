from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from analogue_precip.errors import InputError
from analogue_precip.readers.indices import indices_on, read_indices

DAYS = pd.to_datetime(["2001-01-01", "2001-01-31", "2001-02-01", "2001-03-20"])
MONTHLY = pd.Series([-1.5, 0.25, 2], pd.date_range("2001-01-01", periods=3, freq="MS"), name="nao")
EXPECTED = [[-1.5], [-1.5], [0.25], [2]]


@pytest.mark.parametrize(
    "text",
    [
        "date,nao\n2001-01,-1.5\n2001-02,0.25\n2001-03,2\n2001-04,-99.9\n",
        "when,nao\n200101,-1.5\n200102,0.25\n200103,2\n",
        "month,nao\nJan 2001,-1.5\nFeb 2001,0.25\nMar 2001,2\n",
        "time,nao\n2001-01-16,-1.5\n2001-02-15,0.25\n2001-03-16,2\n",
        "A title\nYear;Month;nao\n2001;1;-1,5\n2001;2;0,25\n2001;3;2\n",
        "year,month,day,nao\n2001,1,1,-1.5\n2001,1,31,-1.5\n2001,2,1,0.25\n2001,3,20,2\n",
        "Year Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec\n2001 -1.5 0.25 2" + " -9.9" * 9,
    ],
)
def test_each_day_takes_its_value_from_a_file(write, text):
    found = indices_on(read_indices(write(text, "nao.csv")), DAYS)
    np.testing.assert_array_equal(found, EXPECTED)
    assert (found.dims, found["index"].item()) == (("time", "index"), "nao")
    with pytest.raises(InputError, match='"nao" has no value for 2001-04-02'):
        indices_on(read_indices(write(text, "nao.csv")), pd.date_range("2001-04-02", periods=3))


def test_pandas_and_xarray_objects():
    array = MONTHLY.rename_axis("time").to_xarray()
    for source in (
        MONTHLY,
        MONTHLY.to_period("M"),
        MONTHLY.rename_axis("date").reset_index().iloc[::-1],
        array,
        array.convert_calendar("360_day", align_on="date").to_dataset(),
        read_indices(MONTHLY),
        indices_on(read_indices(MONTHLY), pd.date_range("2001-01-01", "2001-03-31")),
    ):
        np.testing.assert_array_equal(indices_on(read_indices(source), DAYS), EXPECTED)


def test_daily_and_yearly_series_serve_a_360_day_calendar(write):
    daily = write("date,mjo\n2001-02-27,1\n2001-02-28,-9\n2001-03-01,7\n", "daily.csv")
    yearly = write("year,warming\n2000,0.4\n2001,0.5\n", "yearly.csv")
    days = xr.date_range("2001-02-27", periods=5, calendar="360_day", use_cftime=True)
    found = indices_on(read_indices([daily, yearly]), days)
    np.testing.assert_array_equal(found.T, [[1, -9, -9, -9, 7], [0.5] * 5])
    assert found.indexes["time"].equals(days)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,nao\n2001-01,1\n2001-02,high\n", 'line 3, column "nao": "high"'),
        ("date,nao\n2001-01,1\n2001-01,2\n", "several values for 2001-01"),
        ("date,nao\n2001-13,1\n", "is no month"),
        ("date,nao,nao\n2001-01,1,2\n", "two indices"),
        ("date,nao\n2001-01,\n", "is empty"),
        ("a,b\n1,2\n", "found no dates"),
    ],
)
def test_bad_series_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_indices(write(text))


# Synthetic values, in the layouts of NOAA's PSL and CPC and of the Bureau of Meteorology.
MONTHS = pd.date_range("1999-01-01", "2001-03-01", freq="MS")
VALUES = pd.Series(np.sin(np.arange(len(MONTHS))).round(2), MONTHS)
NAMES = "".join(f"{month:>6}" for month in MONTHS[:12].strftime("%b").str.upper())
SEASONS = ["DJFMAMJJASONDJ"[at : at + 3] for at in range(12)]


def by_year(code="", form="{:6.2f}", scale=1):
    rows = ((year, (scale * x).tolist()) for year, x in VALUES.groupby(MONTHS.year))
    return "".join(f"{y}{''.join(map(form.format, x))}{code * (12 - len(x))}\n" for y, x in rows)


def by_month(form):
    return "".join(form.format(t=t, x=x, s=SEASONS[t.month - 1]) + "\n" for t, x in VALUES.items())


def by_day(form, step="D", start="2000-12-29"):
    days = pd.date_range(start, "2001-03-29", freq=step)
    rows = ((t, t + pd.Timedelta(days=6), VALUES.asof(t + pd.Timedelta(days=1))) for t in days)
    return "".join(form.format(t=t, end=end, x=x) + "\n" for t, end, x in rows)


FOOTER = (
    "  -1.50\n Index, from SSTs\n 1981 to 2010 base period\n Made 12/01/2024 by me\n 5N-5S 9W-1W\n"
)
SERVED = {
    "PSL": (" 1999 2001\n" + by_year(" -1.50") + FOOTER, "x"),
    "PSL, saved again": ("1999;2001\n" + by_year(";-99,9", ";{}").replace(".", ",") + "-99,9", "x"),
    "no header, the last year short": (by_year(), "x"),
    "no heading for the year": (f"    {NAMES}\n" + by_year(), "x"),
    "months not above their values": (f"{NAMES}\n" + by_year(form=" {}"), "x"),
    "tabs and stars": (
        "<pre>\n" + "\t".join(["Year", *NAMES.split()]) + "\n" + by_year("\t*", "\t{}") + "</pre>",
        "x",
    ),
    "seasons across": (f"Year {' '.join(SEASONS)}\n" + by_year(), "x"),
    "pairs of months": (
        "YEAR "
        + " ".join(f"{a:%b}{b:%b}".upper() for a, b in pairwise(MONTHS[11:24]))
        + "\n"
        + by_year(),
        "x",
    ),
    "two tables": (
        f"(A - B) PRESSURE\n ANOMALY\n\nYEAR{NAMES}\n{by_year('-999.9', scale=2)}\n"
        f"(A - B) PRESSURE\n STANDARDIZED   DATA\n\nYEAR{NAMES}\n{by_year('-999.9')}",
        "x STANDARDIZED DATA",
    ),
    "the header again": (f"Year{NAMES}\n" + by_year().replace("2000", f"Year{NAMES}\n2000"), "x"),
    "seasons after the months": (
        f"Year{NAMES} DJF\n" + by_year(" -99.9").replace("\n", " 7.00\n"),
        "x",
    ),
    "days of the year": ("Year Day SOI\n" + by_day("{t.year} {t.day_of_year} {x}"), "SOI"),
    "a row a month": (by_month(" {t.year} {t.month:4} {x:7}"), "x"),
    "compact months": (by_month("{t:%Y%m},{x}"), "x"),
    "seasons down": (" SEAS  YR   TOTAL   ANOM\n" + by_month("  {s} {t.year} 26.5 {x}"), "ANOM"),
    "repeated headings": (
        "YR MON  NINO1+2   ANOM   NINO3.4    ANOM\n" + by_month("{t:%Y %m} 24.1 0.5 26.6 {x}"),
        "NINO3.4 ANOM",
    ),
    "a legend": (
        "column 1: Year (yy)\ncolumn 3: A Pattern (NAO)\nyyyy mm   NAO   EA    Expl. Var.\n\n"
        + by_month("{t.year} {t.month:2} {x:6.2f}-10.90   55.1"),
        "NAO",
    ),
    "a row a day": (
        by_day("{t.year} {t.month:2} {t.day:2} {x}"),
        "x",
    ),
    "MJO": (
        'Values up to "real time". For 19740601-20131231: one method, and then another\n'
        " year, month, day, RMM1, RMM2, phase, amplitude.  Missing Value= 1.E36 or 999\n"
        " 2000 12 28 1.E36 1.E36 999 1.E36 Missing_value\n"
        + by_day(" {t.year} {t.month} {t.day} {x} 0.5 3 1.5 Final_value:_OLR_&_winds"),
        "RMM1",
    ),
    "weeks": (
        " Weekly data starts week centered on 3Jan1990\n\n"
        "                Nino1+2      Nino34\n Week          SST SSTA     SST SSTA\n"
        + by_day(" {t:%d%b%Y}     20.6-0.1     26.5{x:4.2f}", "7D", "2000-12-27").replace(
            "26.50", "26.5 0"
        ),
        "Nino34 SSTA",
    ),
    "weeks from and to": (by_day("{t:%Y%m%d},{end:%Y%m%d},{x}", "7D", "2000-12-25"), "x"),
}


@pytest.mark.parametrize("layout", SERVED)
def test_indices_as_they_are_served(write, layout):
    text, name = SERVED[layout]
    days = pd.to_datetime(["2001-01-09", "2001-02-11", "2001-03-12"])
    chosen = read_indices(path := write(text, "x.data"), columns=name)
    np.testing.assert_array_equal(indices_on(chosen, days).squeeze("index"), VALUES[-3:])
    assert chosen["index"].item() == name
    assert abs(chosen).max() <= 1
    assert abs(read_indices(path)).max() < 60


def test_four_seasons_cover_their_months(write):
    seasons = read_indices(write("season,year,nao\nDJF,2001,-1.5\nMAM,2001,2\n"))
    days = pd.to_datetime(["2000-12-01", "2001-02-28", "2001-03-01", "2001-05-31"])
    np.testing.assert_array_equal(indices_on(seasons, days).squeeze(), [-1.5, -1.5, 2, 2])


def test_columns_are_chosen_by_name_or_position(write):
    oni, psl = write(SERVED["seasons down"][0], "oni.txt"), write(SERVED["PSL"][0], "soi.data")
    for columns in ("anom", 4):
        assert read_indices([oni, psl], columns=columns)["index"].values.tolist() == ["ANOM", "soi"]
    again = write(SERVED["seasons down"][0], "roni.txt")
    assert read_indices([oni, again], columns=["ANOM", "roni ANOM"]).sizes["index"] == 2
    assert read_indices(read_indices(oni), columns="ANOM").equals(read_indices(oni, columns=4))
    with pytest.raises(InputError, match=r"index_columns.*TOTAL, ANOM"):
        read_indices(oni, columns="NINO")

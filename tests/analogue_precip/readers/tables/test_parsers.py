import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analogue_precip.errors import InputError
from analogue_precip.readers.gauges.read import read_gauges
from analogue_precip.readers.tables.body import below
from analogue_precip.readers.tables.dates import parse_dates
from analogue_precip.readers.tables.numbers import parse_amounts, to_degrees
from analogue_precip.readers.tables.table import Table

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)
days = st.lists(st.dates(datetime.date(1700, 1, 1), datetime.date(2200, 1, 1)), min_size=1)


def column(words):
    rows = [["row", "x"], *(["1", word] for word in words)]
    return below(Table.from_rows("file", enumerate(rows, start=1)), 0).cells(1)


def as_days(words, order=None):
    return parse_dates(column(words), order).astype("datetime64[D]").tolist()


@seeded
@given(
    days,
    st.sampled_from(
        [
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d %b %Y",
            "%d-%b-%Y",
            "%B %d, %Y",
            "%a, %d %B %Y",
            "%Y-%m-%dT23:30:00-08:00",
            "%Y-%m-%d 07:00 AM",
            "%Y年%m月%d日",
        ]
    ),
)
def test_unambiguous_spellings_give_the_day_written(dates, spelling):
    assert as_days([date.strftime(spelling) for date in dates]) == dates


@seeded
@given(days, st.sampled_from(["dmy", "mdy"]), st.sampled_from("/.-"))
def test_day_and_month_are_right_or_asked_about(dates, order, separator):
    spelling = separator.join(["%d", "%m", "%Y"] if order == "dmy" else ["%m", "%d", "%Y"])
    words = [date.strftime(spelling) for date in dates]
    assert as_days(words, order) == dates
    if all(date.day <= 12 for date in dates) and any(date.day != date.month for date in dates):
        with pytest.raises(InputError, match=r"ambiguous.*date_order"):
            as_days(words)
    else:
        assert as_days(words) == dates


@pytest.mark.parametrize("spelling", ["%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%d-%b-%y"])
def test_two_digit_years(spelling):
    dates = [datetime.date(2004, 1, 1) + datetime.timedelta(day) for day in range(400)]
    assert as_days([date.strftime(spelling) for date in dates]) == dates


def test_two_digit_years_that_straddle_today_are_refused():
    years = [(datetime.date.today().year + offset) % 100 for offset in (0, 1)]
    with pytest.raises(InputError, match="century"):
        as_days([f"15/01/{year:02}" for year in years], "dmy")


@pytest.mark.parametrize("word", ["2001-02-30", "0201-01-01", "soon", "", "2001-13-01"])
def test_a_bad_date_is_named_with_its_line(word):
    with pytest.raises(InputError, match=f'line 3, column "x": "{word}"'):
        as_days(["2001-01-01", word])


@seeded
@given(st.lists(st.integers(0, 50_000), min_size=1), st.sampled_from(".,"), st.sampled_from("fe"))
def test_amounts_survive_either_decimal_mark(hundredths, mark, style):
    words = [
        format(n / 100, ".2f" if style == "f" else ".6e").replace(".", mark) for n in hundredths
    ]
    np.testing.assert_array_equal(parse_amounts(column(words))[:, 0], np.array(hundredths) / 100)


def test_a_comma_before_three_digits_is_asked_about():
    with pytest.raises(InputError, match="decimal"):
        parse_amounts(column(["0", "1,234"]))
    assert parse_amounts(column(["1,234"]), ",").item() == 1.234
    assert parse_amounts(column(["1,234"]), ".").item() == 1234


@pytest.mark.parametrize("word", ["inf", "1e999", "1_0", "1.2.3", "3,5", "5 mm", "#REF!"])
def test_what_is_not_an_amount_is_refused(word):
    with pytest.raises(InputError, match="line 4"):
        parse_amounts(column(["0.5", "1.5", word]))


@seeded
@given(st.integers(0, 89), st.integers(0, 59), st.integers(0, 59), st.booleans())
def test_degrees_minutes_seconds(degrees, minutes, seconds, south):
    expected = (degrees + minutes / 60 + seconds / 3600) * (-1 if south else 1)
    for word in (
        f"{'-' if south else '+'}{degrees:02}:{minutes:02}:{seconds:02}",
        f"{degrees}°{minutes}'{seconds}\"{'S' if south else 'N'}",
    ):
        assert to_degrees(word, "ns") == pytest.approx(expected)


def test_a_longitude_is_no_latitude():
    assert to_degrees("8.5 W", "ew") == -8.5
    assert to_degrees("8.5 W", "ns") is None


SAMPLES = [
    b"date,A,B\n2001-01-01,0,1.5\n2001-01-02,,2\n2001-01-03,3,0\n",
    b"station;date;rain;lon;lat\nA;13.01.2001;1,5;8;47\nB;14.01.2001;0;9;48\n",
    b"USC00000001,20010101,PRCP,3,,,N,\nUSC00000001,20010102,MDPR,8,,,N,\n",
    b"USC00000001200101PRCP" + b"   12  7" * 31 + b"\n",
    b"STAID,SOUID,DATE,RR,Q_RR\n1,2,20010101,5,0\n1,2,20010102,-9999,9\n",
    b'STATION,NAME,DATE,PRCP,PRCP_ATTRIBUTES\nUSC00000001,X,2001-01-01,0.01,",,7"\n',
]
edits = st.tuples(
    st.integers(0, 300),
    st.integers(0, 12),
    st.binary(max_size=2) | st.sampled_from([b",", b"\n", b'"', b"-", b"9", b" ", b"date"]),
)


@pytest.mark.filterwarnings("ignore::analogue_precip.errors.AnalogueWarning")
@settings(seeded, max_examples=300)
@given(st.sampled_from(SAMPLES), st.lists(edits, min_size=1, max_size=3))
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path_factory, content, changes):
    for start, length, inserted in changes:
        start %= len(content) + 1
        content = content[:start] + inserted + content[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(content)
    try:
        rain = read_gauges(path)
    except InputError as error:
        assert "damaged.csv" in str(error)
    else:
        assert not ((rain < 0) | (rain > 1825)).any()

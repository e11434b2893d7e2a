import numpy as np
import pandas as pd
import pytest

from analogue_precip import AnalogueWarning, InputError
from analogue_precip.readers.discharge import read_discharge, read_temperature

CFS = 0.028316846592
AREAS = {"01234567": 864.0, "Upper": 10.0}


@pytest.fixture
def written(tmp_path):
    def write(text, name="flows.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "text",
    [
        "date,01234567\n2001-01-30,10\n2001-02-01,20\n",
        "date,1234567\n2001-02-01,20\n2001-01-31,-999\n2001-01-30,10\n",
        "Gauged flows\nDate;X01234567\n30.01.2001;10,0\n31.01.2001;NA\n01.02.2001;20,0\n",
        "date,01234567 (l/s)\n2001-01-30,10000\n2001-02-01,20000\n",
        "date,01234567\n,mm/day\n2001-01-30,1\n2001-02-01,2\n",
        "year,month,day,USGS-01234567\n2001,1,30,10\n2001,2,1,20\n",
        "station,date,q_mm,flag\n01234567,2001-01-30,1,A\n01234567,2001-02-01,2,e\n",
        f"01234567 2001 01 30 {10 / CFS} A\n01234567 2001 01 31  -999.00 M\n"
        f"01234567 2001 02 01   {20 / CFS} A:e\n",
        "# GRDC-No.:   1234567\n# DATA\nYYYY-MM-DD;hh:mm; Value\n2001-01-30;--:--;   10.000\n"
        "2001-01-31;--:--;  -999.000\n2001-02-01;--:--;   20.000\n",
    ],
)
def test_every_layout_and_unit_gives_the_same_flows(written, text):
    flows = read_discharge(written(text), AREAS)
    assert list(flows) == ["01234567"]
    assert list(flows.index) == list(pd.date_range("2001-01-30", "2001-02-01"))
    np.testing.assert_allclose(flows["01234567"], [10, np.nan, 20])


def test_each_site_of_a_usgs_file_has_its_own_columns(written):
    text = (
        "# one\nagency_cd\tsite_no\tdatetime\t1_00065_00003\t1_00065_00003_cd\t2_00060_00003\n"
        "5s\t15s\t20d\t14n\t10s\t14n\nUSGS\t01\t2001-01-01\t3\tA\t100\nUSGS\t01\t2001-01-02\t3\tA\tIce\n"
        "# two\nagency_cd\tsite_no\tdatetime\t7_00060_00003\t7_00060_00003_cd\n"
        "5s\t15s\t20d\t14n\t10s\nUSGS\t02\t2001-01-02\t50\tP\n"
    )
    flows = read_discharge(written(text), {"01": 1, "02": 1})
    np.testing.assert_allclose(flows / CFS, [[100, np.nan], [np.nan, 50]])


def test_a_file_without_an_id_is_known_by_its_name_and_takes_the_given_unit(written):
    file = written("date,precip,flow\n2001-01-01,7,100\n", "upper.csv")
    assert read_discharge(file, AREAS, "cfs")["Upper"].item() == pytest.approx(100 * CFS)


def test_a_data_frame_is_read_and_its_strangers_are_named():
    frame = pd.DataFrame({"Upper": [1.5], "Lower": [2.0]}, pd.to_datetime(["2001-01-01"]))
    with pytest.warns(AnalogueWarning, match="no basin has the id: Lower"):
        assert read_discharge(frame, AREAS)["Upper"].item() == 1.5


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("date,Other\n2001-01-01,1\n", "Its ids are Other"),
        ("date,Upper\n2001-01-01,-3\n", "Upper has a flow of -3 on 2001-01-01"),
        ("date,Upper\n2001-01-01,1\n2001-01-02,high\n", 'line 3, column "Upper": "high"'),
        ("date,Upper\n2001-01-01 00:15,1\n2001-01-01 00:30,2\n", "several values on 2001-01-01"),
        ("date,Upper\n", "no row of headings above rows with dates"),
        ("1\n2\n", "no row of headings above rows with dates"),
    ],
)
def test_bad_flows_are_refused_with_the_cause(written, text, said):
    with pytest.raises(InputError, match=said):
        read_discharge(written(text), AREAS)


def test_temperatures_keep_minus_nine_and_refuse_fahrenheit(written):
    text = "date,a,b\n2001-01-01,-9.9,263.15\n2001-01-02,-9999,273.15\n"
    np.testing.assert_allclose(
        read_temperature(written(text), "ab"), [[-9.9, -10], [np.nan, 0]], atol=1e-9
    )
    with pytest.raises(InputError, match="Convert °F"):
        read_temperature(written("date,a\n2001-01-01,30\n2001-07-01,75\n"), "a")


@pytest.mark.parametrize(
    ("file", "name", "days", "first"),
    [
        ("usgs/01570500.txt", "01570500", 7670, 70100 * CFS),
        ("usgs/RDB1Example.txt", "02177000", 31, 191 * CFS),
        ("camels/01547700_streamflow_qc.txt", "01547700", 1096, 17 * CFS),
        ("grdc/test_file_grdc_Q_Day.Cmd.txt", "123456789", 33, 1),
    ],
)
def test_agencies_own_files(shared, file, name, days, first):
    flows = read_discharge(shared / "formats" / "discharge" / file, {name: 1, "other": 1})[name]
    assert (flows.count(), flows.iloc[0]) == (days, pytest.approx(first))


def test_annual_peaks_are_no_daily_series(shared):
    with pytest.raises(InputError, match="annual peaks"):
        read_discharge(shared / "formats/discharge/usgs/waterservices_peaks.txt", {"01594440": 1})

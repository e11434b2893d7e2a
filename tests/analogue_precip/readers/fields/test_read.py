import gzip
import tracemalloc

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from analogue_precip.errors import AnalogueWarning, InputError
from analogue_precip.readers.fields.read import read_fields

pytestmark = pytest.mark.filterwarnings("error::analogue_precip.errors.AnalogueWarning")

DAYS = pd.date_range("2000-12-30", periods=4)
LAT, LON = np.arange(30.0, 61, 10), np.arange(-180.0, 180, 10)
REGION = {"lat": [40, 50], "lon": [-20, 10]}


def height(days=DAYS, lat=LAT, lon=LON):
    """A field whose value tells its day and place."""
    day = xr.DataArray((days - DAYS[0]) / pd.Timedelta("1D"), {"time": days}, "time")
    lat, lon = (xr.DataArray(x, {name: x}, name) for name, x in (("lat", lat), ("lon", lon)))
    return (5000 + 100 * day + lat + 20 * np.sin(np.radians(lon + 7))).assign_attrs(units="m")


def with_levels(field, name, levels, units):
    stacked = xr.concat([field * 0, field], xr.DataArray(levels, dims=name, name=name))
    stacked[name].attrs["units"] = units
    return stacked.assign_attrs(field.attrs)


def ecmwf():
    field = height(lat=LAT[::-1], lon=np.sort(LON % 360)) * 9.80665
    return field.assign_attrs(units="m**2 s**-2").rename(lat="latitude", lon="longitude")


def new_era5():
    field = with_levels(ecmwf(), "pressure_level", [850.0, 500.0], "hPa").rename(time="valid_time")
    return field.assign_coords(number=0, expver=("valid_time", ["0001"] * 4)).to_dataset(name="z")


def old_era5():
    field = with_levels(ecmwf(), "level", [850, 500], "millibars")
    early = field.time < DAYS[2]
    field = xr.concat([field.where(early), field.where(~early)], pd.Index([1, 5], name="expver"))
    field.encoding = {"dtype": "int32", "scale_factor": 1e-3, "add_offset": 5e4, "_FillValue": -9}
    return field.to_dataset(name="z")


def merra():
    hours = pd.date_range(DAYS[0] + pd.Timedelta("30min"), periods=96, freq="h")
    return (height(hours) - 50).assign_attrs(units="m").to_dataset(name="H500")


def cesm():
    ends = DAYS + pd.Timedelta("1D")
    data = height().assign_coords(time=ends).to_dataset(name="Z500")
    data["time_bnds"] = (("time", "nb"), np.column_stack([DAYS, ends]))
    data.time.attrs["bounds"] = "time_bnds"
    data.time.encoding["units"] = "days since 1850-01-01"
    return data


def ncep():
    data = with_levels(height(), "level", [850, 500], "millibar").to_dataset(name="hgt")
    units = "hours since 1-1-1 00:00:0.0"  # in which the reanalysis begins at 17,067,072
    hours = 17_067_072 + 24 * (DAYS - pd.Timestamp("1948-01-01")).days.values
    return data.assign_coords(time=("time", hours, {"units": units}))


def cmip():
    field = with_levels(height(), "plev", [85_000, 50_000], "Pa")
    return field.transpose("lon", "time", ...).to_dataset(name="zg")


@pytest.mark.parametrize("layout", [new_era5, old_era5, merra, cesm, ncep, cmip])
def test_every_archive_gives_the_same_field(tmp_path, layout):
    layout().to_netcdf(path := tmp_path / "field.nc")
    expected = height(lat=LAT[1:3], lon=np.arange(-20.0, 11, 10))
    for source in (path, layout()):
        field = read_fields(source, ["zg500"], region=REGION)["zg500"]
        xr.testing.assert_allclose(field, expected, atol=1e-3, rtol=0)
        assert field.units == "m"


@pytest.mark.parametrize("bounds", [[170, -170], [170, 190]])
@pytest.mark.parametrize("lon", [LON, LON % 360, np.arange(0.0, 361, 10)])
def test_a_region_across_the_date_line(bounds, lon):
    field = read_fields(height(lon=lon), "z", region={"lat": [30, 60], "lon": bounds}, margin=10)
    xr.testing.assert_allclose(field["z"], height(lon=np.arange(160.0, 201, 10)))


def test_a_regional_file_across_greenwich_becomes_continuous():
    field = read_fields(height(lon=np.array([0.0, 10, 340, 350])), "z")["z"]
    xr.testing.assert_allclose(field, height(lon=np.arange(-20.0, 11, 10)))


def test_files_are_joined_by_year_and_by_variable(tmp_path):
    for year, field in height().groupby("time.year"):
        field.to_dataset(name="z").to_netcdf(tmp_path / f"z{year}.nc")
    pressure = (height() / 5).assign_attrs(units="hPa").where(height().lat > 30)
    pressure.to_dataset(name="slp").to_netcdf(
        plain := tmp_path / "pressure", format="NETCDF3_64BIT"
    )
    (tmp_path / "slp.nc.gz").write_bytes(gzip.compress(plain.read_bytes()))
    fields = read_fields(tmp_path / "*.nc*", ["z", "psl"])
    xr.testing.assert_allclose(fields["z"], height())
    xr.testing.assert_allclose(fields["psl"], pressure * 100)


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_model_calendars_and_members_are_kept(tmp_path, calendar):
    days = xr.date_range("2080-02-27", periods=4, calendar=calendar, use_cftime=True)
    for run in (1, 2):
        data = (height() + run).assign_coords(time=days).to_dataset(name="zg500")
        for part in (0, 2):
            piece = data.isel(time=slice(part, part + 2)).assign_attrs(variant_label=f"r{run}")
            piece.to_netcdf(tmp_path / f"r{run}-{part}.nc")
    field = read_fields(tmp_path / "*.nc", "zg500")["zg500"]
    assert field.member.values.tolist() == ["r1", "r2"]
    assert field.indexes["time"].equals(days)
    np.testing.assert_allclose(field, [height() + 1, height() + 2])


def hourly_rain(metres):
    hours = pd.date_range("2001-01-01 01:00", periods=len(metres), freq="h")
    rain = xr.DataArray(metres, {"time": hours}, "time", attrs={"units": "m"})
    return rain.expand_dims(lat=[1.0], lon=[2.0]).to_dataset(name="tp")


def test_hourly_rain_is_summed_over_the_day_in_which_it_fell():
    rain = read_fields(hourly_rain([0.001] * 24 + [0.0] * 23 + [0.005]), "pr")["pr"]
    np.testing.assert_allclose(rain.squeeze(), [24, 5])
    assert rain.units == "mm/day"
    with pytest.raises(InputError, match=r"builds up.*midnight"):
        read_fields(hourly_rain(np.arange(1, 20) / 1000), "pr")


def test_a_second_grid_is_interpolated(tmp_path):
    height().to_dataset(name="a").to_netcdf(tmp_path / "a.nc")
    height(lat=np.arange(25.0, 66, 10)).to_dataset(name="b").to_netcdf(tmp_path / "b.nc")
    with pytest.warns(AnalogueWarning, match='"b" was interpolated'):
        fields = read_fields(tmp_path / "*.nc", ["a", "b"])
    xr.testing.assert_allclose(fields["b"], height())


@pytest.mark.parametrize(
    ("data", "name", "warning"),
    [
        (ecmwf().to_dataset(name="z"), "z500", "does not state its level"),
        (merra().isel(time=slice(90)), "z500", "fewer steps, first 2001-01-02"),
        (cmip().isel(time=[0, 1, 1, 2]), "z500", "given before"),
    ],
)
def test_doubts_are_said(data, name, warning):
    with pytest.warns(AnalogueWarning, match=warning):
        read_fields(data, name)


@pytest.mark.parametrize(
    ("data", "name", "message"),
    [
        (new_era5(), "z", 'levels 850, 500 hPa.*"z500"'),
        (new_era5(), "z700", r"no z700, only z \(at 850, 500 hPa\)"),
        (height(lat=LAT - 60), "z", "no grid point lies in the region"),
        (height(pd.date_range("2001", periods=5, freq="MS")), "z", "monthly"),
        (height().expand_dims(depth=2), "z", '"depth"'),
        (height().where(False), "z", "masked everywhere"),
        (height().assign_attrs(units="K"), "pr", "not known for rain"),
    ],
)
def test_fields_that_cannot_be_used(data, name, message):
    with pytest.raises(InputError, match=message):
        read_fields(data, name, region=REGION)


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_64BIT"])
@pytest.mark.parametrize("lost", [24, 3000])
def test_a_truncated_file_is_refused(tmp_path, file_format, lost):
    height().to_dataset(name="z").to_netcdf(path := tmp_path / "z.nc", format=file_format)
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match=r"z\.nc: is cut short"):
        read_fields(path, "z")


def test_a_global_file_is_cut_before_it_is_loaded(tmp_path):
    axes = {"time": np.arange(200), "lat": np.linspace(90, -90, 721), "lon": np.arange(1440) / 4}
    with netCDF4.Dataset(path := tmp_path / "globe.nc", "w") as file:
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].units = "days since 2001-01-01"
        # 830 MB if loaded, though chunks that were never written take no room on disk.
        file.createVariable("z", "f4", tuple(axes), chunksizes=(50, 60, 60))[0, 180, 0] = 7
    tracemalloc.start()
    field = read_fields(path, "z", region={"lat": [44, 46], "lon": [-1, 1]})["z"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert field.sel(lat=45, lon=0)[0] == 7
    assert field.count() == 1
    assert peak < 20e6

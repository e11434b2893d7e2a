"""Several synthetic climate models, on their own grids and calendars, with known changes."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from analogue_precip.errors import AnalogueWarning, InputError
from analogue_precip.fitting.fitted import Fit
from analogue_precip.projection.medians import ScaledDraws
from analogue_precip.reporting.answers import extremes
from analogue_precip.reporting.page import write_report
from analogue_precip.reporting.wording import signed_percent
from analogue_precip.synthetic.climate import MODELS, climate_run

NO_LONE_MODEL = {"historical": None, "scenarios": {}}


def rained(run, factor):
    return run.assign(pr=(run.pr * factor).assign_attrs(run.pr.attrs))


@pytest.fixture(scope="module")
def models():
    """Each future has its past's weather, so its rain changes by exactly the model's rate."""
    found = {}
    for seed, model in enumerate(MODELS):
        past, warm = (
            climate_run(np.random.default_rng(seed), model, year, 5, (10, 11), warm=year > 2050)
            for year in (2001, 2081)
        )
        found[model.name] = {"historical": past, "scenarios": {"warm": warm}}
    first = found[MODELS[0].name]
    first["scenarios"]["dry"] = rained(first["scenarios"]["warm"], 0.4)
    return found


@pytest.fixture(scope="module")
def folder(project_small, models, tmp_path_factory):
    out = tmp_path_factory.mktemp("ensemble")
    stamps = pd.date_range("2001-10-01 01:00", "2001-12-01", freq="h")
    rain = np.random.default_rng(0).gamma(0.1, 3, (len(stamps), 1))
    hourly = {"hourly": xr.DataArray(rain, {"time": stamps, "station": ["H"]}), "hours": [1, 6]}
    with pytest.warns(AnalogueWarning, match="dry leaves out Synthetic-B, Synthetic-C"):
        project_small(out, **NO_LONE_MODEL, models=models, durations=[2], **hourly)
    return out


@pytest.fixture(scope="module")
def summary(folder):
    return xr.load_dataset(folder / "projection.nc")


def test_the_ensemble_has_depths_and_intensities_by_hours(folder, summary):
    rows = pd.read_csv(folder / "ensemble_hourly_basin_depths.csv")
    np.testing.assert_allclose(rows.intensity_mm_per_hour * rows.hours, rows.depth_mm, atol=1e-3)
    central = summary.sel(bound="central")
    each = central.hourly_gauge_depth
    xr.testing.assert_allclose(central.ensemble_hourly_gauge_depth, each.mean("model"))
    assert each.sel(scenario="dry").notnull().all(["station", "hours", "return_period"]).sum() == 1
    assert summary.any_hours_factor.source == "convention"  # one season cannot measure it


def test_each_model_s_known_change_comes_through(summary):
    known = [100 * ((1 + x.percent_per_kelvin / 100) ** x.warming - 1) for x in MODELS]
    warm = summary.sel(scenario="warm", bound="central")
    np.testing.assert_allclose(warm.mean_change.mean("basin"), known, atol=3)
    q99 = summary.q99.mean(["y", "x"])
    np.testing.assert_allclose(100 * (q99[:, 1] / q99[:, 0] - 1), known, atol=6)
    assert summary.warming_treatment == "model"


def test_the_ensemble_counts_each_model_once_and_spans_them(summary):
    assert summary.ensemble_models.to_series().to_dict() == {"historical": 3, "warm": 3, "dry": 1}
    warm = summary.sel(scenario="warm")
    each, ensemble = warm.mean_change.sel(bound="central"), warm.ensemble_mean_change
    np.testing.assert_allclose(ensemble.sel(bound="central"), each.mean("model"))
    assert ((ensemble.sel(bound="lower") < each) & (each < ensemble.sel(bound="upper"))).all()
    np.testing.assert_array_equal(warm.ensemble_mean_change_agreement, (each > 0).sum("model"))
    dry = summary.sel(scenario="dry")
    np.testing.assert_allclose(dry.ensemble_return_level, dry.return_level[0])
    own = dry.isel(model=0).sel(bound="central")
    rarer = own.future_return_period > own.return_period
    assert (rarer == (own.return_level_change < 0)).all()
    assert rarer.sel(return_period=slice(None, 20)).all()  # the draws hold 20 seasons


def test_a_model_gives_the_same_alone(project_small, models, summary, tmp_path):
    name = MODELS[1].name
    alone = project_small(tmp_path, **NO_LONE_MODEL, models={name: models[name]}, durations=[2])
    assert "model" not in alone.dims and (tmp_path / "basins.nc").exists()
    among = summary.return_level.sel(model=name, scenario=alone.scenario)
    np.testing.assert_allclose(alone.return_level, among)


def test_daily_files_keep_each_model_s_calendar_and_tables_name_the_models(folder):
    daily = xr.load_dataset(folder / "models/Synthetic-B/basins.nc")
    assert daily.time.dt.calendar == "360_day"
    table = pd.read_csv(folder / "return_levels.csv")
    assert set(table.query("scenario == 'dry'").model) == {"Synthetic-A"}
    ensemble = pd.read_csv(folder / "ensemble_return_levels.csv").query("scenario == 'warm'")
    assert ensemble.models_agreeing.between(1, 3).all()


def test_a_model_without_rain_takes_the_thermodynamic_rate(project_small, models, tmp_path):
    past, warm = models["Synthetic-B"]["historical"], models["Synthetic-B"]["scenarios"]["warm"]
    given = {
        "A": models["Synthetic-B"],
        "B": {"historical": past, "scenarios": {"warm": warm.drop_vars("pr")}},
    }
    with pytest.warns(AnalogueWarning, match="warm of B has no rain"):
        summary = project_small(tmp_path, **NO_LONE_MODEL, models=given, durations=[1])
    assert summary.model_treatment.values.tolist() == ["model", "thermodynamic"]
    known = summary.treatment_change.sel(scenario="warm", treatment="model").notnull()
    assert known.sel(model="A").all() and not known.sel(model="B").any()


def test_rain_that_stops_short_of_its_run_is_refused(project_small, models, tmp_path):
    past = models["Synthetic-A"]["historical"]
    short = past.assign(pr=past.pr.where(past.time.dt.year == 2001))
    with pytest.raises(InputError, match="lacks most days of 2001 to 2005"):
        project_small(tmp_path, historical=short, scenarios={})


def test_windows_take_their_own_seasons(project_small, models, tmp_path):
    windows = {"early": [2081, 2083], "late": [2083, 2085], "never": [2041, 2070]}
    with pytest.warns(AnalogueWarning, match="0 usable years in the window never"):
        summary = project_small(
            tmp_path, **models["Synthetic-B"], windows=windows, baseline=[2002, 2005], durations=[1]
        )
    volume = xr.load_dataset(tmp_path / "basins.nc").volume

    def mean(scenario, first, last):
        return volume.sel(scenario=scenario, time=slice(str(first), str(last))).mean(
            ["draw", "time"]
        )

    for name in ("early", "late"):
        change = 100 * (mean("warm", *windows[name]) / mean("historical", 2002, 2005) - 1)
        found = summary.mean_change.sel(scenario="warm", window=name, bound="central")
        np.testing.assert_allclose(found, change, atol=0.01)
    assert summary.return_level.sel(scenario="warm", window="never").isnull().all()
    assert "“warm” for 2083 to 2085" in extremes(summary, 20).verdict


@pytest.fixture(scope="module")
def whole_year_fit(small_fit):
    """The small fit, with its four autumns dated as the four quarters of one year."""

    def redated(data):
        if "time" not in data.indexes:
            return data
        days = data.indexes["time"]
        since = days - pd.to_datetime([f"{year}-10-01" for year in days.year])
        quarters = pd.to_timedelta(91 * (days.year - 2001), "D")
        return data.assign_coords(time=pd.Timestamp("2001-01-15") + quarters + since)

    nodes = small_fit.tree.to_dict()
    tree = xr.DataTree.from_dict({path: redated(data) for path, data in nodes.items()})
    tree = tree.copy(deep=True)
    for term in ("offset_spread", "noise_spread"):  # two months say nothing of the annual cycle
        tree["posterior"][f"intensity_{term}"].values[..., :2] = 0
    return Fit(tree)


def test_whole_years_start_in_any_month_and_change_by_season(
    project_small, whole_year_fit, tmp_path
):
    past = climate_run(
        np.random.default_rng(0), MODELS[0], 2001, 5, tuple(range(1, 13)), warm=False
    )
    past = past.sel(time=slice("2001-09", "2005-08"))
    future = rained(past, xr.where(past.time.dt.season == "SON", 0.7, 1.2))
    summary = project_small(
        tmp_path,
        fit=whole_year_fit,
        historical=past,
        scenarios={"future": future},
        year_starts=9,
        durations=[1],
        draws=16,
    ).sel(scenario="future", bound="central", duration=1)
    assert (summary.first_return_season, summary.last_return_season) == (2002, 2005)
    change = summary.seasonal_mean_change.mean("basin").to_series()
    assert list(change.index) == ["DJF", "MAM", "JJA", "SON"]
    np.testing.assert_allclose(change, [20, 20, 20, -30], atol=9)

    volume = xr.load_dataset(tmp_path / "basins.nc").volume.sel(scenario="future")
    spring = volume.sel(time=volume.time.dt.season == "MAM").sel(time=slice("2002", "2005"))
    maxima = spring.groupby("time.year").max().transpose("basin", "draw", "year")
    expected = ScaledDraws.of(maxima.values).levels([2, 5, 10])
    found = summary.seasonal_return_level.sel(quarter="MAM", return_period=[2, 5, 10])
    np.testing.assert_allclose(found, expected, 1e-4)
    rare = summary.seasonal_return_level_change.sel(return_period=[10, 100])
    np.testing.assert_allclose(rare.diff("return_period"), 0, atol=1e-9)


def test_the_report_leads_with_the_ensemble_and_shows_every_model(folder, summary):
    page = write_report(folder, progress=False).read_text(encoding="utf-8")
    text = " ".join(re.sub("<[^>]*>", " ", page).split())
    assert "“warm”, over 3 models, the 2-day rain" in text
    assert "for want of this scenario&#39;s run: Synthetic-B and Synthetic-C" in text
    change = summary.return_level_change.sel(scenario="warm", return_period=100, bound="central")
    largest = change.isel(basin=summary.area.argmax("basin")).squeeze().to_series()
    for model, percent in largest.items():
        assert f"{model} the model&#39;s own rain {signed_percent(percent)}" in text
    assert "Circulation alone Thermodynamic" in text and not re.search(r"\bnan\b", text)

"""Rain between the gauges of the synthetic study."""

import numpy as np
import pytest
import xarray as xr

import analogue_precip as ap

pytestmark = pytest.mark.filterwarnings("ignore:The chains have not converged")


def drawn(fit, sites, draws):
    first, last = fit.training.days[[0, -1]]
    return ap.predict(fit, first, last, sites=sites, draws=draws)


def moved(gauges, east):
    sites = gauges.isel(time=0, drop=True).coords.to_dataset()
    names = [f"{name}{east:+}" for name in sites.station.to_numpy()]
    return sites.assign_coords(lon=sites.lon + east, station=names)


def test_a_site_beside_a_gauge_has_its_rain(small_fit):
    sites = xr.concat([moved(small_fit.gauges, east) for east in (0, 0.012)], "station")
    rain = drawn(small_fit, sites, 100).to_numpy()
    for statistic, slack in (rain.mean((0, 1)), 0.1), (np.quantile(rain, 0.99, (0, 1)), 0.15):
        at, beside = np.split(statistic, 2)
        np.testing.assert_allclose(beside, at, rtol=slack)


@pytest.mark.slow
def test_a_map_guides_the_places_around_one_gauge_and_is_kept_with_the_fit(small_study, tmp_path):
    gauge = small_study.read_gauges("train")[:, :1]
    steps = np.linspace(-1, 1, 21)
    axes = {"lat": gauge.lat.item() + steps, "lon": gauge.lon.item() + steps}
    doubling = xr.DataArray(np.tile(1000 * 2 ** (steps / 0.3), (21, 1)), axes)
    brief = ap.SamplerSettings(chains=1, warmup=20, samples=10)
    ap.fit(gauge, sampler=brief, progress=False, climatology=doubling).save(tmp_path / "fit.nc")
    sites = xr.concat([moved(gauge, east) for east in (-0.3, 0, 0.3)], "station")
    rain = drawn(ap.load_fit(tmp_path / "fit.nc"), sites, 100)
    means = rain.mean("time").median("draw")
    np.testing.assert_allclose(means / gauge.mean(), [0.5, 1, 2], rtol=0.15)

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import analogue_precip as ap
from analogue_precip.fitting.convergence import Convergence, import_arviz, summarise, unmixed


@pytest.fixture
def saved(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_arviz_opens_the_file(saved):
    opened = import_arviz().from_netcdf(saved)
    assert opened.posterior["intensity_range_km"].dims == ("chain", "draw", "class")
    assert opened.sample_stats["diverging"].dtype == bool
    assert all("time" not in values.dims for values in opened.posterior.data_vars.values())


def test_a_fit_survives_its_file_and_a_cluster(small_fit, saved):
    assert ap.load_fit(saved).tree.identical(small_fit.tree)
    assert pickle.loads(pickle.dumps(small_fit)).tree.identical(small_fit.tree)


def test_a_loaded_fit_needs_its_file_no_more(small_fit, saved):
    loaded = ap.load_fit(saved)
    saved.unlink()
    assert loaded.tree.identical(small_fit.tree)


def test_each_wrong_file_gets_its_own_message(small_fit, saved, small_study):
    saved.write_bytes(saved.read_bytes()[:50_000])
    with pytest.raises(ap.InputError, match="truncated"):
        ap.load_fit(saved)
    for other in ("precip.csv", "reanalysis.nc"):
        with pytest.raises(ap.InputError, match="not an analogue-precip fit"):
            ap.load_fit(small_study.path.parent / other)
    future = small_fit.tree.copy()
    future.attrs = future.attrs | {"format_version": 99}
    ap.Fit(future).save(saved)
    with pytest.raises(ap.InputError, match="format 99, newer"):
        ap.load_fit(saved)


@pytest.mark.parametrize("day", ["2002-10-15", "2005-10-15"])
def test_any_day_has_analogues_among_the_training_days(small_fit, day):
    table = small_fit.analogues(day)
    assert table.index.isin(small_fit.gauges.time.values).all() and day not in table.index
    assert table.weight.sum() == pytest.approx(1)
    assert table.distance.is_monotonic_increasing and table.weight.is_monotonic_decreasing


def test_a_short_run_says_that_it_has_not_mixed(small_fit):
    assert not small_fit.convergence().converged
    assert "have not mixed" in small_fit._repr_html_()


def test_the_summary_tells_mixed_chains_from_stuck_ones():
    noise = np.random.default_rng(0).normal(size=(4, 500))
    dims = "chain", "draw"
    table = summarise(xr.Dataset({"good": (dims, noise), "bad": (dims, noise + np.c_[0:4])}))
    assert table.r_hat["good"] < 1.01 < 1.3 < table.r_hat["bad"]
    assert table.ess_bulk["good"] > 1500 > 50 > table.ess_bulk["bad"]


def test_chains_that_linger_in_their_tails_have_not_mixed():
    rng = np.random.default_rng(0)
    size = np.abs(rng.normal(size=(4, 20))).repeat(25, 1)  # the sign mixes, and the size is slow
    table = summarise(xr.Dataset({"x": (("chain", "draw"), size * rng.choice([-1, 1], (4, 500)))}))
    assert table.ess_bulk["x"] > 1000 > table.ess_tail["x"]
    assert list(unmixed(table, ap.SamplerSettings(r_hat=2, ess=1000))) == ["x"]


@pytest.mark.parametrize(
    ("r_hat", "ess", "settled"), [(1.4, 5, False), (1.1, 5, False), (1.1, 30, True)]
)
def test_a_quick_fit_agrees_well_enough_only_if_it_does(r_hat, ess, settled):
    found = Convergence(r_hat, ess, 0.0, (), ap.SamplerSettings(quick=True))
    assert found.settled == settled == ("agree well enough" in str(found))


def test_bootstrap_draws_are_not_shown_as_chains(small_fit):
    row, data = small_fit.summary().loc["intensity_tail_shape"], small_fit.to_arviz()
    assert row.sd > 0 and row[["r_hat", "ess_bulk", "ess_tail"]].isna().all()
    assert (
        "intensity_tail_shape" not in data.posterior
        and data.bootstrap.intensity_tail_shape.size > 100
    )


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_checks_and_compares_fits(small_fit):
    arviz, gauges = import_arviz(), small_fit.gauges
    data = small_fit.to_arviz(log_likelihood=True, prior=True, posterior_predictive=True)
    for rain in data.prior_predictive.precipitation, data.posterior_predictive.precipitation:
        assert rain.dims == ("chain", "draw", "time", "station") and rain.units == "mm/day"
        assert (rain.isnull() == gauges.isnull()).all() and rain.min() == 0
    assert float(data.posterior_predictive.precipitation.mean() / gauges.mean()) == pytest.approx(
        1, abs=0.2
    )
    assert (
        0.2
        < data.prior_predictive.precipitation.mean(["time", "station"]).median() / gauges.mean()
        < 5
    )
    assert data.prior.intensity_scale.dims == data.posterior.intensity_scale.dims
    assert data.prior.occurrence_range_km.std() > data.posterior.occurrence_range_km.std()

    assert data.log_likelihood.amounts.shape == (2, 40, gauges.sizes["time"])
    assert (arviz.loo(data, pointwise=True).pareto_k < 0.7).mean() > 0.6
    worse = data.copy()
    worse.log_likelihood["amounts"] = worse.log_likelihood.amounts - 1
    assert list(arviz.compare({"worse": worse, "ours": data}).index) == ["ours", "worse"]
    plt.switch_backend("agg")
    arviz.plot_energy(data)
    (getattr(arviz, "plot_ppc_dist", None) or arviz.plot_ppc)(data)
    plt.close("all")


def test_the_likelihood_is_a_density_of_the_millimetres(small_fit):
    """Doubling every amount, and their normals, halves it once for each wet reading."""
    groups = {
        name: group.isel(draw=slice(1), missing_dims="ignore")
        for name, group in small_fit.tree.to_dict().items()
    }
    plain = ap.Fit(xr.DataTree.from_dict(groups)).log_likelihood()
    groups["/observed_data"] = 2 * groups["/observed_data"]
    groups["/normals"] = groups["/normals"].assign(
        normal=lambda x: x.normal + np.log(2) * (x.term != "wet")
    )
    doubled = ap.Fit(xr.DataTree.from_dict(groups)).log_likelihood()
    np.testing.assert_allclose(
        *xr.broadcast(plain - doubled, np.log(2) * (small_fit.gauges > 0).sum("station")), atol=0.02
    )

"""A user's own model functions, from the fit to the projection. All data are synthetic."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import xarray as xr

import analogue_precip as ap
from analogue_precip.models.intensity import intensity
from analogue_precip.models.matern import matern
from analogue_precip.models.occurrence import occurrence

pytestmark = pytest.mark.filterwarnings("ignore::analogue_precip.AnalogueWarning")

BRIEF = ap.SamplerSettings(quick=True, chains=1, samples=30)


def drying_east(design, readings=None):
    slope = numpyro.sample("slope", dist.Normal(0, 1))
    numpyro.deterministic("per_decade", 10 * slope)
    numpyro.deterministic("constant", jnp.ones(()))
    occurrence(design, readings, shift=slope * (design.year[:, None] - 2003) * (design.lon + 30))


def stretched(design, readings=None):
    stretch = numpyro.sample("stretch", dist.LogNormal(0, 0.3))

    def correlation(first, second, range_km, smoothness):
        east, north = jnp.moveaxis(first - second, -1, 0)
        return matern(jnp.hypot(east / stretch, north), range_km, smoothness)

    intensity(design, readings, priors={"nugget": dist.Uniform(0.3, 0.31)}, correlation=correlation)


def with_values(fit, **values):
    tree = fit.tree.copy(deep=True)
    for name, value in values.items():
        tree["states"][name].values[:] = tree["posterior"][name].values[:] = value
    return ap.Fit(tree, fit.own_functions)


def points(lon, lat):
    coords = {"lon": ("station", lon), "lat": ("station", lat), "station": list("abc")[: len(lon)]}
    return xr.Dataset(coords=coords)


@pytest.mark.slow
def test_a_term_is_learned_and_reaches_new_days_and_places(small_study, small_fit, tmp_path):
    gauges, rng = small_study.read_gauges("train"), np.random.default_rng(0)
    east_late = (gauges.time.dt.year - 2002.5) * (gauges.lon + 30) > 0
    dried = gauges.where(~(east_late & (rng.random(gauges.shape) < 0.7)), 0 * gauges)
    fit = ap.fit(dried, occurrence=drying_east, sampler=BRIEF, progress=False)
    slope = fit.posterior.occurrence_slope
    assert slope.mean() < -4 * slope.std()
    np.testing.assert_allclose(fit.posterior.occurrence_per_decade, 10 * slope)
    assert np.isfinite(fit.convergence().max_r_hat)

    sites, span = points([-30.6, -29.4], [44.7, 44.7]), ("2015-10-01", "2015-11-30")
    drawn = ap.predict(fit, *span, sites=sites, draws=10)
    west, east = (drawn > 0).mean(["draw", "time"])
    assert west > 0.8 and east < 0.1

    everything, test = small_study.read_gauges(), small_study.period.test
    theirs = ap.predict(small_fit, *test, draws=20, seed=1).transpose("station", ...)
    methods, settings = (
        {"mine": fit, "usual": small_fit, "theirs": theirs},
        ap.EvaluationSettings(draws=20),
    )
    everything = everything.sel(time=everything.time.dt.month.isin(fit.months))
    scored = ap.evaluate(methods, everything, settings=settings, progress=False)
    crps = scored.tree["out_of_sample"]["scores"].sel(score="crps", bound="estimate").to_pandas()
    assert crps["theirs"] == pytest.approx(crps["usual"], rel=0.1) and crps["mine"] > crps["usual"]
    ap.project(
        fit, small_study.projection.basins, tmp_path / "out", grid_km=30, draws=2, progress=False
    )

    fit.save(path := tmp_path / "mine.nc")
    again = ap.load_fit(path, occurrence=drying_east)
    xr.testing.assert_equal(ap.predict(again, *span, sites=sites, draws=10), drawn)
    assert "occurrence_slope" in ap.load_fit(path).summary().index
    with pytest.raises(ap.InputError, match="occurrence=drying_east"):
        ap.predict(ap.load_fit(path), *span)
    with pytest.raises(ap.InputError, match="is not the occurrence function `drying_east`"):
        ap.load_fit(path, occurrence=lambda *x: occurrence(*x, shift=0.1))
    with pytest.raises(ap.InputError, match="Leave `intensity` out"):
        ap.load_fit(path, intensity=stretched)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{}, {"preset": "paper", "classes": 2, "knots": 0, "nugget": True}]
)
def test_a_prior_and_a_correlation_reach_the_draws(small_study, settings):
    model = ap.ModelSettings(**settings)
    fit = ap.fit(
        small_study.read_gauges("train"),
        model=model,
        intensity=stretched,
        sampler=BRIEF,
        progress=False,
    )
    assert (abs(fit.posterior.intensity_nugget - 0.305) <= 0.005).all()
    assert fit.posterior.intensity_stretch.std() > 0
    np.testing.assert_allclose(fit.class_probabilities().sum("class"), 1, atol=1e-5)

    sites = points([-30.0, -29.5, -30.0], [44.5, 44.5, 44.86])  # 40 km east, and north
    banded = with_values(fit, intensity_stretch=100.0, intensity_range_km=15.0)
    rain = ap.predict(banded, "2005-10-01", "2005-11-30", sites=sites, draws=60)
    logs = np.log(rain.where(rain > 0)).stack(case=["draw", "time"])
    assert xr.corr(logs[0], logs[1]) > xr.corr(logs[0], logs[2]) + 0.1


def centred(design, readings=None):
    occurrence(design, readings, shift=(design.year - design.year.mean())[:, None])


def from_outside(design, readings=None):
    occurrence(design, readings, shift=np.ones((244, 1)))


def by_gauge(design, readings=None):
    occurrence(design, readings, shift=numpyro.sample("each", dist.Normal(0 * design.lon)))


def by_years_number(design, readings=None):
    occurrence(design, readings, shift=0.1 * design.year_index[:, None])


def misspelt(design, readings=None):
    occurrence(design, readings, shift=design.covariates["seasons"][:, None])


def with_a_coin(design, readings=None):
    occurrence(design, readings, shift=numpyro.sample("coin", dist.Bernoulli(0.5)))


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (centred, "`centred` gives.* nor from a mean over the design"),
        (from_outside, "not from an outside array"),
        (by_gauge, "samples `each` for each day or site"),
        (by_years_number, "another mean among others"),
        (misspelt, "no covariate 'seasons'.*season_cos"),
        (with_a_coin, "`coin`: it is discrete"),
        (intensity, "must call `occurrence`"),
        ("drying_east", "must be a model function"),
    ],
)
def test_a_function_that_could_not_be_drawn_from_is_refused_before_sampling(
    small_study, function, cause
):
    with pytest.raises(ap.InputError, match=cause):
        ap.fit(small_study.read_gauges("train"), occurrence=function, progress=False)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: x.mean("draw"), "neither a fit nor"),
        (lambda x: x.isel(station=slice(3)), "lacks the gauges"),
        (lambda x: x.where(x > 0), "missing rain"),
        (lambda x: x.assign_coords(time=x.time + np.timedelta64(9000, "D")), "none of the unseen"),
    ],
)
def test_draws_that_cannot_be_scored_are_refused(small_fit, small_study, spoil, cause):
    theirs, settings = (
        spoil(ap.predict(small_fit, *small_study.period.test, draws=2)),
        ap.EvaluationSettings(draws=2),
    )
    with pytest.raises(ap.InputError, match=cause):
        ap.evaluate(
            {"ours": small_fit, "theirs": theirs},
            small_study.read_gauges("test"),
            settings=settings,
            progress=False,
        )


@pytest.mark.slow
def test_pasted_model_functions_with_a_changed_line_are_fitted_and_drawn_from(small_study, pasted):
    edited = {
        "occurrence": pasted(occurrence, "dist.Normal(0, 1))", "dist.Uniform(2.0, 2.1))"),
        "intensity": pasted(
            intensity, "persistence * x.yesterday", "persistence**2 * x['past_month']"
        ),
    }
    gauges = small_study.read_gauges("train")
    fit = ap.fit(gauges, **edited, sampler=BRIEF, progress=False)
    assert (abs(fit.posterior.occurrence_persistence - 2.05) <= 0.05).all()
    assert fit.posterior.intensity_persistence.std() > 0.05
    rain = ap.predict(fit, "2005-10-01", "2006-11-30", draws=30)
    assert float(rain.mean() / gauges.mean()) == pytest.approx(1, abs=0.2)

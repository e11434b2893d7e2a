"""Quick fits, climate indices, and the reuse of compiled code. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analogue_precip as ap
from analogue_precip.inference import quick

QUICK = ap.SamplerSettings(quick=True, chains=1, samples=30)
DAYS = pd.date_range("2001-01-01", "2004-12-31")
INDICES = pd.DataFrame(np.random.default_rng(0).normal(size=(len(DAYS), 2)), DAYS, ["nao", "idle"])


def rain(days, gauges):
    """It rains more often when the index `nao` is high."""
    rng, time = np.random.default_rng(1), pd.date_range("2001-01-01", periods=days)
    level = 0.6 * INDICES.nao.reindex(time, method="ffill").to_numpy() + 0.6 * rng.normal(size=days)
    wet = level[:, None] + 0.8 * rng.normal(size=(days, gauges)) > 0.2
    places = {name: ("station", rng.uniform(45, 46, gauges)) for name in ("lon", "lat")}
    coords = {"time": time, "station": [f"S{i}" for i in range(gauges)]} | places
    mm = wet * (rng.gamma(0.8, 8, wet.shape).round(1) + 0.1)
    return xr.DataArray(mm, coords, ("time", "station"))


@pytest.fixture(scope="module")
def fit():
    return ap.fit(rain(140, 6), indices=INDICES, sampler=QUICK, progress=False)


def test_a_quick_fit_with_indices_and_no_fields(fit, tmp_path, capsys):
    summary = fit.summary()
    effect, idle = (summary.loc[f"occurrence_day_coefficients[index_{name}]"] for name in INDICES)
    assert effect["mean"] > 4 * effect.sd and abs(idle["mean"]) < 3 * idle.sd
    assert fit.convergence().approximate and "approximate" in repr(fit)
    assert (fit.tree["sample_stats"].intensity_n_steps >= 1).all()

    design = fit.designs()["intensity"][0]
    assert np.corrcoef(design.covariates["nao"], INDICES.nao[:140])[0, 1] == pytest.approx(1)
    assert design.covariates["local_wet_share"].shape == (140, 6)

    fit.save(tmp_path / "fit.nc")
    stored, span = ap.load_fit(tmp_path / "fit.nc"), ("2004-01-01", "2004-05-31")
    usual = ap.predict(stored, *span, draws=10)
    xr.testing.assert_equal(usual, ap.predict(fit, *span, draws=10))
    assert ap.predict(stored, *span, draws=10, indices=INDICES + 2).mean() > 1.4 * usual.mean()
    with pytest.raises(ap.InputError, match=r"nao.*2005-01-01"):
        ap.predict(stored, "2004-05-01", "2005-01-31")
    with pytest.raises(ap.InputError, match="idle"):
        ap.predict(stored, *span, indices=INDICES[["nao"]])

    # Other readings of the same size reuse the compiled sampler.
    compiled = quick._compiled(quick._density, "some")._cache_size
    before = compiled()
    ap.fit(2 * rain(140, 6), indices=INDICES, sampler=QUICK)
    assert compiled() == before > 0
    shown = capsys.readouterr().err
    for word in ("Reading", "Analogues", "Compiling", "Warm-up", "Sampling", "left", "R-hat"):
        assert word in shown


def test_an_index_that_never_changes_is_refused():
    with pytest.raises(ap.InputError, match='"idle" has one value'):
        ap.designs(rain(100, 4), indices=INDICES.assign(idle=1.0))


def test_a_study_may_hold_indices_alone(tmp_path):
    text = '[gauges]\nprecipitation = "rain.csv"\n[atmosphere]\nindices = "indices.csv"\n'
    (tmp_path / "study.toml").write_text(text)
    study = ap.read_study(tmp_path / "study.toml")
    assert study.indices == [tmp_path / "indices.csv"] and study.read_fields() is None

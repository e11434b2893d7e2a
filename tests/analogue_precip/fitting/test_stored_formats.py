"""What a release stored must open in every later one. Never remake these synthetic files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analogue_precip as ap
from analogue_precip.fitting import checkpoint
from analogue_precip.fitting.calibration import Redraws, amount_factor
from analogue_precip.fitting.designs import PARTS
from analogue_precip.inference import sampling
from analogue_precip.storage.digest import digest

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(scope="module")
def fit():
    return ap.load_fit(FIXTURES / "synthetic-fit-format-1.nc")


def test_a_fit_of_format_1_draws_what_its_release_drew(fit):
    assert fit.tree.attrs["format_version"] == 1
    draws = ap.predict(fit, "2005-01-01", "2006-12-31", draws=2), ap.interpolate(fit, draws=2)
    means = [x.mean(["time", "station"]) for x in draws]
    np.testing.assert_allclose(means, [[3.774780, 2.791614], [2.399473, 2.162440]], rtol=1e-4)


def test_a_fit_of_format_1_has_the_factor_that_matches_its_mean(fit):
    factor = amount_factor(Redraws(fit.training, fit.states, fit.sampler.seed))
    assert factor == pytest.approx(fit.tree.attrs["amount_factor"], rel=1e-3)


def test_a_request_that_made_a_run_of_format_1_still_matches_it(fit):
    keys = {"classes": 2, "knots": 2, "eofs": 2, "lags": (0,), "analogue_pattern": True}
    origin = checkpoint.Origin(fit.tree.attrs["inputs"], ap.ModelSettings(**keys), fit.sampler)
    assert origin.matches(fit.tree.attrs)
    other = ap.ModelSettings(**keys, nugget=False)
    assert not origin._replace(model=other).matches(fit.tree.attrs)
    released = ap.ModelSettings().as_in_format_1()
    assert released == fit.model.model_copy(update={key: getattr(released, key) for key in keys})


def test_a_fit_of_format_3_predicts_and_its_checkpoint_samples_on():
    fit = ap.load_fit(FIXTURES / "synthetic-fit-format-3.nc")
    assert ap.predict(fit, "2005-01-01", "2006-12-31", draws=2).mean() > 0
    assert ap.interpolate(fit, grid_km=40, draws=2).mean() > 0
    origin = checkpoint.Origin.from_text(fit.tree.attrs)
    _, traces = checkpoint.load(FIXTURES / "synthetic-format-3.checkpoint", origin, PARTS)
    assert_samples_on(fit, traces, "nugget")


def test_the_format_that_was_never_released_is_refused_by_name(fit):
    with pytest.raises(ap.InputError, match="no release wrote"):
        ap.load_fit(FIXTURES / "synthetic-fit-format-2.nc")
    origin = checkpoint.Origin.from_text(fit.tree.attrs)
    with pytest.raises(ap.InputError, match="no release wrote"):
        checkpoint.load(FIXTURES / "synthetic-format-2.checkpoint", origin, PARTS)


def test_a_checkpoint_of_format_1_samples_on(fit):
    origin = checkpoint.Origin.from_text(fit.tree.attrs)
    _, traces = checkpoint.load(FIXTURES / "synthetic-format-1.checkpoint", origin, PARTS)
    assert_samples_on(fit, traces, "offset_variance")


def assert_samples_on(fit, traces, name):
    schedule, draws = sampling.Schedule(1, fit.sampler.warmup, 0, 1), fit.sampler.samples + 10
    parts = sampling.parts_of(fit.designs())
    *_, longer = sampling.extend(parts, schedule, traces, dict.fromkeys(PARTS, draws))
    for part in PARTS:
        drawn = longer[part].draws[name][0]
        assert (drawn[:-10] == fit.posterior[f"{part}_{name}"][0]).all()
        assert len(np.unique(drawn[-10:][np.isfinite(drawn[-10:])])) > 4


def test_the_digest_of_inputs_is_the_stored_one():
    coords = {"time": pd.date_range("2001-01-01", periods=2), "station": ["A"]}
    data = xr.Dataset({"rain": (("time", "station"), [[0.5], [np.nan]])}, coords)
    assert digest([data]).startswith("a221aaad1a0edb56")

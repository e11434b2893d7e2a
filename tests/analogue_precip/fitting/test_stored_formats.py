"""What a release stored must open in every later one. Never remake these synthetic files."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analogue_precip as ap
from analogue_precip.fitting import checkpoint
from analogue_precip.fitting.calibration import Redraws, amount_factor
from analogue_precip.fitting.designs import PARTS
from analogue_precip.fitting.formats import as_asked_in
from analogue_precip.fitting.posterior import Labeller
from analogue_precip.inference import sampling
from analogue_precip.storage.digest import digest

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(scope="module")
def fit():
    return ap.load_fit(FIXTURES / "synthetic-fit-format-1.nc")


# The statistics' means, and their sds, over 2,000 draws, as release 214f187 drew them.
PINNED = {
    (1, "gauges"): [
        [0.4156, 0.793, 0.0384, 0.6721, 0.2648, 0.8223],
        [0.1061, 0.2399, 0.0183, 0.0602, 0.1001, 0.3019],
    ],
    (1, "grid"): [
        [0.4244, 0.8655, 0.0464, 0.6308, 0.2567, 0.7232],
        [0.1102, 0.2576, 0.023, 0.0633, 0.0913, 0.259],
    ],
    (1, "kriged"): [
        [0.3794, 0.7698, 0.0408, 0.6947, 0.44, 0.6918],
        [0.0428, 0.055, 0.0103, 0.0289, 0.0293, 0.1165],
    ],
    (3, "gauges"): [
        [0.3472, 0.6719, 0.0306, 0.6138, 0.1933, 0.7062],
        [0.0424, 0.13, 0.0137, 0.0617, 0.0763, 0.1895],
    ],
    (3, "grid"): [
        [0.3887, 0.7785, 0.0408, 0.4564, 0.2031, 0.786],
        [0.0555, 0.151, 0.0166, 0.0635, 0.0615, 0.279],
    ],
    (3, "kriged"): [
        [0.4142, 0.905, 0.0503, 0.4113, 0.2446, 0.9738],
        [0.0373, 0.1245, 0.0117, 0.1033, 0.0914, 0.3073],
    ],
}


def statistics(draws):
    """Wet share, mean root, heavy share, likeness in space and time, and one site's mean root."""
    rain = draws.to_numpy().reshape(*draws.shape[:2], -1)
    root, each = np.sqrt(rain), (1, 2)
    anomaly = root - root.mean(each, keepdims=True)
    likeness = (anomaly.mean(2) ** 2).mean(1), (anomaly[:, 1:] * anomaly[:, :-1]).mean(each)
    means = [x.mean(each) for x in (rain > 0, root, rain > 15)]
    return np.array([*means, *(likeness / (anomaly**2).mean(each)), root[..., -1].mean(1)])


@pytest.mark.parametrize(("version", "where"), PINNED)
def test_a_released_fit_draws_the_distribution_that_its_release_drew(version, where):
    fit, draws = ap.load_fit(FIXTURES / f"synthetic-fit-format-{version}.nc"), 300
    options = {"draws": draws, "grid_km": None if where == "gauges" else 40}
    draw = (
        ap.interpolate
        if where == "kriged"
        else partial(ap.predict, start="2005-01-01", end="2006-12-31")
    )
    found, (mean, sd) = statistics(draw(fit, **options)), np.array(PINNED[version, where])
    np.testing.assert_array_less(abs(found.mean(1) - mean), 4 * sd * (1 / draws + 1 / 2000) ** 0.5)
    np.testing.assert_allclose(found.std(1), sd, rtol=0.2)


def test_a_fit_of_format_1_has_the_factor_that_matches_its_mean(fit):
    factors = [amount_factor(Redraws(fit.training, fit.functions, fit.states, x)) for x in range(6)]
    assert (
        abs(np.mean(factors) - fit.tree.attrs["amount_factor"]) < 3 * np.std(factors, ddof=1) < 0.25
    )


def test_a_fit_of_format_1_numbers_its_days_classes_as_its_coordinate_does(fit):
    assert set(np.unique(fit.states.intensity_class)) <= set(fit.states["class"].data) == {1, 2}
    np.testing.assert_allclose(fit.class_probabilities().sum("class"), 1)


def test_a_request_that_made_a_run_of_format_1_still_matches_it(fit):
    keys = {"classes": 2, "knots": 2, "eofs": 2, "lags": (0,), "analogue_pattern": True}
    origin = checkpoint.Origin(fit.tree.attrs["inputs"], ap.ModelSettings(**keys), fit.sampler)
    assert origin.matches(fit.tree.attrs)
    other = ap.ModelSettings(**keys, nugget=False)
    assert not origin._replace(model=other).matches(fit.tree.attrs)
    released = as_asked_in(ap.ModelSettings(), 1)
    assert released == fit.model.model_copy(update={key: getattr(released, key) for key in keys})


@pytest.mark.parametrize("version", [3, 4])
def test_a_checkpoint_of_the_default_model_is_matched_by_its_request_and_samples_on(version):
    fit = ap.load_fit(FIXTURES / f"synthetic-fit-format-{version}.nc")
    assert fit.tree.attrs["format_version"] == fit.origin.began_in == version
    asked = checkpoint.Origin(fit.origin.inputs, ap.ModelSettings(eofs=2, lags=(0,)), fit.sampler)
    origin, traces = checkpoint.load(
        FIXTURES / f"synthetic-format-{version}.checkpoint", asked, PARTS
    )
    assert origin == fit.origin and asked.matches(origin.as_text() | {"format_version": 4})
    assert_samples_on(fit, traces, "nugget")


def test_the_format_that_was_never_released_is_refused_by_name(fit):
    with pytest.raises(ap.InputError, match="no release wrote"):
        ap.load_fit(FIXTURES / "synthetic-fit-format-2.nc")
    origin = checkpoint.Origin.from_text(fit.tree.attrs)
    with pytest.raises(ap.InputError, match="no release wrote"):
        checkpoint.load(FIXTURES / "synthetic-format-2.checkpoint", origin, PARTS)


@pytest.mark.slow
def test_a_checkpoint_of_format_1_samples_on(fit):
    origin = checkpoint.Origin.from_text(fit.tree.attrs)
    _, traces = checkpoint.load(FIXTURES / "synthetic-format-1.checkpoint", origin, PARTS)
    assert_samples_on(fit, traces, "offset_variance")


def assert_samples_on(fit, traces, name):
    schedule, draws = sampling.Schedule(1, fit.sampler.warmup, 0, 1), fit.sampler.samples + 10
    parts = fit.training.parts(fit.functions)
    *_, longer = sampling.extend(parts, schedule, traces, dict.fromkeys(PARTS, draws))
    for part in PARTS:
        drawn = longer[part].draws[name][0]
        assert (drawn[:-10] == fit.posterior[f"{part}_{name}"][0]).all()
        assert len(np.unique(drawn[-10:][np.isfinite(drawn[-10:])])) > 4
    labeller, lengths = Labeller(fit.training, parts), dict.fromkeys(PARTS, draws)
    assert set(labeller.draws(longer, lengths)[0]) == set(fit.posterior)
    assert set(labeller.sample_stats(longer, lengths)) >= set(fit.tree["sample_stats"])
    assert set(labeller.states(longer, lengths, 1)) >= set(fit.states)


def test_the_digest_of_inputs_is_the_stored_one():
    coords = {"time": pd.date_range("2001-01-01", periods=2), "station": ["A"]}
    data = xr.Dataset({"rain": (("time", "station"), [[0.5], [np.nan]])}, coords)
    assert digest([data]).startswith("a221aaad1a0edb56")

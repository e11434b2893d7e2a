"""What a release stored must open in every later one. Never remake these synthetic files."""

import pickle
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analogue_precip as ap
from analogue_precip.fits import find_fit
from analogue_precip.fitting import run as fitting
from analogue_precip.fitting.convergence import import_arviz
from analogue_precip.storage.digest import digest

FIXTURES = Path(__file__).parent / "fixtures"
RETIRED = [1, 3, 4]

# The statistics' means, and their sds, over 2,000 draws, as each format's release drew them.
PINNED = {
    (1, "gauges"): [
        [0.3685, 0.5209, 0.0091, 0.5741, 0.0102, 0.5217],
        [0.0471, 0.098, 0.0077, 0.064, 0.0589, 0.1122],
    ],
    (1, "grid"): [
        [0.3693, 0.5225, 0.0093, 0.5671, 0.013, 0.5194],
        [0.0464, 0.0955, 0.0075, 0.0645, 0.0567, 0.1081],
    ],
    (1, "kriged"): [
        [0.3673, 0.7364, 0.0412, 0.7477, 0.4456, 0.605],
        [0.0083, 0.0164, 0.0036, 0.0192, 0.0288, 0.0356],
    ],
    (4, "gauges"): [
        [0.4351, 0.6771, 0.0128, 0.5889, 0.026, 0.6802],
        [0.0343, 0.0793, 0.0075, 0.0679, 0.0614, 0.1014],
    ],
    (4, "grid"): [
        [0.435, 0.6766, 0.0127, 0.5687, 0.0261, 0.6783],
        [0.0342, 0.0786, 0.0071, 0.0692, 0.0578, 0.1005],
    ],
    (4, "kriged"): [
        [0.363, 0.7276, 0.0375, 0.7118, 0.4206, 0.606],
        [0.0065, 0.0201, 0.0045, 0.0237, 0.026, 0.0492],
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
def test_a_paper_fit_draws_the_distribution_that_its_release_drew(version, where):
    fit, draws = ap.load_fit(FIXTURES / f"synthetic-paper-fit-format-{version}.nc"), 300
    assert fit.current is fit
    options = {"draws": draws, "grid_km": None if where == "gauges" else 40}
    draw = (
        ap.interpolate
        if where == "kriged"
        else partial(ap.predict, start="2005-01-01", end="2006-12-31")
    )
    found, (mean, sd) = statistics(draw(fit, **options)), np.array(PINNED[version, where])
    np.testing.assert_array_less(abs(found.mean(1) - mean), 4 * sd * (1 / draws + 1 / 2000) ** 0.5)
    np.testing.assert_allclose(found.std(1), sd, rtol=0.2)


@pytest.mark.parametrize("version", RETIRED)
def test_a_retired_fit_opens_whole(version, tmp_path):
    path = FIXTURES / f"synthetic-fit-format-{version}.nc"
    fit, stored = ap.load_fit(path), xr.open_datatree(path)
    assert fit.is_retired and fit.model.eofs == 2 and "4 gauges" in repr(fit)
    xr.testing.assert_identical(fit.gauges, stored["observed_data"].precipitation)
    xr.testing.assert_identical(fit.posterior, stored["posterior"].to_dataset())
    xr.testing.assert_equal(fit.states[list(stored["states"])], stored["states"].to_dataset())
    assert np.isfinite(fit.summary()["mean"]).all()
    assert len(import_arviz().summary(fit.to_arviz(), kind="stats")) > 40
    np.testing.assert_allclose(fit.class_probabilities().sum("class"), 1)
    assert fit.analogues("2005-10-15").weight.sum() == pytest.approx(1)
    assert np.isfinite(list(fit.adjustments().values())).all()
    fit.save(tmp_path / "copy.nc")
    assert ap.load_fit(tmp_path / "copy.nc").tree.identical(fit.tree)
    with pytest.raises(ap.InputError, match="earlier version's model"):
        ap.merge_fits([fit, fit])


@pytest.mark.parametrize("version", [1, *(pytest.param(x, marks=pytest.mark.slow) for x in (3, 4))])
def test_a_retired_fit_is_fitted_again_once_before_it_draws(version, tmp_path, recwarn):
    path = Path(shutil.copy(FIXTURES / f"synthetic-fit-format-{version}.nc", tmp_path))
    fit, before = ap.load_fit(path), path.read_bytes()
    rain = ap.predict(fit, "2001-01-01", "2002-12-31", draws=160)
    again = ap.predict(pickle.loads(pickle.dumps(fit)), "2001-01-01", "2002-12-31", draws=2)
    assert sum("earlier version" in str(x.message) for x in recwarn) == 1
    xr.testing.assert_equal(again, rain[:2])
    assert float(rain.mean() / fit.gauges.mean()) == pytest.approx(1, abs=0.2)
    assert "intensity_offset_skew" in fit.current.posterior and not fit.current.is_retired
    assert path.read_bytes() == before and fit.tree.attrs["format_version"] == version


@pytest.mark.parametrize("version", [1, 4])
def test_a_retired_fit_is_reported_without_being_fitted_again(version, tmp_path, monkeypatch):
    monkeypatch.delattr("analogue_precip.fitting.fitted.sample_tree")
    shutil.copy(FIXTURES / f"synthetic-fit-format-{version}.nc", tmp_path / "fit.nc")
    page = ap.write_report(tmp_path, progress=False).read_text(encoding="utf-8")
    assert "A day and its analogues" in page and "occurrence_range_km" in page


def test_run_never_reuses_a_retired_fit(small_study, monkeypatch):
    monkeypatch.setattr(fitting, "is_fit_of", lambda *_: True)
    assert find_fit(small_study, FIXTURES / "synthetic-fit-format-4.nc") is None
    assert find_fit(small_study, FIXTURES / "synthetic-paper-fit-format-4.nc") is not None


@pytest.mark.parametrize("version", RETIRED)
def test_an_old_checkpoint_is_kept_and_its_fit_starts_again(
    version, small_study, tmp_path, monkeypatch
):
    def stop(designer, functions, origin, bar, checkpoint, resumed):
        assert resumed is None and not checkpoint.exists()
        raise KeyboardInterrupt

    monkeypatch.setattr(fitting, "sample_tree", stop)
    old = FIXTURES / f"synthetic-format-{version}.checkpoint"
    checkpoint = shutil.copy(old, tmp_path / "fit.checkpoint")
    with pytest.warns(ap.AnalogueWarning, match="starts again"), pytest.raises(KeyboardInterrupt):
        ap.fit(small_study.read_gauges("train"), checkpoint=checkpoint, resume=True, progress=False)
    assert (tmp_path / "fit.previous.checkpoint").read_bytes() == old.read_bytes()


def test_the_digest_of_inputs_is_the_stored_one():
    coords = {"time": pd.date_range("2001-01-01", periods=2), "station": ["A"]}
    data = xr.Dataset({"rain": (("time", "station"), [[0.5], [np.nan]])}, coords)
    assert digest([data]).startswith("a221aaad1a0edb56")

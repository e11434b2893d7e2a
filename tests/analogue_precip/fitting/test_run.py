"""Every fit here has the small study's shapes, so that none compiles anew."""

import os
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from itertools import islice
from types import SimpleNamespace

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
import xarray as xr
from numpyro.infer import NUTS, HMCGibbs
from typer.testing import CliRunner

import analogue_precip as ap
from analogue_precip.cli import app
from analogue_precip.fitting import chains
from analogue_precip.fitting.calibration import Redraws, calibrate
from analogue_precip.fitting.chains import _plan
from analogue_precip.fitting.drawer import Drawer
from analogue_precip.fitting.run import fit_study
from analogue_precip.inference import sampling
from analogue_precip.inference.derived import derive
from analogue_precip.models.intensity import intensity

pytestmark = pytest.mark.filterwarnings("ignore:The chains have not converged")


@pytest.fixture
def refit(small_study, small_fit):
    def fit(gauges=None, sampler=None, **options):
        return ap.fit(
            small_study.read_gauges("train") if gauges is None else gauges,
            small_study.read_fields(),
            holdout=small_study.gauges.holdout,
            model=small_study.model,
            sampler=small_study.sampler.model_copy(update=sampler),
            progress=False,
            **options,
        )

    return fit


def assert_same_draws(one, other):
    xr.testing.assert_equal(one.posterior, other.posterior)
    xr.testing.assert_equal(one.states, other.states)


def test_test_years_and_held_out_readings_reach_no_draw(small_study, small_fit, tmp_path):
    folder = shutil.copytree(small_study.path.parent, tmp_path / "study")
    rain = pd.read_csv(folder / "precip.csv", index_col=0)
    held, test = list(small_study.gauges.holdout), rain.index >= str(small_study.period.test[0])
    rain[held], rain[test] = 3 * rain[held].to_numpy()[::-1], 2 * rain[test].to_numpy()[::-1]
    rain.to_csv(folder / "precip.csv")
    scrambled = fit_study(ap.read_study(folder / "study.toml"), tmp_path / "f.nc", progress=False)
    assert_same_draws(scrambled, small_fit)
    for draw in (
        ap.interpolate,
        lambda fit, draws: ap.predict(fit, *small_study.period.test, draws=draws),
    ):
        xr.testing.assert_equal(draw(scrambled, draws=2), draw(small_fit, draws=2))


def test_the_margins_hold_whatever_the_process_does(small_fit):
    tree = small_fit.tree.copy(deep=True)
    for part in ("occurrence", "intensity"):
        tree["posterior"][f"{part}_day_coefficients"].values[..., 0] -= 0.3
    dry = ap.Fit(tree.copy(deep=True))
    redraws = Redraws(Drawer(dry.designer, dry.functions, dry.posterior, dry.states), 0)
    tree["margins"] = tree["margins"].to_dataset().assign(calibrate(redraws))
    assert max(ap.Fit(tree).adjustments().values()) > 0.25 > max(dry.adjustments().values())
    gauges, days = small_fit.gauges, small_fit.training.days
    before, after = (
        ap.predict(fit, days[0], days[-1], draws=60).sel(station=gauges.station)
        for fit in (dry, ap.Fit(tree))
    )
    assert before.mean() < 0.8 * gauges.mean()
    assert float(after.mean() / gauges.mean()) == pytest.approx(1, abs=0.06)
    assert float((after > 0).mean()) == pytest.approx(
        small_fit.training.observations.wet_share, abs=0.015
    )


def test_fits_with_other_seeds_have_other_draws_and_merge(refit, small_fit, small_study, tmp_path):
    other = refit(sampler={"seed": 1})
    assert (other.posterior.occurrence_range_km != small_fit.posterior.occurrence_range_km).all()
    other.save(tmp_path / "other.nc")
    small_fit.save(tmp_path / "first.nc")
    first, second, both = (str(tmp_path / f"{name}.nc") for name in ("first", "other", "merged"))
    assert "R-hat" in CliRunner().invoke(app, ["merge", first, second, "-o", both]).output
    merged = ap.load_fit(tmp_path / "merged.nc")
    assert merged.sampler.chains == merged.states.sizes["chain"] == 4
    np.testing.assert_array_equal(
        merged.posterior.intensity_scale[2:], other.posterior.intensity_scale
    )
    np.testing.assert_array_equal(
        merged.states.occurrence_field[:2], small_fit.states.occurrence_field
    )
    assert merged.summary().ess_bulk.median() > 1.3 * small_fit.summary().ess_bulk.median()
    assert ap.predict(merged, *small_study.period.test, draws=2).notnull().all()

    with pytest.raises(ap.InputError, match="the seed 1"):
        ap.merge_fits([merged, other])
    elsewhere = other.tree.copy()
    elsewhere.attrs = elsewhere.attrs | {"inputs": "another digest"}
    with pytest.raises(ap.InputError, match="different inputs"):
        ap.merge_fits([small_fit, ap.Fit(elsewhere)])
    shorter = {
        x: y.isel(draw=slice(-1), missing_dims="ignore") for x, y in other.tree.to_dict().items()
    }
    uneven = ap.merge_fits([small_fit, ap.Fit(xr.DataTree.from_dict(shorter))])
    assert uneven.posterior.sizes["draw"] == small_fit.posterior.sizes["draw"] - 1


def test_a_full_fits_chains_start_apart_and_share_only_their_mass_matrix_and_step(small_fit):
    part = small_fit.designer.parts(small_fit.functions)["occurrence"]
    schedule = sampling.Schedule(chains=2, warmup=50, seed=0, keep=1)
    traces = {"occurrence": sampling.start("occurrence", part, schedule)}
    rounds = sampling.extend({"occurrence": part}, schedule, traces, {"occurrence": 10})
    states = [x["occurrence"].states for x in (traces, *rounds)]
    assert all(np.ptp(state.values["range_km"]) > 0 for state in states)
    np.testing.assert_array_equal(*states[-1].tunings["field"].curvature)


def test_numpyros_nuts_moves_the_parameters_within_hmc_gibbs(small_fit, monkeypatch):
    calls, sample = [], NUTS.sample
    monkeypatch.setattr(NUTS, "sample", lambda *x: calls.append(x[0]) or sample(*x))
    part, key = small_fit.designer.parts(small_fit.functions)["intensity"], jax.random.key(0)
    state = jax.eval_shape(sampling.begin, key, part, {}, True)
    jax.eval_shape(lambda *x: sampling.advance(key, *x, 0, 0), part, state)
    assert calls and issubclass(sampling.FieldGibbs, HMCGibbs)
    assert small_fit.tree["sample_stats"].intensity_n_steps.median() >= 3


def test_sampling_goes_on_until_the_targets_are_met_or_the_cap_is_reached(refit, monkeypatch):
    monkeypatch.setattr("analogue_precip.fitting.chains._FIRST_CHECK", 20)
    lenient = refit(sampler={"samples": None, "r_hat": 5.0, "ess": 1, "max_samples": 40})
    strict = refit(sampler={"samples": None, "ess": 1e6, "max_samples": 40})
    assert not lenient.convergence().unmixed and strict.convergence().unmixed
    assert lenient.posterior.sizes["draw"] < strict.posterior.sizes["draw"] == 40


@pytest.mark.slow
def test_a_derived_parameter_that_has_not_mixed_keeps_the_chains_going(refit, monkeypatch):
    def stuck(part, draws):
        chain, draw = np.indices(draws["nugget"].shape)
        return derive(part, draws) | ({} if "scale" in draws else {"stuck": chain + 0.001 * draw})

    monkeypatch.setattr("analogue_precip.fitting.chains._FIRST_CHECK", 20)
    monkeypatch.setattr("analogue_precip.fitting.posterior.derive", stuck)
    sampler = {"samples": None, "r_hat": 2.5, "ess": 1, "max_samples": 40}
    with monkeypatch.context() as patch:
        asked, extend = [], sampling.extend
        patch.setattr(sampling, "extend", lambda *x: asked.append(x[3]) or extend(*x))
        assert refit(sampler=sampler).convergence().unmixed == ("occurrence_stuck",)
    assert asked[-1] == {"occurrence": 40, "intensity": 20}


@pytest.mark.parametrize(("readings", "draws"), [(10**4, 100), (2 * 10**6, 50), (10**7, 30)])
def test_a_quick_fit_of_a_huge_network_has_fewer_draws(readings, draws):
    training = SimpleNamespace(gauges=SimpleNamespace(size=readings), model=ap.ModelSettings())
    assert _plan(training, ap.SamplerSettings(quick=True))[0] == draws


def test_a_quick_fit_goes_on_while_its_chains_disagree(refit, monkeypatch):
    monkeypatch.setattr(chains, "_QUICK_DRAWS", (10, 10))
    monkeypatch.setattr(chains, "_QUICK_GROWTH", 30)
    fit = refit(sampler={"quick": True, "samples": None})
    assert fit.convergence().settled and 10 < fit.posterior.sizes["draw"] < 300


@pytest.mark.slow
def test_a_quick_fit_with_a_users_term_resumes_to_the_same_draws(refit, tmp_path, monkeypatch):
    def with_trend(design, readings=None):
        slope = numpyro.sample("slope", dist.Normal(0, 0.1))
        intensity(design, readings, shift=slope * (design.year[:, None] - 2002))

    def interrupted(*arguments):
        yield from islice(extend(*arguments), 3)
        raise KeyboardInterrupt

    extend, fit = sampling.extend, partial(refit, sampler={"quick": True}, intensity=with_trend)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(sampling, "extend", interrupted)
        fit(checkpoint=tmp_path / "checkpoint")
    resumed = fit(checkpoint=tmp_path / "checkpoint", resume=True)
    assert_same_draws(resumed, fit())
    assert 0.01 < resumed.posterior.intensity_slope.std() < 0.12


def test_an_interrupted_fit_resumes_and_notices_changes(
    refit, small_study, small_fit, tmp_path, monkeypatch
):
    checkpoint, extend = tmp_path / "checkpoint", sampling.extend

    def interrupted(*arguments):
        yield next(extend(*arguments))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(sampling, "extend", interrupted)
        refit(checkpoint=checkpoint)
    with np.load(checkpoint) as saved:
        assert saved["intensity/progress/blocks"] > 0
    with pytest.raises(ap.InputError, match="settings have changed"):
        refit(sampler={"seed": 5}, checkpoint=checkpoint, resume=True)
    with pytest.raises(ap.InputError, match="inputs have changed"):
        refit(2 * small_study.read_gauges("train"), checkpoint=checkpoint, resume=True)
    assert_same_draws(refit(checkpoint=checkpoint, resume=True), small_fit)

    checkpoint.write_bytes(checkpoint.read_bytes()[:1000])
    with pytest.raises(ap.InputError, match="damaged"):
        refit(checkpoint=checkpoint, resume=True)


def test_a_killed_fit_resumes_to_the_same_draws(small_study, small_fit, tmp_path):
    output, checkpoint = tmp_path / "fit.nc", tmp_path / "fit.nc.checkpoint"
    command = [sys.executable, "-m", "analogue_precip", "fit", small_study.path, "-o", output]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not checkpoint.exists():
            time.sleep(0.05)
        os.kill(process.pid, signal.SIGKILL)
    assert checkpoint.exists() and not output.exists()
    assert_same_draws(fit_study(small_study, output, resume=True, progress=False), small_fit)
    assert not checkpoint.exists()


def test_an_unwritable_destination_is_found_before_sampling(small_study, monkeypatch):
    monkeypatch.delattr(sampling, "start")
    with pytest.raises(ap.InputError, match="cannot be written"):
        fit_study(small_study, small_study.path / "fit.nc")


def test_bad_training_data_name_their_cause(small_study):
    gauges, fields = small_study.read_gauges("train"), small_study.read_fields()
    with pytest.raises(ap.InputError, match="not among the gauges"):
        ap.fit(gauges, holdout=["nowhere"])
    with pytest.raises(ap.InputError, match="0 wet readings"):
        ap.fit(0 * gauges)
    with pytest.raises(ap.InputError, match="cover none"):
        ap.fit(gauges, fields.sel(time=slice("2005", None)))

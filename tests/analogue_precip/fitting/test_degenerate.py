"""Odd but legitimate networks fit, and give finite draws."""

import numpy as np
import pytest

import analogue_precip as ap

pytestmark = pytest.mark.filterwarnings("ignore:The chains have not converged")

BRIEF = ap.SamplerSettings(chains=1, warmup=20, samples=10)


def mean_rain(gauges, model):
    fit = ap.fit(gauges, model=model, sampler=BRIEF, progress=False)
    draws = ap.predict(fit, "2005-10-01", "2005-11-30", draws=10)
    assert np.isfinite(draws).all()
    return draws.mean(["draw", "time"]).to_numpy()


@pytest.mark.slow
def test_one_gauge(small_study):
    gauges = small_study.read_gauges("train")[:, :1]
    assert 0.5 < mean_rain(gauges, None) / gauges.mean().item() < 2


@pytest.mark.slow
def test_gauges_that_share_a_place_are_never_wet_or_are_empty(small_study):
    gauges = small_study.read_gauges("train")[:, :5].copy(deep=True)
    twins = [0, 0, 2, 3, 4]
    gauges = gauges.assign_coords(
        {axis: ("station", gauges[axis].to_numpy()[twins]) for axis in ("lon", "lat")}
    )
    gauges[:, 3], gauges[:, 4], gauges[5] = 0, np.nan, np.nan
    model = ap.ModelSettings(preset="independent", priors={"degrees_of_freedom": (4, 30)})
    with pytest.warns(ap.AnalogueWarning, match=gauges.station[4].item()):
        assert (mean_rain(gauges, model)[:3] > 0).sum() == 3

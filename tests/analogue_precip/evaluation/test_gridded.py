from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from analogue_precip.errors import AnalogueWarning, InputError
from analogue_precip.evaluation.gridded import GriddedRivals
from analogue_precip.evaluation.judging import judge
from analogue_precip.evaluation.result import Evaluation, load_evaluation
from analogue_precip.study.evaluation import EvaluationSettings


def grid(days=60, start="2001-01-01", calendar="standard", lon=(358.0, 359.0, 360.0, 361.0)):
    """Rain that spells out its column in thousands and its day in units, stamped at noon."""
    time = xr.date_range(f"{start} 12:00", periods=days, calendar=calendar)
    rain = np.arange(days)[:, None, None] + 1000.0 * np.arange(len(lon)) + np.zeros((2, 1))
    return xr.DataArray(rain, {"time": time, "lat": [0.0, 1.0], "lon": list(lon)})


def forecasts(observed, paired=None, free=None):
    rivals = GriddedRivals.at(observed.station, paired or {}, free or {})
    return list(rivals.forecasts(observed, 200, np.random.default_rng(0)))


@pytest.fixture
def observed(as_gauges):
    return as_gauges(np.zeros((50, 2)), lon=[-1.2, 0.4])[10:]


def test_each_gauge_takes_its_nearest_unmasked_cell_on_the_same_day(observed):
    coastal = grid(calendar="noleap").where(lambda rain: rain.lon != 360)
    (forecast,) = forecasts(observed, paired={"reanalysis": coastal})
    np.testing.assert_array_equal(forecast.draws[0], np.arange(10, 50)[:, None] + [1000, 3000])


@pytest.mark.parametrize(("first", "basis"), [(0, "training"), (250, "scored")])
def test_a_rival_is_scored_on_the_day_that_matches_each_gauge(
    as_gauges, showers, tmp_path, first, basis
):
    rain = showers(500, 4)
    rival = (0 * grid(500) + rain[:, None])[first:]
    # Three gauges file the rain a day late. The last has no training readings.
    gauges = as_gauges(np.roll(rain, 1, axis=0), lon=[-2, -1, 0, 1])
    gauges[:, 1] = rain[:, 1]
    training, observed = gauges[:250, :3], gauges[260:]
    rivals = GriddedRivals.at(gauges.station, {"era": rival}, {}).aligned(training, observed)
    (forecast,) = rivals.forecasts(observed, 2, np.random.default_rng(0))
    np.testing.assert_allclose(forecast.draws[0], observed, rtol=1e-6)

    baseline = replace(forecast, name="same", role="baseline")
    group = rivals.noted(judge([baseline, forecast], observed, EvaluationSettings(resamples=100)))
    tree = xr.DataTree.from_dict({"out_of_sample": group.assign_attrs(title="Test")})
    Evaluation(tree).save(tmp_path)
    assert (
        load_evaluation(tmp_path / "evaluation.nc")
        .text()
        .endswith(
            '"era" is scored by its day before (shift 1), and by the same day at G1. '
            f"That matches the gauges best on the {basis} days."
        )
    )


def test_too_few_days_choose_no_shift(as_gauges, showers):
    gauges = as_gauges(showers(50, 2))
    assert not GriddedRivals.at(gauges.station, {"era": grid()}, {}).aligned(gauges, gauges).shifts


def test_absent_days_are_named_and_not_invented(observed):
    with pytest.warns(AnalogueWarning, match='"short" has 20 of the 40 days'):
        (forecast,) = forecasts(observed, paired={"short": grid(30)})
    assert forecast.draws.sizes["time"] == 20
    with pytest.warns(AnalogueWarning, match="left out"):
        assert forecasts(observed, paired={"later": grid(start="2005-01-01")}) == []


def test_a_free_running_model_gives_a_distribution_from_any_years_and_calendar(observed):
    run = xr.concat([grid(360, "1950-01-01", "360_day") + half for half in (0, 0.5)], "member")
    (forecast,) = forecasts(observed, free={"model": run})
    first_day = forecast.draws[:, 0, 0].to_numpy() - 1000
    assert len(np.unique(first_day)) > 50 and first_day.max() < 42
    assert set(first_day % 1) == {0, 0.5}
    assert forecast.own_series.shape == (2, 60, 2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"paired": {"far": grid(lon=(20.0, 21.0))}}, "does not cover gauge G0"),
        ({"paired": {"model": grid(calendar="360_day")}}, "under `free_running`"),
        ({"paired": {"flat": grid().isel(lat=0)}}, "needs time, lat and lon"),
        ({"paired": {"empty": grid() * np.nan}}, "has no values"),
        ({"free": {"summer": grid(start="2001-06-01")}}, "no complete day in month 1"),
    ],
)
def test_unusable_grids_are_refused(observed, given, message):
    with pytest.raises(InputError, match=message):
        forecasts(observed, **given)


@pytest.mark.filterwarnings("error::analogue_precip.errors.AnalogueWarning")
@pytest.mark.parametrize("kind", ["paired", "free"])
def test_rain_must_be_plausible_beside_the_gauges(observed, kind):
    def scored(mm):
        return forecasts(observed + 3, **{kind: {"rival": grid() * 0 + mm}})

    assert len(scored(2)) == 1
    with pytest.warns(AnalogueWarning, match="averages 1 mm a day where the gauges have 3"):
        assert len(scored(1)) == 1
    with pytest.raises(InputError, match="24 times too small"):
        scored(3 / 24)
    with pytest.raises(InputError, match="averages 72 mm"):
        scored(3 * 24)

import numpy as np
import pandas as pd
import pytest

from analogue_precip.evaluation.floods.comparison import FloodComparison
from analogue_precip.evaluation.floods.maxima import SeasonMaxima

DAYS = pd.date_range("1990-12-01", "2020-01-31")
WINTERS = DAYS[DAYS.month.isin([12, 1])]  # 30 of them


def compared(record, series):
    comparison = FloodComparison(record)
    return comparison.drawn(map(comparison.measure, series))


def test_maxima_match_rolling_sums_that_stop_at_gaps_and_between_seasons(as_gauges, showers):
    rain = showers(len(WINTERS), 3)
    rain[np.random.default_rng(1).random(rain.shape) < 0.06] = np.nan
    found = SeasonMaxima(as_gauges(rain, WINTERS))(np.nan_to_num(rain, nan=999))

    table = pd.DataFrame(rain, WINTERS)
    areas = {
        "gauge": table,
        "network": table.mean(axis=1).where(table.count(axis=1) > 1).to_frame(),
    }
    assert list(found) == list(areas)
    for scale, daily in areas.items():
        winters = [winter for _, winter in daily.groupby(np.arange(len(daily)) // 62)]
        expected = [
            [winter.rolling(days).sum().max().where(winter.count() >= 56) for winter in winters]
            for days in (1, 3, 5)
        ]
        np.testing.assert_allclose(found[scale], expected, rtol=1e-5)
    assert np.isnan(found["gauge"]).any()


def test_a_neighbourhood_is_a_gauge_and_its_four_nearest(as_gauges, showers):
    rain = showers(62, 16)
    local = SeasonMaxima(as_gauges(rain, WINTERS[:62]))(rain)["local"][0, 0]
    expected = [rain[:, :5].mean(axis=1).max(), rain[:, 6:11].mean(axis=1).max()]
    np.testing.assert_allclose(local[[0, 8]], expected, rtol=1e-5)


def test_rare_is_the_top_tenth_and_levels_are_the_ordered_maxima(as_gauges):
    rain = np.zeros((len(WINTERS), 1))
    rain[5::62, 0] = np.random.default_rng(0).permutation(30) + 1
    observed = FloodComparison(as_gauges(rain, WINTERS)).observed().sel(scale="gauge", duration=3)
    np.testing.assert_allclose(observed["observed_maxima"], [15.5, 29])
    np.testing.assert_allclose(observed["observed_levels"], np.arange(30, 0, -1))
    np.testing.assert_allclose(observed.return_period[[0, -1]], [31, 31 / 30])


@pytest.mark.parametrize(("factor", "missed"), [(1, False), (0.7, True), (1.4, True)])
def test_only_a_biased_method_misses(as_gauges, showers, factor, missed):
    record, *others = showers(41, len(WINTERS), 16)
    found = compared(as_gauges(record, WINTERS), (factor * rain for rain in others))
    np.testing.assert_allclose(found["ratio"], factor, rtol=0.1)
    assert (found["missed"] == missed).all()
    assert (found["outside"] > 0.25) == missed
    if missed:
        assert (found["rank"] == (factor < 1)).all()


def test_a_record_without_rain_has_no_ratio_and_no_miss(as_gauges, showers):
    dry = np.zeros((len(WINTERS), 2))
    found = compared(as_gauges(dry, WINTERS), showers(3, *dry.shape))
    assert found["ratio"].isnull().all()
    assert not found["missed"].any()

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from analogue_precip.projection.seasons import find_seasons


def days_of(months, start, end, calendar="standard"):
    days = xr.date_range(start, end, calendar=calendar)
    return days[np.isin(days.month, months)]


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_a_winter_is_one_season_and_cut_ones_have_no_maximum(calendar):
    days = days_of([1, 2, 12], "2001-01-01", "2003-12-30", calendar)
    seasons = find_seasons(days, [1, 2, 12])
    assert seasons.years.tolist() == [2001, 2002, 2003, 2004]

    rain = np.zeros((len(days), 1))
    new_year = np.flatnonzero((days.year == 2002) & (days.month == 1))[0]
    rain[new_year - 2 : new_year + 2, 0] = [1, 2, 4, 8]
    expected = [[np.nan] * 3, [8, 14, 15], [0, 0, 0], [np.nan] * 3]
    np.testing.assert_array_equal(seasons.maxima(rain)[..., 0], expected)


@pytest.mark.parametrize("months", [[4, 5, 6], list(range(1, 13))])
def test_maxima_agree_with_pandas_across_gaps(months):
    rng = np.random.default_rng(0)
    days = days_of(months, "2001-01-01", "2004-12-31")
    days = days[rng.random(len(days)) > 0.03]
    rain = pd.DataFrame(rng.gamma(0.5, size=(len(days), 2)), days)
    expected = [
        [season.asfreq("D").rolling(duration).sum().max() for duration in (1, 3, 5)]
        for _, season in rain.groupby(days.year)
    ]
    seasons = find_seasons(days, months)
    np.testing.assert_allclose(seasons.maxima(rain.to_numpy()), expected)
    np.testing.assert_allclose(seasons.mean(rain[0]), rain[0].groupby(days.year).mean())

import numpy as np
import pytest
from scipy import stats

from analogue_precip.projection import extremes

PERIODS = np.array([2, 10, 100])


@pytest.mark.parametrize("shape", [-0.2, 0.0, 0.2])
def test_levels_recover_a_known_law(shape):
    law = stats.genextreme(shape, 30, 8)
    sample = law.ppf((np.arange(20_000) + 0.5) / 20_000)
    np.testing.assert_allclose(extremes.gev_levels(sample, PERIODS), law.isf(1 / PERIODS), 0.003)


def test_a_basin_that_stays_dry_has_levels_and_a_trend_of_zero():
    dry = np.zeros((4, 5))
    assert not extremes.return_levels(dry, PERIODS, np.random.default_rng(0)).interval().any()
    assert not extremes.trend(dry, np.arange(5)).any()


def test_intervals_cover_a_known_change_and_trend_though_draws_share_their_seasons():
    rng = np.random.default_rng(1)
    years = np.arange(25)

    def maxima(scale):
        return scale * rng.lognormal(0, 0.2, len(years)) * rng.lognormal(0, 0.2, (8, len(years)))

    covered = []
    for _ in range(100):
        past, future = (extremes.return_levels(maxima(scale), [10], rng) for scale in (1, 1.2))
        lower, _, upper = future.percent_change(past)[0]
        least, _, most = extremes.trend(maxima(1 + 0.01 * (years - 12)), years)
        covered.append([lower <= 20 <= upper, least <= 10 <= most])
    assert (np.mean(covered, axis=0) >= 0.88).all()
    assert (np.mean(covered, axis=0) < 1).all()


def test_doubt_about_parameters_widens_levels_but_not_their_change():
    rng = np.random.default_rng(2)
    wetness = rng.normal(1, 0.1, (200, 1))
    past, future, certain = (
        extremes.mean(scale * rng.gamma(10, 0.1, (200, 30)), rng)
        for scale in (wetness, 2 * wetness, 1)
    )
    np.testing.assert_allclose(past.interval()[0], [0.804, 1, 1.196], atol=0.04)
    np.testing.assert_allclose(certain.interval()[0], 1, atol=0.04)
    np.testing.assert_allclose(future.percent_change(past)[0], 100, atol=5)

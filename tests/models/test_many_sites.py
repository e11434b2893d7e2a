import jax
import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import cdist

from analogue_precip.fitting.designs import drawing_neighbours
from analogue_precip.models.field import Covariance


def dense_correlation(xy, range_km, smoothness, nugget):
    distances, pairs = np.unique(cdist(xy, xy).round(10), return_inverse=True)
    x = np.maximum(np.sqrt(2 * smoothness) * distances / range_km, 1e-30)
    matern = 2 ** (1 - smoothness) / special.gamma(smoothness) * x**smoothness
    matern *= special.kv(smoothness, x)
    return (1 - nugget) * matern[pairs].reshape(len(xy), -1) + nugget * np.eye(len(xy))


@jax.jit
def drawn(plan, parameters, white):
    (factor,) = Covariance(
        plan, None, *jax.numpy.atleast_1d(*parameters[:2]), parameters[2]
    ).factors()
    return plan.by_day(factor.colour(plan.by_site(white)))


def implied_correlation(plan, parameters):
    response = np.asarray(drawn(plan, parameters, np.eye(len(plan.order))))
    return response.T @ response


@pytest.fixture(scope="module")
def grid():
    """1,600 cells, of which most are drawn from neighbours."""
    xy = 10.0 * np.stack(np.meshgrid(np.arange(40), np.arange(40)), axis=-1).reshape(-1, 2)
    return xy, drawing_neighbours(xy, 1)


@pytest.mark.parametrize("count", [1, 2, 40])
def test_few_sites_are_exact(count):
    xy = np.random.default_rng(0).uniform(0, 300, (count, 2))
    parameters = 120.0, 0.8, 0.1
    implied = implied_correlation(drawing_neighbours(xy, 1), parameters)
    np.testing.assert_allclose(implied, dense_correlation(xy, *parameters), atol=1e-7)


@pytest.mark.parametrize("parameters", [(200.0, 0.8, 0.1), (50.0, 0.5, 0.0), (100.0, 1.5, 0.3)])
def test_many_sites_keep_correlations_and_the_spread_of_area_means(grid, parameters):
    xy, plan = grid
    assert len(plan.groups) > 1000
    implied, exact = implied_correlation(plan, parameters), dense_correlation(xy, *parameters)
    assert np.abs(implied - exact).max() < 0.04
    for area in (xy[:, 0] >= 0, xy[:, 0] < 130, xy.max(axis=1) < 80):
        assert np.sqrt((area @ implied @ area) / (area @ exact @ area)) == pytest.approx(
            1, abs=0.02
        )


def test_single_precision_stays_single_and_close(grid):
    white = np.random.default_rng(1).standard_normal((5, 1600))
    single = drawn(grid[1], (200.0, 0.8, 0.1), white.astype(np.float32))
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, drawn(grid[1], (200.0, 0.8, 0.1), white), atol=1e-4)


def test_whitened_gauges_in_front_give_the_kriging_mean(grid):
    rng = np.random.default_rng(2)
    xy = np.concatenate([rng.uniform(0, 390, (25, 2)), grid[0]])
    parameters = 150.0, 0.7, 0.05
    exact = dense_correlation(xy, *parameters)
    white = np.zeros((1, len(xy)))
    white[0, :25] = rng.standard_normal(25)
    readings = np.linalg.cholesky(exact[:25, :25]) @ white[0, :25]

    mean = drawn(drawing_neighbours(xy, 25), parameters, white)[0]

    np.testing.assert_allclose(mean[:25], readings, atol=1e-6)
    kriged = exact[25:, :25] @ np.linalg.solve(exact[:25, :25], readings)
    np.testing.assert_allclose(mean[25:], kriged, atol=0.03)


def test_coincident_sites_without_a_nugget_get_the_same_noise(grid):
    xy = np.concatenate([grid[0][:600], grid[0][:3]])
    white = np.random.default_rng(3).standard_normal((4, len(xy)))
    noise = drawn(drawing_neighbours(xy, 1, exact_sites=0), (2000.0, 2.5, 0.0), white)
    assert np.isfinite(noise).all()
    np.testing.assert_allclose(noise[:, -3:], noise[:, :3], atol=1e-3)

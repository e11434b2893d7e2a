import jax
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from analogue_precip.models import devices
from analogue_precip.models.field import Covariance, GaussianField
from analogue_precip.models.matern import JITTER, matern
from analogue_precip.models.vecchia import find_neighbours, maximin_order

TRUTH = 90.0, 0.6, 0.15


def correlation_matrix(distance, range_km, smoothness, nugget):
    own = (nugget + JITTER) * np.eye(len(distance))
    return (1 - nugget) * matern(distance, range_km, smoothness) + own


def network(gauges):
    xy = np.random.default_rng(0).uniform(0, 400, (gauges, 2))
    distance = cdist(xy, xy)
    return distance, find_neighbours(xy, maximin_order(xy))


def exact_draws(distance, days):
    exact = multivariate_normal(cov=correlation_matrix(distance, *TRUTH), seed=1)
    return exact, exact.rvs(days).reshape(days, -1)


def sparse(neighbours, shape, range_km, smoothness, nugget):
    by_class = jax.numpy.atleast_1d(range_km, smoothness)
    return GaussianField(np.zeros(shape), Covariance(neighbours, None, *by_class, nugget))


@pytest.mark.parametrize("gauges", [1, 4, 16])
def test_a_small_network_is_exact(gauges):
    distance, neighbours = network(gauges)
    exact, fields = exact_draws(distance, 5)
    found = sparse(neighbours, fields.shape, *TRUTH).log_prob(fields)
    np.testing.assert_allclose(found, exact.logpdf(fields).sum(), rtol=1e-8)


def test_a_large_network_is_close_to_exact_and_peaks_in_the_same_place():
    distance, neighbours = network(300)
    exact, fields = exact_draws(distance, 400)

    def log_likelihood(logs):
        return sparse(neighbours, fields.shape, *jax.numpy.exp(logs)).log_prob(fields).sum()

    def dense(logs):
        covariance = correlation_matrix(distance, *jax.numpy.exp(logs))
        return jax.scipy.stats.multivariate_normal.logpdf(fields, np.zeros(300), covariance).sum()

    at = np.log(TRUTH)
    assert 0 < (exact.logpdf(fields).sum() - log_likelihood(at)) / fields.size < 0.005
    slope = jax.jit(jax.grad(log_likelihood))
    curvature = -np.array([slope(at + 1e-4 * axis) - slope(at) for axis in np.eye(3)]) / 1e-4
    gap = np.linalg.solve(curvature, slope(at) - jax.grad(dense)(at))
    assert (np.abs(gap) < np.sqrt(np.diag(np.linalg.inv(curvature)))).all()


def test_draws_have_the_covariance():
    distance, neighbours = network(30)
    draws = sparse(neighbours, (10, 30), *TRUTH).sample(jax.random.key(0), (4000,)).reshape(-1, 30)
    np.testing.assert_allclose(np.cov(draws.T), correlation_matrix(distance, *TRUTH), atol=0.035)


@pytest.mark.parametrize("head", [0, 20])
def test_colouring_in_waves_solves_the_dense_triangle(head, monkeypatch):
    monkeypatch.setattr(devices, "is_accelerated", lambda: True)
    rng = np.random.default_rng(0)
    xy, white = rng.uniform(0, 400, (150, 2)), rng.normal(size=(150, 3))
    neighbours = find_neighbours(xy, maximin_order(xy), head)
    (factor,) = sparse(neighbours, white.T.shape, *TRUTH).factors
    whitener = factor.whiten(np.eye(150))
    np.testing.assert_allclose(factor.colour(white), np.linalg.solve(whitener, white), atol=1e-9)
    assert len(neighbours.waves) < 75

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from analogue_precip.models.matern import JITTER, matern

DISTANCES = np.geomspace(1e-6, 2e4, 500)


def scipy_matern(distance, range_km, smoothness):
    x = np.sqrt(2 * smoothness) * distance / range_km
    factor = 2 ** (1 - smoothness) / special.gamma(smoothness)
    return factor * x**smoothness * special.kv(smoothness, x)


@settings(derandomize=True, deadline=None)
@given(st.floats(0.05, 5000), st.floats(1e-3, 5))
def test_agrees_with_scipy(range_km, smoothness):
    expected = scipy_matern(DISTANCES, range_km, smoothness)
    np.testing.assert_allclose(matern(DISTANCES, range_km, smoothness), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("smoothness", [0.02, 0.5, 1.0, 1.99])
def test_gradients_agree_with_differences_of_scipy(smoothness):
    point = np.array([80.0, smoothness])
    slopes = jax.jacrev(lambda p: matern(DISTANCES, *p))(point)
    for axis, step in enumerate(np.diag(1e-5 * point)):
        rise = scipy_matern(DISTANCES, *(point + step)) - scipy_matern(DISTANCES, *(point - step))
        np.testing.assert_allclose(slopes[:, axis], rise / (2 * step[axis]), atol=1e-6, rtol=1e-5)


def test_zero_distance_is_one_with_no_slope():
    value, slopes = jax.value_and_grad(lambda p: matern(0.0, *p))(np.array([50.0, 0.1]))
    assert value == 1 and not slopes.any()


def test_the_smoothest_matrix_of_a_dense_network_can_be_factored():
    x = np.linspace(0, 10, 400)
    matrix = matern(np.abs(x[:, None] - x), 1000.0, 2.0) + JITTER * np.eye(400)
    assert np.linalg.eigvalsh(matrix).min() > 0


@pytest.mark.parametrize("smoothness", [12.0, 20.0, 21.0, 60.0, 1e6])
def test_any_smoothness_gives_a_finite_curve_near_the_gaussian(smoothness):
    point = np.array([80.0, smoothness])
    gaussian = np.exp(-((DISTANCES / 80) ** 2) / 2)
    np.testing.assert_allclose(matern(DISTANCES, *point), gaussian, atol=0.02)
    assert np.isfinite(jax.jacrev(lambda p: matern(DISTANCES, *p))(point)).all()

"""The coordinates in which the sampler moves, and what warm-up learns."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from analogue_precip.inference import hmc, nuts
from analogue_precip.inference.coordinates import Unconstrained
from analogue_precip.inference.nuts import Transitions
from analogue_precip.inference.target import Target
from analogue_precip.inference.tuning import Adaptation, Tuning, damped_newton
from analogue_precip.models.design import Readings
from analogue_precip.models.occurrence import occurrence


@pytest.mark.parametrize("curvature", [None, np.array([[9.0, 4], [4, 2]])])
def test_the_straightened_coordinates_invert_and_have_their_jacobian(conditional_design, curvature):
    wet = np.ones((6, 20), bool)
    model = partial(occurrence, conditional_design(6, 20), Readings.of_signs(wet, wet))

    @jax.jit
    def there_and_back(values):
        space = Unconstrained(Target(model), values, values, curvature)

        def constrained(position):
            run, log_jacobian = space.at(position)
            return jnp.stack([run[name] for name in values]), log_jacobian

        return *constrained(space.position), jax.jacfwd(constrained)(space.position)[0]

    for point in (1e-6, 0.1), (0.02, 0.8), (0.9, 6.0):
        back, log_jacobian, slopes = there_and_back(
            dict(zip(["nugget", "smoothness"], point, strict=True))
        )
        np.testing.assert_allclose(back, point)
        assert float(log_jacobian) == pytest.approx(np.linalg.slogdet(slopes)[1])


def test_a_ridge_stays_straight_through_the_nuggets_knee(conditional_design):
    wet = np.ones((6, 20), bool)
    model = partial(occurrence, conditional_design(6, 20), Readings.of_signs(wet, wet))
    nuggets = np.array([0.3, 0.4, 0.03, 0.003, 1e-4])

    @jax.jit
    def on_ridge(nugget, curvature):
        values = {"nugget": nugget, "smoothness": 1 / (20 - 25 * nugget)}
        return Unconstrained(Target(model), values, values, curvature).position

    plain = np.array([on_ridge(x, np.eye(2)) for x in nuggets])
    along = plain[1] - plain[0]
    across = np.array([along[1], -along[0]]) / np.linalg.norm(along)
    curvature = np.eye(2) + 1e6 * np.outer(across, across)
    sheared = np.array([on_ridge(x, curvature) for x in nuggets])
    assert np.ptp(sheared @ across) < 0.01 and np.ptp(plain @ across) > 0.3


def test_no_chain_can_reach_a_nugget_that_rounds_to_zero(conditional_design):
    wet = np.ones((6, 20), bool)
    model = partial(occurrence, conditional_design(6, 20), Readings.of_signs(wet, wet))

    @jax.jit
    def at(position):
        run, log_jacobian = Unconstrained(Target(model), ["nugget"], {}).at(position)
        return run["nugget"], log_jacobian

    for position in np.linspace(-5, 0.5, 26)[:, None]:
        nugget, log_jacobian = at(position)
        assert np.isfinite(log_jacobian) == (nugget > 1e-17), position
    assert at(np.array([-5.0]))[0] < 1e-17


@pytest.mark.parametrize("warmup", [10, 25, 70, 1000])
def test_nothing_is_tuned_or_held_once_draws_count(warmup):
    assert not np.any(Adaptation.at(np.arange(warmup, warmup + 100), warmup))
    assert Adaptation.at(0, warmup).early == (warmup >= 20)


def test_chains_pool_their_curvature_and_an_unlucky_one_takes_the_others_step():
    curvatures, steps = np.array([1, 50, 3.0])[:, None, None] * np.eye(2), np.log([1.0, 0.1, 0.9])
    pooled = Tuning(curvatures, steps).pooled()
    np.testing.assert_allclose(pooled.curvature, np.tile(2 * np.eye(2), (3, 1, 1)))
    np.testing.assert_allclose(np.exp(pooled.log_step), [0.9] * 3)


@pytest.mark.parametrize("seed", range(20))
def test_a_climb_goes_downhill_and_is_short(seed):
    rng = np.random.default_rng(seed)
    root, slope = rng.normal(size=(5, 5)) * 10 ** rng.uniform(-1, 2, 5), rng.normal(size=5)
    curvature, slope = root @ root.T, slope * 10 ** rng.uniform(0, 4)
    step = damped_newton(curvature, slope, slope @ np.linalg.solve(curvature, slope))
    assert step @ slope < 0 and np.linalg.norm(step) <= 0.5


def test_a_climb_moves_what_is_firmly_fixed_and_leaves_what_is_loose():
    curvature, away = np.array([1e5, 10.0]), np.array([0.2, 3.0])
    step = damped_newton(np.diag(curvature), curvature * away, curvature @ away**2)
    np.testing.assert_allclose(step, [-0.2, 0], atol=0.01)
    far = damped_newton(np.eye(1), np.array([100.0]), 100.0**2)
    assert far == pytest.approx(-0.5, abs=0.01)


def nuts_chain(log_density, start, draws):
    kernel = nuts.inner_kernel(5)

    def iterate(state, turn):
        transitions = Transitions(kernel, 0.85, Adaptation.at(turn[0], 100), {"x": state[1]})
        position = transitions("x", turn[1], log_density, state[0])
        return (position, transitions.tunings["x"]), (position, transitions.states["x"].accept_prob)

    turns = jnp.arange(100 + draws), jax.random.split(jax.random.key(0), 100 + draws)
    (_, tuning), record = jax.lax.scan(iterate, (start, Tuning.blank(len(start), 0.5)), turns)
    return tuning, *(np.asarray(x[100:]) for x in record)


def hmc_chain(log_density, start, draws):
    with_slope, rng = jax.jit(jax.value_and_grad(log_density)), np.random.default_rng(0)

    def density(position):
        return hmc.Point(position, *map(np.asarray, with_slope(position)))

    here, tuning, record = density(np.asarray(start)), Tuning.blank(len(start), 0.5), []
    tuning, adaptations = jax.device_get((tuning, Adaptation.at(np.arange(100 + draws), 100)))
    for adaptation in zip(*adaptations, strict=True):
        here, tuning, found = hmc.transition(rng, density, here, tuning, Adaptation(*adaptation))
        record.append((here.position, found.acceptance_rate))
    return tuning, *(np.array(x[100:]) for x in zip(*record, strict=True))


@pytest.mark.parametrize("chain", [nuts_chain, hmc_chain])
def test_warm_up_climbs_to_a_narrow_gaussian_and_measures_it_and_no_step_is_then_rejected(chain):
    root = 30 * np.random.default_rng(0).normal(size=(6, 6))
    tuning, draws, acceptance = chain(
        lambda x: -((root @ x) ** 2).sum() / 2, jnp.full(6, 3.0), 2000
    )
    np.testing.assert_allclose(tuning.curvature, root.T @ root, rtol=1e-6)
    assert acceptance.min() > 0.999
    np.testing.assert_allclose(np.cov(root @ draws.T), np.eye(6), atol=0.15)


@pytest.mark.parametrize("chain", [nuts_chain, hmc_chain])
def test_a_skewed_density_is_sampled_and_a_step_into_nan_is_rejected(chain):
    def log_gamma_below_one(x):
        return (2 * x - jnp.exp(x) + 0 * jnp.sqrt(1 - x)).sum()

    draws = chain(log_gamma_below_one, jnp.zeros(1), 20_000)[1][::10, 0]
    law = stats.loggamma(2)
    assert stats.kstest(draws, lambda x: law.cdf(x) / law.cdf(1)).pvalue > 0.01

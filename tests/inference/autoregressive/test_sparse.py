"""The hand-written slopes of the sparse recursions, and their Gibbs steps."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer import Predictive
from scipy.linalg import block_diag
from scipy.stats import truncnorm

from analogue_precip.inference.autoregressive import level, recursion, sweep
from analogue_precip.inference.autoregressive.moves import AutoregressiveMoves
from analogue_precip.inference.autoregressive.reparameterisations import Laws
from analogue_precip.inference.numerics.variates import uniforms
from analogue_precip.inference.target import DAILY, Target, without
from analogue_precip.models import devices, full_precision, vecchia
from analogue_precip.models.design import Readings
from analogue_precip.models.field import Covariance, GaussianField
from analogue_precip.models.intensity import intensity
from analogue_precip.models.occurrence import occurrence

READ = np.random.default_rng(0).random((30, 20)) < 0.7


def drawn(design, model):
    values = jax.tree.map(
        lambda x: x[0], Predictive(model, num_samples=1)(jax.random.key(3), design)
    )
    field = values["field"]
    if model is occurrence:
        return values, Readings.of_signs(field > 0, READ)
    return values, Readings(jnp.where(READ, field, -jnp.inf), jnp.where(READ, field, jnp.inf))


@pytest.mark.parametrize(
    ("few_sites", "accelerated"),
    [(0, False), (32, False), (0, True)],
    ids=["sparse", "dense", "in waves"],
)
@pytest.mark.parametrize("model", [occurrence, intensity])
def test_slopes_agree_with_finite_differences(
    conditional_design, model, few_sites, accelerated, monkeypatch
):
    monkeypatch.setattr(devices, "is_accelerated", lambda: accelerated)
    monkeypatch.setattr(recursion, "_FEW_SITES", few_sites)
    design = conditional_design(30, 20, READ if model is intensity else None)
    values, readings = drawn(design, model)

    @jax.jit
    @full_precision()
    @jax.value_and_grad
    def density(some):
        target = Target(partial(model, design, readings))
        daily = AutoregressiveMoves(target).daily
        laws = Laws.of(target.run(without(values, *DAILY) | some))
        return daily.invert(laws, daily.start(jax.random.key(0)))[0]

    names = ["range_km", "smoothness", "nugget", "site_coefficients", "day_coefficients"]
    at = {name: values[name] for name in names}
    for name, slope in density(at)[1].items():
        up, down = (density(at | {name: at[name] * (1 + step)})[0] for step in (5e-3, -5e-3))
        assert float(up - down) / 1e-2 == pytest.approx(
            float((slope * at[name]).sum()), rel=0.01, abs=0.05
        )


@pytest.mark.parametrize("most_in_product", [0, 200], ids=["sparse", "dense"])
def test_a_sweep_draws_each_gauge_given_the_others(
    conditional_design, most_in_product, monkeypatch
):
    monkeypatch.setattr(devices, "is_accelerated", lambda: False)
    monkeypatch.setattr(vecchia, "MOST_IN_PRODUCT", most_in_product)
    (factor,) = conditional_design(30, 20).covariance(60.0, 0.8, 0.2).factors()
    root, key = np.asarray(factor.colour(np.eye(20))), jax.random.key(0)
    precision = np.linalg.inv(root @ root.T)
    noise = np.float32(root @ np.random.default_rng(0).normal(size=(20, 30)))
    lower, upper = noise - 0.5, noise + 1
    swept = jax.jit(lambda: sweep.sweep(key, factor, noise, lower, upper))()
    for site, uniform in enumerate(np.asarray(uniforms(key, noise.shape))):
        sd = precision[site, site] ** -0.5
        centre = noise[site] - precision[site] @ noise * sd**2
        bounds = ((x[site] - centre) / sd for x in (lower, upper))
        rank = truncnorm(*bounds, centre, sd).cdf(swept[site])
        assert np.minimum(np.abs(rank - uniform), np.abs(1 - rank - uniform)).max() < 1e-3
        noise[site] = swept[site]


def test_the_level_is_drawn_from_its_dense_posterior(conditional_design):
    rng, neighbours = np.random.default_rng(0), conditional_design(6, 20).neighbours
    correlation = Covariance(neighbours, None, np.array([40.0]), np.array([0.7]), 0.1)
    noise, covariates = rng.normal(size=(20, 6)), rng.normal(size=(6, 2))
    read, scale = np.outer(np.arange(20) != 4, np.arange(6) != 2), rng.uniform(0.5, 2, 6)
    centre, variance = np.array([1.0, -2.0]), np.array([0.5, 0.1])

    whitener = block_diag(*(correlation.factors()[0].whiten(jnp.eye(20)) / x for x in scale))
    columns = np.column_stack([whitener @ (read * x).T.ravel() for x in covariates.T])
    covariance = np.linalg.inv(columns.T @ columns + np.diag(1 / variance))
    mean = covariance @ (columns.T @ whitener @ noise.T.ravel() + centre / variance)

    process = GaussianField(jnp.zeros((6, 20)), correlation, jnp.asarray(scale))
    given = process, *map(jnp.asarray, (noise, read, covariates, centre, variance))
    keys = jax.random.split(jax.random.key(0), 20_000)
    draws = jax.jit(jax.vmap(lambda key: level.draw_change(key, *given)))(keys)
    # From zero, an over-relaxed draw lands beyond the mean.
    root = np.linalg.cholesky((1 - level.OVERSHOOT**2) * covariance)
    white = np.linalg.solve(root, (draws - (1 + level.OVERSHOOT) * mean).T)
    np.testing.assert_allclose(white.mean(1), 0, atol=0.03)
    np.testing.assert_allclose(np.cov(white), np.eye(2), atol=0.04)

"""The hand-written slopes of the sparse recursions, and the padding that shares their code."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer import Predictive

from analogue_precip.inference import padding, views
from analogue_precip.inference.conditional import ConditionalPart
from analogue_precip.inference.kernels.sparse import level
from analogue_precip.models.conditional.field import regress_on_neighbours
from analogue_precip.models.design import Readings
from analogue_precip.models.intensity import intensity
from analogue_precip.models.occurrence import occurrence, occurrence_readings


def drawn(design, model):
    values = jax.tree.map(
        lambda x: x[0], Predictive(model, num_samples=1)(jax.random.key(3), design)
    )
    field = values["field"]
    read = np.random.default_rng(0).random(field.shape) < 0.7
    if model is occurrence:
        return values, occurrence_readings(field > 0, read)
    return values, Readings(jnp.where(read, field, -jnp.inf), jnp.where(read, field, jnp.inf))


@pytest.mark.parametrize("model", [occurrence, intensity])
def test_slopes_agree_with_finite_differences(conditional_design, model):
    design = conditional_design(days=30, gauges=20)
    values, readings = drawn(design, model)
    view = ConditionalPart.unpadded(design, readings, amounts=model is intensity).view()
    process, mean = view.process(values, {})
    np.testing.assert_allclose(view.neighbours.by_day(mean), process.loc, atol=1e-5)
    place = view.start(jax.random.key(0), values)
    density = jax.jit(jax.value_and_grad(lambda some: view.release(values | some, place)[0]))
    names = ["range_km", "smoothness", "nugget", "site_coefficients", "day_coefficients"]
    at = {name: values[name] for name in names}
    for name, slope in density(at)[1].items():
        up, down = (density(at | {name: at[name] * (1 + step)})[0] for step in (5e-3, -5e-3))
        assert float(up - down) / 1e-2 == pytest.approx(
            float((slope * at[name]).sum()), rel=0.01, abs=0.05
        )


def test_the_level_is_drawn_from_its_dense_posterior(conditional_design):
    rng, neighbours = np.random.default_rng(0), conditional_design(6, 20).conditional.neighbours
    regressions = regress_on_neighbours(neighbours, 40.0, 0.7, 0.1)
    noise, covariates = rng.normal(size=(20, 6)), rng.normal(size=(6, 2))
    read = np.outer(np.arange(20) != 4, np.arange(6) != 2)
    centre, variance = np.array([1.0, -2.0]), np.array([0.5, 0.1])

    whitener = np.asarray(regressions.whiten(jnp.eye(20)))
    columns = np.column_stack([(whitener @ (read * x)).ravel() for x in covariates.T])
    covariance = np.linalg.inv(columns.T @ columns + np.diag(1 / variance))
    mean = covariance @ (columns.T @ (whitener @ noise).ravel() + centre / variance)

    given = regressions, *map(jnp.asarray, (noise, read, covariates, centre, variance))
    keys = jax.random.split(jax.random.key(0), 20_000)
    draws = jax.jit(jax.vmap(lambda key: level.draw_change(key, *given)))(keys)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    np.testing.assert_allclose(white.mean(1), 0, atol=0.03)
    np.testing.assert_allclose(np.cov(white), np.eye(2), atol=0.04)


def test_padding_leaves_the_mean_of_the_real_days_and_gauges(conditional_design):
    design = conditional_design(days=30, gauges=20)
    values, readings = drawn(design, occurrence)
    wider, bounds = padding.pad(design, readings)
    assert np.isfinite(bounds).sum() == np.isfinite(readings).sum()
    modes = np.append(values["lasting_modes"], np.ones(len(wider.distance) - 20))
    more = values | {"lasting_modes": modes, "field": np.zeros(bounds.lower.shape)}
    plain, padded = (
        views.bare(views.run(partial(occurrence, given), at)["field"]["fn"])
        for given, at in ((design, values), (wider, more))
    )
    np.testing.assert_allclose(padded.loc[:30, :20], plain.loc, atol=1e-5)
    np.testing.assert_allclose(padded.regressions.weights[:20], plain.regressions.weights)
    assert not padded.regressions.weights[20:].any()

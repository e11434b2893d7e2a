"""Each fast algorithm against SciPy or the dense formula."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from analogue_precip.inference.kernels import ghk
from analogue_precip.inference.kernels.sweep import sweep
from analogue_precip.inference.numerics import stacks, variates
from analogue_precip.inference.numerics.gaussian import invert
from analogue_precip.inference.paper import day_offsets, wet_blocks
from analogue_precip.inference.relabel import relabel
from analogue_precip.models import full_precision
from analogue_precip.models.distributions import gammas
from analogue_precip.models.paper.offsets import DayOffsets

KEY = jax.random.key(0)


def covariance(sites, range_km=40):
    xy = np.random.default_rng(0).uniform(0, 100, (sites, 2))
    return np.exp(-cdist(xy, xy) / range_km)


@pytest.mark.parametrize(
    "bounds", [(-np.inf, np.inf), (0.5, np.inf), (-np.inf, -7), (-1, 0.2), (8, 8.1), (40, np.inf)]
)
def test_truncated_normals(bounds):
    uniforms = variates.uniforms(KEY, (5000,))
    draws = variates.truncated(uniforms, *jnp.float32(bounds))
    assert stats.kstest(draws, stats.truncnorm(*bounds).cdf).pvalue > 0.01


def test_the_normal_tail_and_its_inverse_are_right_to_single_precision():
    x, mass = np.float32(np.linspace(-6, 12, 999)), np.float32(np.geomspace(1e-36, 0.9999, 999))
    np.testing.assert_allclose(variates.tail(x), stats.norm.sf(np.float64(x)), rtol=1e-5)
    expected = stats.norm.isf(np.float64(mass))
    np.testing.assert_allclose(variates.tail_quantile(mass), expected, atol=3e-6)
    np.testing.assert_array_equal(variates.tail(np.float32([-np.inf, np.inf])), [1, 0])


@pytest.mark.parametrize("shape", [0.2, 1.0, 7.5, 800.0])
def test_gammas(shape):
    draws = gammas(KEY, jnp.full(5000, shape))
    assert stats.kstest(draws, stats.gamma(shape).cdf).pvalue > 0.01


def test_a_blocked_sweep_is_a_plain_loop():
    rng = np.random.default_rng(0)
    coupling, label = rng.normal(size=(2, 29, 29)) / 9, rng.integers(2, size=7)
    values, extra = rng.normal(size=(2, 29, 7))
    found, _ = sweep(lambda pull, x: jnp.tanh(pull + x), coupling, values, extra, label=label)
    values = values.copy()
    for site in range(29):
        values[site] = np.tanh((coupling[label, site] * values.T).sum(1) + extra[site])
    np.testing.assert_allclose(found, values, atol=1e-12)


@full_precision()
def test_ghk_weights_average_to_the_orthant_probability():
    matrix, mean, side = covariance(4), np.array([0.3, -0.2, 0.8, 0.1]), np.array([1, -1, 0, 1.0])
    steps = ghk.recursion(np.tile(mean, (20000, 1)).T, matrix, np.tile(side, (20000, 1)).T)
    uniforms = variates.uniforms(KEY, (4, 20000))
    _, field = ghk.from_uniforms(steps, uniforms)
    again, log_weights = ghk.to_uniforms(steps, field)
    seen = side != 0
    flipped = (np.outer(side, side) * matrix)[seen][:, seen]
    exact = stats.multivariate_normal(cov=flipped, seed=0).cdf((side * mean)[seen])
    assert np.exp(log_weights).mean() == pytest.approx(exact, rel=0.01)
    assert (side[:, None] * field >= -1e-6).all()
    np.testing.assert_allclose(again, uniforms, atol=1e-4)


@full_precision()
def test_the_ghk_gradient_agrees_with_differences():
    rng = np.random.default_rng(0)
    side, uniforms = rng.choice([-1.0, 0, 1], (15, 30)), variates.uniforms(KEY, (15, 30))
    mean, matrix = rng.normal(size=(15, 30)), covariance(15)

    @jax.jit
    def log_weight(p):
        return ghk.from_uniforms(ghk.recursion(p[0] * mean, matrix ** p[1], side), uniforms)[0]

    point = np.array([0.5, 0.8])
    differences = [(log_weight(point + h) - log_weight(point - h)) / 0.01 for h in np.eye(2) / 200]
    np.testing.assert_allclose(jax.grad(log_weight)(point), differences, rtol=2e-3)


def test_the_inverse_has_the_derivative_of_the_plain_one():
    matrix = covariance(5)
    found = jax.jacrev(lambda p: invert(matrix**p))(0.7)
    plain = jax.jacrev(lambda p: (jnp.linalg.inv(matrix**p), jnp.linalg.slogdet(matrix**p)[1]))(0.7)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-8), found, plain)


@pytest.mark.parametrize("sites", [1, 25])
def test_wet_blocks_agree_with_dense_algebra(sites):
    rng = np.random.default_rng(0)
    wet = rng.random((60, sites)) < np.linspace(-0.1, 1.1, 60)[:, None]
    matrices = np.array([covariance(sites), covariance(sites, 150)])
    classes = wet_blocks.Classes.of(matrices)
    columns, label = rng.normal(size=(60, 2, sites)), rng.integers(2, size=60)
    blocks = wet_blocks.plan_blocks(wet)
    products, log_dets = jax.jit(wet_blocks.wet_products)(blocks, classes, columns)
    kriged = jax.jit(wet_blocks.krige_dry)(blocks, classes, label, columns[:, 0])
    for day, seen in enumerate(wet):
        x, matrix = columns[day][:, seen], matrices[label[day]]
        solved = np.linalg.solve(matrix[seen][:, seen], x.T)
        log_det = np.linalg.slogdet(matrix[seen][:, seen])[1]
        np.testing.assert_allclose(products[day, label[day]], x @ solved, atol=1e-8)
        np.testing.assert_allclose(log_dets[day, label[day]], log_det, atol=1e-8)
        np.testing.assert_allclose(kriged[day], matrix[:, seen] @ solved[:, 0], atol=1e-8)


def test_wet_distances_and_their_gradient_agree_with_dense_algebra():
    rng = np.random.default_rng(0)
    wet = rng.random((60, 25)) < np.linspace(-0.1, 1.1, 60)[:, None]
    matrices = np.array([covariance(25), covariance(25, 150)])
    residual, label = rng.normal(size=(60, 25)), jnp.asarray(rng.integers(2, size=60))

    def fast(powers, shift):
        distances, log_det = wet_blocks.wet_distances(
            wet_blocks.plan_blocks(wet), matrices**powers, label, residual - shift
        )
        return jnp.log1p(distances).sum() + log_det

    def dense(powers, shift):
        own = jnp.where(wet[..., None] & wet[:, None], (matrices**powers)[label], np.eye(25))
        x = wet * (residual - shift)
        distances = (x * jnp.linalg.solve(own, x[..., None])[..., 0]).sum(1)
        return jnp.log1p(distances).sum() + jnp.linalg.slogdet(own)[1].sum()

    point = np.array([0.7, 1.2])[:, None, None], rng.normal(size=25)
    found, expected = (jax.jit(jax.value_and_grad(f, (0, 1)))(*point) for f in (fast, dense))
    np.testing.assert_allclose(found[0], expected[0], rtol=1e-10)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-4), found[1], expected[1])


def test_day_offsets_follow_the_dense_conditional(tiny_design):
    design, rng = tiny_design(True), np.random.default_rng(0)
    precision = rng.exponential(size=design.days) * (np.arange(design.days) % 3 > 0)
    shift, prior = (
        precision * rng.normal(size=design.days),
        DayOffsets(design, rng.normal(size=design.days), 0.5, 0.95, 0.2, 0.4),
    )
    root = jax.vmap(prior.whiten, out_axes=1)(np.eye(design.days))
    joint = root.T @ root + np.diag(precision)
    mean = np.linalg.solve(joint, shift + root.T @ root @ prior.mean)
    evidence, keys = day_offsets.OffsetEvidence(precision, shift), jax.random.split(KEY, 4000)
    draws = jax.vmap(lambda key: day_offsets.draw_day_offsets(key, prior, evidence))(keys)
    white = (draws - mean) @ np.linalg.cholesky(joint)
    np.testing.assert_allclose(white.mean(0), 0, atol=0.06)
    np.testing.assert_allclose(white.T @ white / 4000, np.eye(design.days), atol=0.08)


def test_the_day_coefficients_are_integrated_out_and_drawn(tiny_design):
    design = tiny_design(True)
    covariates, offset = design.given.day.T, np.random.default_rng(0).normal(1, 1, design.days)
    spread, keys, gaps = 0.25, jax.random.split(KEY, 4000), []
    for strength, bandwidth in [(0.1, 0.5), (0.6, 0.2), (0.95, 0.3)]:
        prior = DayOffsets(design, 0 * offset, 0.5, strength, bandwidth, 0.4)
        regress = jax.vmap(day_offsets.regress_offsets, (0, None, None, None))
        coefficients = dist.Normal(np.zeros(2), spread**0.5)
        log_density, draws = regress(keys, prior, coefficients, offset)

        root = jax.vmap(prior.whiten, out_axes=1)(np.eye(design.days))
        marginal = np.linalg.inv(root.T @ root) + spread * covariates @ covariates.T
        gaps.append(log_density[0] - stats.multivariate_normal(cov=marginal).logpdf(offset))
        gain = spread * np.linalg.solve(marginal, covariates).T
        np.testing.assert_allclose(draws.mean(0), gain @ offset, atol=0.03)
        expected = spread * (np.eye(2) - gain @ covariates)
        np.testing.assert_allclose(np.cov(draws.T), expected, atol=0.02)
    assert np.ptp(gaps) < 0.02


def test_relabelling_changes_no_day():
    rng = np.random.default_rng(0)
    draws = {
        "scale": rng.exponential(size=(20, 3)),
        "range_km": rng.exponential(size=(20, 3)),
        "smoothness": np.ones((20, 3)),
        "degrees_of_freedom": np.ones((20, 3)),
        "class_coefficients": rng.normal(size=(20, 2, 4)),
        "label": rng.integers(3, size=(20, 9)),
    }
    covariates = rng.normal(size=(9, 4))

    def by_day(values):
        odds = jax.nn.log_softmax(
            jnp.pad(covariates @ values["class_coefficients"].T, [(0, 0), (0, 1)])
        )
        return odds[np.arange(9), values["label"]], values["range_km"][values["label"]]

    relabelled = relabel(draws, draws)
    assert (relabelled["scale"] != draws["scale"]).any()
    np.testing.assert_allclose(jax.vmap(by_day)(relabelled), jax.vmap(by_day)(draws))


def test_relabelling_tells_apart_classes_that_differ_only_in_range():
    rng = np.random.default_rng(0)
    truth = {"scale": [5.0, 1.0, 1.0], "range_km": [50.0, 10.0, 200.0]}
    truth |= dict.fromkeys(["smoothness", "degrees_of_freedom"], np.ones(3))
    swaps = rng.permuted(np.tile(np.arange(3), (200, 1)), axis=1)
    draws = {name: np.take(x, swaps) * rng.lognormal(0, 0.1, (200, 3)) for name, x in truth.items()}
    draws["class_coefficients"] = np.zeros((200, 2, 1))
    relabelled = relabel(draws, draws)
    assert (np.log(relabelled["range_km"]).std(0) < 0.15).all()
    assert (relabelled["scale"].argmax(1) == 2).all()


@pytest.mark.parametrize("size", [3, 40, 90])
def test_stacks_agree_with_numpy_in_calls_too_small_to_hang(size):
    matrices = np.array([covariance(size, km) for km in range(10, 130, 10)]).reshape(6, 2, size, -1)

    @jax.jit
    def inverse_roots(matrices):
        return stacks.solve_lower(stacks.cholesky(matrices), jnp.eye(size))

    expected = np.linalg.inv(np.linalg.cholesky(matrices))
    np.testing.assert_allclose(inverse_roots(matrices), expected, atol=1e-9)
    program = inverse_roots.trace(matrices).lower(lowering_platforms=("cpu",)).as_text()
    (stack,) = re.findall(r"@lapack_dtrsm.*-> tensor<([\dx]+)xf64>", program)
    count = np.prod([int(length) for length in stack.split("x")[:-2]])
    assert count == 1 or count * size**3 < 200_000

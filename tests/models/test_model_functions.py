import jax
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer.util import log_density
from scipy import stats

from analogue_precip.models.intensity import intensity
from analogue_precip.models.matern import correlation_matrix
from analogue_precip.models.occurrence import occurrence, occurrence_readings
from analogue_precip.models.priors import intensity_priors
from analogue_precip.models.wetness import wetness


def prior_draw(model, design):
    trace = handlers.trace(handlers.seed(model, 3)).get_trace(design)
    return {
        name: np.asarray(site["value"]) for name, site in trace.items() if site["type"] == "sample"
    }


def shared_log_density(design, v):
    low, high = design.range_bounds
    mean = design.day_covariates @ v["day_coefficients"]
    return (
        stats.uniform.logpdf(v["range_km"], low, high - low).sum()
        + stats.uniform.logpdf(v["smoothness"], 0, 2).sum()
        + stats.invgamma.logpdf([v["offset_variance"], v["basis_variance"]], 4, scale=1.5).sum()
        + stats.norm.logpdf(v["day_coefficients"], 0, 0.5).sum()
        + stats.norm.logpdf(v["day_offset"], mean, v["offset_variance"] ** 0.5).sum()
        + stats.norm.logpdf(v["basis_weights"], 0, v["basis_variance"] ** 0.5).sum()
    )


def residuals(design, v):
    return v["field"] - v["day_offset"][:, None] - v["basis_weights"] @ design.basis.T


def test_occurrence_has_the_papers_density(tiny_design):
    design = tiny_design(False)
    v = prior_draw(occurrence, design)
    matrix = correlation_matrix(design.distance, v["range_km"], v["smoothness"], 0)
    expected = stats.multivariate_normal(cov=matrix).logpdf(residuals(design, v)).sum()
    wet, present = v["field"] > 0, np.ones(v["field"].shape, bool)
    found = log_density(occurrence, (design, occurrence_readings(wet, present)), {}, v)[0]
    assert found == pytest.approx(expected + shared_log_density(design, v))
    contrary = occurrence_readings(~wet, present)
    assert log_density(occurrence, (design, contrary), {}, v)[0] == -np.inf


def test_intensity_has_the_papers_density(tiny_design):
    design = tiny_design(False, classes=2)
    v = prior_draw(intensity, design)
    first = 1 / (1 + np.exp(-design.class_covariates @ v["class_coefficients"][0]))
    half, label = v["degrees_of_freedom"][v["label"]] / 2, v["label"]
    expected = (
        shared_log_density(design, v)
        + stats.uniform.logpdf(v["degrees_of_freedom"], 3, 27).sum()
        + stats.gamma.logpdf(v["scale"], 4, scale=0.25).sum()
        + stats.norm.logpdf(v["class_coefficients"]).sum()
        + stats.bernoulli.logpmf(1 - label, first).sum()
        + stats.invgamma.logpdf(v["day_variance"], half, scale=half * v["scale"][label]).sum()
    )
    for residual, k, variance in zip(residuals(design, v), label, v["day_variance"], strict=True):
        matrix = correlation_matrix(design.distance, v["range_km"][k], v["smoothness"][k], 0)
        expected += stats.multivariate_normal(cov=variance * matrix).logpdf(residual)
    assert log_density(intensity, (design,), {}, v)[0] == pytest.approx(expected)


def test_a_wet_site_sees_only_the_other_reporting_gauges():
    wet, present = np.array([[1, 1, 0, 1]], bool), np.array([[1, 1, 1, 0]], bool)
    shares = jax.jit(wetness)(wet, present, 1 - np.eye(5, 4))
    assert shares.at_gauges[0, 0] == pytest.approx(2 * (1 / 2) - 1)
    assert shares.elsewhere[0, 0] == pytest.approx(2 * (2 / 3) - 1)
    np.testing.assert_allclose(shares.local[:, 0, [0, 1, 4]], 0, atol=1e-12)


def test_the_class_prior_does_not_depend_on_which_class_is_last(tiny_design):
    prior = intensity_priors(tiny_design(False, classes=3))["class_coefficients"]
    first, second = np.random.default_rng(0).normal(size=(2, 2))
    swapped = np.array([first - second, -second])
    np.testing.assert_allclose(prior.log_prob(swapped), prior.log_prob(np.array([first, second])))

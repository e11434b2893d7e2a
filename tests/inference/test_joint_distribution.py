"""The assembled sampler must leave its NumPyro model's joint distribution unchanged.

Each replicate draws parameters, latent values and readings from the model function. That is an
exact posterior draw given those readings, so after any number of correct iterations it still is.
We compare statistics before and after, in pairs, over independent replicates.
"""

from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer import Predictive
from scipy.stats import rankdata

from analogue_precip.inference import chain, views
from analogue_precip.inference.conditional import ConditionalPart
from analogue_precip.inference.gibbs import State, with_place
from analogue_precip.inference.inspection import view_of
from analogue_precip.inference.joint import intensity as intensity_kernels
from analogue_precip.inference.joint import occurrence as occurrence_kernels
from analogue_precip.inference.joint.intensity import IntensityPart
from analogue_precip.inference.joint.iteration import JointMoves, untuned
from analogue_precip.inference.joint.occurrence import OccurrencePart
from analogue_precip.inference.kernels.sparse import stretch
from analogue_precip.inference.kernels.tuning import Adaptation, Tuning
from analogue_precip.models.design import Readings
from analogue_precip.models.intensity import correlations, intensity
from analogue_precip.models.mean import field_mean
from analogue_precip.models.occurrence import (
    marginal_covariance,
    occurrence,
    occurrence_readings,
)
from analogue_precip.models.offsets import DayOffsets

REPLICATES = 600
LIMIT = 4.2  # standard errors; of some 100 statistics, one exceeds it by chance once in 400 runs


def occurrence_case(design):
    present = np.random.default_rng(1).random((design.days, len(design.distance))) < 0.9
    template = OccurrencePart.of(design, occurrence_readings(present, present))

    def observe(field):
        return template._replace(readings=occurrence_readings(field > 0, present))

    return occurrence, observe


def amounts_of(design, rounded):
    """From a field to its readings."""
    rng = np.random.default_rng(2)
    wet = rng.random((design.days, len(design.distance))) < rng.random((design.days, 1))

    def readings(field):
        lower = upper = field
        if rounded:
            upper = jnp.maximum(jnp.ceil(field), -1)
            lower = jnp.where(upper > -1, upper - 1, -jnp.inf)
        return Readings(jnp.where(wet, lower, -jnp.inf), jnp.where(wet, upper, jnp.inf))

    return readings


def intensity_case(design, rounded):
    readings = amounts_of(design, rounded)
    template = IntensityPart.of(design, readings(np.full(design.site_covariates.shape[1:], 0.5)))
    return intensity, lambda field: replace(template, readings=readings(field))


def statistics(design, values):
    """The values themselves, and checks that they still fit one another."""
    residual = values["field"] - field_mean(design, values)
    if "label" in values:
        covariance = correlations(design, values)[values["label"]]
        covariance *= values["day_variance"][:, None, None]
    else:
        covariance = marginal_covariance(design, values)[None]
    distances = (residual * jnp.linalg.solve(covariance, residual[..., None])[..., 0]).sum(1)
    offsets = DayOffsets(design, values)
    summaries = {
        "field_fit": distances.sum(),
        "offset_fit": (offsets.whiten(values["day_offset"] - offsets.mean) ** 2).sum(),
        "field_level": jnp.abs(values["field"]).mean(),
    }
    if "label" in values:
        summaries["variance_fit"] = jnp.log(
            values["day_variance"] / values["scale"][values["label"]]
        ).var()
    constant = ("label", "class_coefficients") if design.classes == 1 else ()
    return summaries | {name: x.ravel()[:3] for name, x in values.items() if name not in constant}


def largest_drift(before, after, moving=0.2):
    drifts = {}
    for name in before:
        old, new = (np.reshape(x[name], (REPLICATES, -1)) for x in (before, after))
        assert np.isfinite(new).all() and (old != new).mean() > moving, f"{name} does not move"
        ranks = (rankdata(np.vstack([old, new]), axis=0) / REPLICATES - 1).reshape(2, *old.shape)
        for what, (first, second) in {"centre": ranks, "spread": ranks**2}.items():
            change = second - first
            error = np.maximum(change.std(0), 1e-9) / np.sqrt(REPLICATES)
            drifts[f"{name} {what}"] = np.abs(change.mean(0) / error).max()
    worst = max(drifts, key=drifts.get)
    return drifts[worst], worst


@contextmanager
def inflated_variances(factor):
    """Break one kernel of each part, unless `factor` is one."""
    field, variances = occurrence_kernels.draw_truncated_field, intensity_kernels._draw_variances
    with (
        patch.object(
            occurrence_kernels, "draw_truncated_field", lambda *x: field(*x[:-1], factor * x[-1])
        ),
        patch.object(intensity_kernels, "_draw_variances", lambda *x: factor * variances(*x)),
    ):
        yield


def sampler_drift(design, model, observe):
    """The largest drift, as a function of the factor by which a kernel is broken."""
    prior = Predictive(model, num_samples=REPLICATES)(jax.random.key(0), design)
    prior.pop("wet", None)
    if model is occurrence:
        prior.pop("basis_weights", None)  # its kernels integrate them out
    else:
        prior["label"] = prior["label"].astype(jnp.int32)

    # One fixed tuning for all, since tuning on a replicate's own state would bias it.
    first = {name: x[0] for name, x in prior.items()}
    state = jax.eval_shape(untuned, observe(first["field"]), first)
    tunings = {
        name: Tuning(8 * jnp.eye(len(tuning.curvature)), jnp.log(0.3 if name == "gain" else 0.6))
        for name, tuning in state.tunings.items()
    }

    def replicate(case):
        key, values = case
        start = State(values, tunings)
        end, _ = chain.advance(key, JointMoves(observe(values["field"])), start, Adaptation())
        return statistics(design, values), statistics(design, end.values)

    @jax.jit
    def run(cases, factor):
        with inflated_variances(factor):
            return jax.lax.map(replicate, cases)

    keys = jax.random.split(jax.random.key(1), REPLICATES)
    return lambda factor: largest_drift(*run((keys, prior), factor))


@pytest.mark.parametrize(
    ("part", "every_term", "classes"),
    [
        pytest.param("occurrence", True, 1, marks=pytest.mark.slow),
        ("occurrence", False, 1),
        pytest.param("intensity", True, 1, marks=pytest.mark.slow),
        ("intensity", True, 2),
        pytest.param("intensity", False, 2, marks=pytest.mark.slow),
    ],
)
def test_the_sampler_keeps_the_joint_distribution(tiny_design, part, every_term, classes):
    design = tiny_design(every_term, classes)
    case = occurrence_case(design) if part == "occurrence" else intensity_case(design, every_term)
    drift_with = sampler_drift(design, *case)
    drift, where = drift_with(1.0)
    assert drift < LIMIT, where
    if not every_term:
        assert drift_with(1.25)[0] > LIMIT, "a broken kernel went unnoticed"


def readings_of(design, model):
    if model is intensity:
        return amounts_of(design, rounded=True)
    present = np.random.default_rng(1).random(design.site_covariates.shape[1:]) < 0.9
    present[3] = False
    return lambda field: occurrence_readings(field > 0, present)


def site_statistics(model, design, values, moving):
    """Some values of each site that should move, and each such site's log density."""
    sites = views.run(partial(model, design), values)
    names = [name for name in moving if sites[name]["type"] == "sample"]
    fits = {f"{x} fit": sites[x]["fn"].log_prob(values[x]).sum() for x in names}
    return fits | {name: values[name].ravel()[-3:] for name in names}


@pytest.mark.parametrize("model", [occurrence, intensity])
def test_the_default_sampler_keeps_the_joint_distribution(conditional_design, model):
    design = conditional_design(days=8, gauges=18)  # enough for the approximation to set in
    observe, sweep = readings_of(design, model), views.sweep
    prior = Predictive(model, num_samples=REPLICATES)(jax.random.key(0), design)
    prior.pop("wet", None)

    def replicate(case):
        (first, second), values = jax.random.split(case[0]), case[1]
        part = ConditionalPart.unpadded(
            design, observe(values["field"]), amounts=model is intensity
        )
        view, values = part.view(), values | {"field": jnp.float32(values["field"])}
        daily = {name: values[name] for name in view.sites}
        place = view.redraw(
            first, values, daily | {"field": view.neighbours.by_site(daily["field"])}
        )
        size = len(part.untuned(first, values).tunings["field"].curvature)
        start = State(
            with_place(values, place), {"field": Tuning(20 * jnp.eye(size), jnp.log(0.85))}
        )
        iterate = partial(chain.step, part=part, adaptation=Adaptation())
        keys = jax.random.split(second, 3)
        end = jax.lax.scan(lambda state, key: iterate(key, state=state), start, keys)[0].values
        return [site_statistics(model, design, x, prior) for x in (values, end)]

    @jax.jit
    def run(factor):
        def broken(key, regressions, *rest):
            return sweep(key, regressions._replace(sd=factor * regressions.sd), *rest)

        with patch.object(views, "sweep", broken):
            return jax.lax.map(replicate, (jax.random.split(jax.random.key(1), REPLICATES), prior))

    drift, where = largest_drift(*run(1.0))
    assert drift < LIMIT, where
    if model is occurrence:
        assert largest_drift(*run(1.15))[0] > LIMIT, "a broken kernel went unnoticed"


def test_the_gibbs_kernels_for_any_model_keep_the_joint_distribution(tiny_design):
    design = tiny_design(False, 2)
    observe = readings_of(design, intensity)
    prior = Predictive(intensity, num_samples=REPLICATES)(jax.random.key(0), design)

    def replicate(case):
        key, values = case
        model = partial(intensity, design, observe(values["field"]))
        view = view_of(model, views.run(model, values))
        end = values | view.redraw(key, values, {name: values[name] for name in view.sites})
        return [site_statistics(intensity, design, x, view.sites) for x in (values, end)]

    keys = jax.random.split(jax.random.key(1), REPLICATES)
    drift, where = largest_drift(*jax.jit(partial(jax.lax.map, replicate))((keys, prior)), 0.05)
    assert drift < LIMIT, where


def test_a_stretch_keeps_the_joint_distribution_where_a_gauge_is_never_read(conditional_design):
    design = conditional_design(days=8, gauges=6)
    present = np.broadcast_to(np.arange(6) != design.conditional.neighbours.order[1], (8, 6))
    prior = Predictive(occurrence, num_samples=REPLICATES)(jax.random.key(0), design)
    moving = set(prior) - {"wet", "smoothness", "analogue_bandwidth"}

    def replicate(case, miscount):
        key, values = case
        readings = occurrence_readings(values["wet"], present)
        part = ConditionalPart.unpadded(design, readings, amounts=False)
        view, start = part.view(), values | {"field": jnp.float32(values["field"])}
        daily, move = {"field": view.neighbours.by_site(start["field"])}, stretch.move_stretch
        with patch.object(stretch, "move_stretch", lambda *x: move(*x[:-1], x[-1] ^ miscount)):
            end, daily = part._move_stretch(key, view, start, daily)
        end |= {"field": view.neighbours.by_day(daily["field"])}
        return [site_statistics(occurrence, design, x, moving) for x in (start, end)]

    cases = jax.random.split(jax.random.key(1), REPLICATES), prior
    run = jax.jit(lambda miscount: jax.lax.map(partial(replicate, miscount=miscount), cases))
    drift, where = largest_drift(*run(np.zeros(6, bool)))
    assert drift < LIMIT, where
    assert largest_drift(*run(np.arange(6) > 1))[0] > LIMIT, "a broken kernel went unnoticed"

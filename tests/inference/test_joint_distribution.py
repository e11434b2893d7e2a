"""The assembled sampler must leave its NumPyro model's joint distribution unchanged.

Each replicate draws parameters, latent values and readings from the model function. That is an
exact posterior draw given those readings, so after any number of correct iterations it still is.
We compare statistics before and after, in pairs, over independent replicates.
"""

from contextlib import ExitStack, contextmanager
from functools import partial
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer import Predictive
from scipy.stats import rankdata

from analogue_precip.inference import quick
from analogue_precip.inference.autoregressive import reparameterisations, stretch
from analogue_precip.inference.autoregressive.moves import AutoregressiveMoves
from analogue_precip.inference.gibbs import FieldGibbs, GibbsState, State
from analogue_precip.inference.paper import intensity as intensity_kernels
from analogue_precip.inference.paper import occurrence as occurrence_kernels
from analogue_precip.inference.plan import Part, plan_for
from analogue_precip.inference.target import DAILY, Run, Target, without
from analogue_precip.inference.tuning import Tuning
from analogue_precip.models.design import Readings
from analogue_precip.models.devices import is_accelerated
from analogue_precip.models.intensity import intensity
from analogue_precip.models.matern import matern
from analogue_precip.models.occurrence import occurrence

REPLICATES = 600
LIMIT = 4.2  # standard errors; of some 100 statistics, one exceeds it by chance once in 400 runs
OPTIMISED = {"xla_backend_optimization_level": 1}  # these programs run for longer than most tests'
KEYS = jax.random.split(jax.random.key(1), REPLICATES)


def of_each(function, cases):
    """An accelerator would idle through the replicates one by one."""
    return jax.lax.map(function, cases, batch_size=REPLICATES if is_accelerated() else None)


def masks(days, gauges):
    """Where a gauge reports, and where it is wet. One day has no reading."""
    rng = np.random.default_rng(2)
    present = (rng.random((days, gauges)) < 0.9) & (np.arange(days) != 3)[:, None]
    return present, present & (rng.random((days, gauges)) < rng.random((days, 1)))


def observer(part, present, wet, rounded=False):
    """From a field to its readings."""

    def readings(field):
        if part is occurrence:
            return Readings.of_signs(field > 0, present)
        lower = upper = field
        if rounded:
            upper = jnp.maximum(jnp.ceil(field), -1)
            lower = jnp.where(upper > -1, upper - 1, -jnp.inf)
        return Readings(jnp.where(wet, lower, -jnp.inf), jnp.where(wet, upper, jnp.inf))

    return readings


def altered(part):
    """With a term, a prior and a correlation of a user's, and one parameter fixed."""

    def model(design, readings=None):
        slope, stretch = (
            numpyro.sample("slope", dist.Normal()),
            numpyro.sample("x", dist.LogNormal()),
        )

        def correlation(first, second, range_km, smoothness):
            east, north = jnp.moveaxis(first - second, -1, 0)
            return matern(jnp.sqrt(stretch * east**2 + north**2 + 1e-12), range_km, smoothness)

        priors = {"persistence": dist.Uniform(-0.5, jax.nn.sigmoid(slope))}
        fixed = handlers.condition(part, {"lasting_local_sd": 0.2})
        fixed(design, readings, slope * design.lon, priors=priors, correlation=correlation)

    return model


def statistics(run, names):
    """Some values of each site, and its log density, which says if they still fit one another."""
    fits = {f"{name} fit": run.sites[name]["fn"].log_prob(run[name]).sum() for name in names}
    return fits | {name: run[name].ravel()[-3:] for name in names}


def largest_drift(before, after, moving=0.2):
    drifts = {}
    for name in before:
        old, new = (np.reshape(x[name], (REPLICATES, -1)) for x in (before, after))
        assert np.isfinite(new).all(), name
        if name.endswith("fit") and np.allclose(old, old[0]):  # a uniform prior
            continue
        assert (old != new).mean() > (0.05 if "label" in name else moving), f"{name} does not move"
        ranks = (rankdata(np.vstack([old, new]), axis=0) / REPLICATES - 1).reshape(2, *old.shape)
        for what, (first, second) in {"centre": ranks, "spread": ranks**2}.items():
            change = second - first
            error = np.maximum(change.std(0), 1e-9) / np.sqrt(REPLICATES)
            drifts[f"{name} {what}"] = np.abs(change.mean(0) / error).max()
    worst = max(drifts, key=drifts.get)
    return drifts[worst], worst


@contextmanager
def inflated_variances(factor):
    """Break one kernel of each part and family, unless `factor` is one."""
    field, variances = occurrence_kernels.draw_truncated_field, intensity_kernels._draw_variances
    sweep = reparameterisations.sweep
    with ExitStack() as stack:
        for where, name, broken in (
            (occurrence_kernels, "draw_truncated_field", lambda *x: field(*x[:-1], factor * x[-1])),
            (intensity_kernels, "_draw_variances", lambda *x: factor * variances(*x)),
            (
                reparameterisations,
                "sweep",
                lambda k, x, *y: sweep(k, x._replace(sd=factor * x.sd), *y),
            ),
        ):
            stack.enter_context(patch.object(where, name, broken))
        yield


def drawn_given_readings(model, design, observe, key):
    """Each day in turn from the model as it is fitted: given the readings of the days before."""
    parameters_key, *keys = jax.random.split(key, design.days + 1)
    run = Run.of(partial(model, design), {}, parameters_key)
    daily = {name: run[name] for name in ("field", "day_offset", "day_variance")}

    def next_day(daily, turn):
        fresh = Run.of(partial(model, design, observe(daily["field"])), run.parameters, turn[1])
        return {name: x.at[turn[0]].set(fresh[name][turn[0]]) for name, x in daily.items()}, None

    turns = jnp.arange(design.days), jnp.stack(keys)
    return run.parameters | jax.lax.scan(next_day, daily, turns)[0]


def sampler_drift(model, design, observe, iterations, prior=None):
    """The largest drift, as a function of the factor by which a kernel is broken."""
    prior = prior or Predictive(model, num_samples=REPLICATES)(jax.random.key(0), design)
    plan = plan_for(model, design, observe(prior["field"][0]))._replace(observed=None)
    kernel = FieldGibbs(model, max_tree_depth=2)

    def replicate(case):
        (first, key), readings = jax.random.split(case[0]), observe(case[1]["field"])
        target = plan.target(model, design, readings)
        values, own, auxiliary = (
            {x: case[1][x] for x in target.plain.latent},
            plan.moves(target),
            {},
        )
        if "label" in values:
            values["label"] = jnp.int32(values["label"])
        if not design.paper:
            daily = {name: x for name, x in values.items() if name in DAILY}
            daily["field"] = design.neighbours.by_site(daily["field"])
            laws = reparameterisations.Laws.of(target.run(without(values, *DAILY)))
            auxiliary = own.daily.redraw(first, laws, daily)
        # One fixed tuning for all, since tuning on a replicate's own state would bias it.
        tunings = {
            name: Tuning(20 * jnp.eye(size), jnp.log(0.4 if name == "gain" else 0.8))
            for name, size in own.sizes(values).items()
        }

        def iterate(chain, key):
            state = GibbsState(chain, plan, 100, 0, key, {})
            return kernel.sample(state, (design, readings), {}).chain, None

        start = State(values, auxiliary, tunings)
        end = jax.lax.scan(iterate, start, jax.random.split(key, iterations))[0].values
        names = set(values) - ({"label"} if design.classes == 1 else set())
        return [statistics(target.run(x), names) for x in (values, end)]

    @partial(jax.jit, compiler_options=OPTIMISED)
    def run(factor):
        with inflated_variances(factor):
            return of_each(replicate, (KEYS, prior))

    return lambda factor: largest_drift(*run(factor))


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("part", "terms", "classes"),
    [
        slow(occurrence, "all", 1),
        slow(occurrence, "altered", 1),
        slow(intensity, "all", 2),
        slow(intensity, "none", 2),
    ],
)
def test_the_papers_sampler_keeps_the_joint_distribution(tiny_design, part, terms, classes):
    design = tiny_design(terms != "none", classes)
    observe = observer(part, *masks(14, 6), rounded=terms != "none")
    drift_with = sampler_drift(altered(part) if terms == "altered" else part, design, observe, 4)
    drift, where = drift_with(1.0)
    assert drift < LIMIT, where
    if terms != "altered":
        assert drift_with(1.25)[0] > LIMIT, "a broken kernel went unnoticed"


@pytest.mark.parametrize(
    ("part", "terms"),
    [
        (occurrence, "all"),
        (intensity, "rounded"),
        slow(intensity, "all"),
        slow(occurrence, "altered"),
    ],
)
def test_the_default_sampler_keeps_the_joint_distribution(conditional_design, part, terms):
    """The fields are drawn day after day, and fitted given the lags that their readings make."""
    present, wet = masks(8, 18)  # enough gauges for the approximation to set in
    design = conditional_design(8, 18, wet if part is intensity else None, present)
    observe, prior = observer(part, present, wet, terms == "rounded"), None
    model = altered(part) if terms == "altered" else part
    if terms == "rounded":  # the lags are then of the rounded readings, not of the field
        draw = partial(drawn_given_readings, model, design, observe)
        prior = jax.jit(partial(of_each, draw))(jax.random.split(jax.random.key(0), REPLICATES))
    drift_with = sampler_drift(model, design, observe, 3, prior)
    drift, where = drift_with(1.0)
    assert drift < LIMIT, where
    assert drift_with(1.15)[0] > LIMIT, "a broken kernel went unnoticed"


@pytest.mark.slow
@pytest.mark.parametrize("model", [occurrence, intensity])
def test_a_quick_fit_keeps_the_joint_distribution(conditional_design, model, monkeypatch):
    monkeypatch.setattr(quick, "BLOCK", 3)
    present, wet = masks(8, 6)
    design = conditional_design(8, 6, wet if model is intensity else None, present)
    prior = jax.device_get(Predictive(model, num_samples=REPLICATES)(jax.random.key(0), design))
    observe = observer(model, present, wet)
    plan = plan_for(model, design, observe(prior["field"][0]))._replace(observed=None)

    @jax.jit
    def start(key, drawn):
        part = Part(model, design, observe(drawn["field"]), plan)
        values, moves = {x: drawn[x] for x in part.target.plain.latent}, plan.moves(part.target)
        daily = {name: x for name, x in values.items() if name in DAILY}
        daily["field"] = design.neighbours.by_site(daily["field"])
        laws = reparameterisations.Laws.of(part.target.run(without(values, *DAILY)))
        tuning = Tuning(20 * jnp.eye(moves.sizes(values)["field"]), jnp.log(0.6))
        return part, State(values, moves.daily.redraw(key, laws, daily), {"field": tuning})

    @jax.jit
    def described(part, values):
        return statistics(part.target.run(values), set(values))

    def drift():
        pairs = []
        for i, key in enumerate(KEYS):
            part, state = start(key, {name: x[i] for name, x in prior.items()})
            end, _ = quick.advance(np.array([i, 0]), part, state, 100, 0)
            pairs.append([described(part, x.values) for x in (state, end)])
        return largest_drift(*jax.tree.map(lambda *x: np.stack(x), *pairs))

    assert (found := drift())[0] < LIMIT, found
    right = quick._point

    def flattened(*arguments):
        point = right(*arguments)
        return point._replace(log_density=point.log_density / 2, slope=point.slope / 2)

    monkeypatch.setattr(quick, "_point", flattened)
    assert drift()[0] > LIMIT, "a broken kernel went unnoticed"


def test_a_stretch_keeps_the_joint_distribution_where_a_gauge_is_never_read(conditional_design):
    unread = conditional_design(8, 6).neighbours.order[1]
    present = np.broadcast_to(np.arange(6) != unread, (8, 6))
    design = conditional_design(8, 6, present=present)
    prior = Predictive(occurrence, num_samples=REPLICATES)(jax.random.key(0), design)
    moving = set(prior) - {"wet", "day_offset", "smoothness", "analogue_bandwidth", "lasting_mean"}

    def replicate(case, miscount):
        key, values = case
        model = partial(occurrence, design, Readings.of_signs(values["wet"], present))
        moves, move = AutoregressiveMoves(Target(model)), stretch.move_stretch

        def once(state, key):
            run, daily = moves._move_stretch(key, Run.of(model, state[0]), state[1])
            return (run.parameters, daily), None

        start, field = Run.of(model, values), design.neighbours.by_site(values["field"])
        with patch.object(stretch, "move_stretch", lambda *x: move(*x[:-1], x[-1] ^ miscount)):
            state = start.parameters, {"field": field}
            (moved, daily), _ = jax.lax.scan(once, state, jax.random.split(key, 4))
        end = Run.of(model, moved | {"field": design.neighbours.by_day(daily["field"])})
        return [statistics(x, moving) for x in (start, end)]

    run = jax.jit(lambda wrong: of_each(partial(replicate, miscount=wrong), (KEYS, prior)))
    drift, where = largest_drift(*run(np.zeros(6, bool)))
    assert drift < LIMIT, where
    assert largest_drift(*run(np.arange(6) > 1))[0] > LIMIT, "a broken kernel went unnoticed"

"""What a fit reports beside the sampled sites, read from runs of the model function."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from analogue_precip.inference import compiling
from analogue_precip.inference.plan import Part
from analogue_precip.inference.sampling import Arrays
from analogue_precip.inference.target import DAILY, Run, Target
from analogue_precip.models import full_precision
from analogue_precip.models.design import Values

_CHUNK, _LARGEST_OWN = 50, 100


def _class_probability(target: Target, values: Values) -> Array:
    """Given the day's field, offset and variance."""
    log_joints = []
    for label in range(target.plain.design.classes):
        run = target.run(values | {"label": jnp.full_like(values["label"], label)})
        log_days = sum(run.law(name).log_prob(run[name]) for name in ("label", "day_variance"))
        log_joints.append(log_days + run.field.day_log_probs(run["field"]))
    return jax.nn.softmax(jnp.stack(log_joints, 1)).astype(jnp.float32)


def _of_draw(part: Part, values: Values) -> Values:
    run = part.target.run(values)
    found = {name: x for name, x in run.parameters.items() if name not in run.latent}
    for name in run.deterministic:
        is_small = name not in (*DAILY, "wet") and jnp.size(run[name]) <= _LARGEST_OWN
        if is_small or name == "lasting_mean" or (name == "day_offset" and "field" in values):
            found[name] = run[name]
    if run.design.paper and "day_offset" in values:
        found["offset_residual"] = run["day_offset"] - run.level
    if "label" in values:
        found["class_probability"] = _class_probability(part.target, values)
    return found


@full_precision()
def _of_chunk(part: Part, values: Values) -> Values:
    return jax.lax.map(partial(_of_draw, part), values)


def derive(part: Part, draws: Arrays) -> Arrays:
    """From arrays by chain and draw. Parameters that the model has fixed are among the results."""
    shape, size = next(iter(draws.values())).shape[:2], 1 if "field" in draws else _CHUNK
    flat, count = {x: v.reshape(-1, *v.shape[2:]) for x, v in draws.items()}, int(np.prod(shape))
    rows = np.arange(count + -count % size).clip(max=count - 1).reshape(-1, size)
    of_chunk = compiling.jit(_of_chunk, "least")
    chunks = [of_chunk(part, {name: x[own] for name, x in flat.items()}) for own in rows]
    joined = jax.tree.map(lambda *x: np.concatenate(x)[:count], *chunks)
    return {name: x.reshape(*shape, *x.shape[1:]) for name, x in joined.items()}


@jax.jit
def draw_prior(key: Array, part: Part) -> Values:
    """The global parameters, and the day offsets where they are a series of their own."""
    run = Run.of(part.target.model, {}, key)
    return {x: run[x] for x in run.latent if x not in DAILY or x in part.plan.rough}

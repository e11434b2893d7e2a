"""What a fit reports beside the sampled sites, read from runs of the model function."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from analogue_precip.inference import compiling
from analogue_precip.inference.sampling import Arrays, Part
from analogue_precip.inference.target import DAILY, Run
from analogue_precip.models import full_precision
from analogue_precip.models.design import Values

_CHUNK, _LARGEST_OWN = 50, 100


def _class_probability(part: Part, values: Values) -> Array:
    """Given the day's field, offset and variance."""
    log_joints = []
    for label in range(part.design.classes):
        run = Run.of(part.model, values | {"label": 0 * values["label"] + label}, part.plan.memos)
        log_days = sum(run.law(name).log_prob(run[name]) for name in ("label", "day_variance"))
        log_joints.append(log_days + run.law("field").day_log_probs(run["field"]))
    return jax.nn.softmax(jnp.stack(log_joints, 1)).astype(jnp.float32)


def _of_draw(part: Part, pairs: Int[Array, "pair 2"], values: Values) -> Values:
    run = Run.of(part.model, values, part.plan.memos)
    terms, design = run.terms, run.terms.design
    own = [name for name in run.deterministic if name not in (*DAILY, "wet")]
    found = {name: run[name] for name in own if jnp.size(run[name]) <= _LARGEST_OWN}
    if "offset_variance" not in terms.values:  # the noise that two gauges share stands for it
        found["offset_variance"] = terms.covariance.among(0, pairs)[:, 0, 1].mean()
    if "lasting_modes" in values and design.lasting is not None:
        found["lasting_mean"] = design.lasting.vectors @ values["lasting_modes"]
    if "field" in values or "day_offset" in values:
        found["day_offset"] = run["day_offset"]
        found["offset_residual"] = run["day_offset"] - terms.day_regression()
    if "field" in values and design.classes > 1:
        found["class_probability"] = _class_probability(part, values)
    return found


@full_precision()
def _of_chunk(part: Part, pairs: Array, values: Values) -> Values:
    return jax.lax.map(partial(_of_draw, part, pairs), values)


def derive(part: Part, pairs: np.ndarray, draws: Arrays) -> Arrays:
    """From arrays by chain and draw. `pairs` of gauges are typical of the network."""
    shape, size = next(iter(draws.values())).shape[:2], 1 if "field" in draws else _CHUNK
    flat, count = {x: v.reshape(-1, *v.shape[2:]) for x, v in draws.items()}, int(np.prod(shape))
    rows = np.arange(count + -count % size).clip(max=count - 1).reshape(-1, size)
    of_chunk = compiling.jit(_of_chunk, hasty=True)
    chunks = [of_chunk(part, pairs, {name: x[own] for name, x in flat.items()}) for own in rows]
    joined = jax.tree.map(lambda *x: np.concatenate(x)[:count], *chunks)
    return {name: x.reshape(*shape, *x.shape[1:]) for name, x in joined.items()}


@jax.jit
def draw_prior(key: Array, part: Part) -> Values:
    """The global parameters, and the day offsets where they are a series of their own."""
    run = Run.of(part.model, {}, part.plan.memos, key)
    return {x: run[x] for x in run.latent if x not in DAILY or x in part.plan.rough}

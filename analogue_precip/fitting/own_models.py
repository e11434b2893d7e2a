"""A user's own model functions: whether they can reach new days and sites, and how a file, which
holds no code, knows them again."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import biject_to

from analogue_precip.errors import InputError
from analogue_precip.fitting.designs import PARTS
from analogue_precip.fitting.training import Training
from analogue_precip.inference.target import DAILY, Run
from analogue_precip.models.covariates import Layout
from analogue_precip.models.intensity import intensity
from analogue_precip.models.memo import memoised
from analogue_precip.models.occurrence import occurrence

Functions = Mapping[str, Callable]  # by part

DEFAULTS: Functions = {"occurrence": occurrence, "intensity": intensity}

_DAYS, _FEWER_DAYS, _GAUGES = 24, 5, 8


def given_functions(*functions: Callable | None) -> dict[str, Callable]:
    """Those of the parts' functions that are not the package's."""
    own = {x: f for x, f in zip(PARTS, functions, strict=True) if f not in (None, DEFAULTS[x])}
    for part, function in own.items():
        if not callable(function):
            raise InputError(f"`{part}` must be a model function of a design and readings.")
    return own  # type: ignore[return-value]


def name_of(function: Callable) -> str:
    return getattr(getattr(function, "func", function), "__name__", type(function).__name__)


@partial(jax.jit, static_argnums=(0, 1))
def _probe(function: Callable, gauges: int, layout: Layout, *day: Any) -> dict[str, Any]:
    """What the function makes of some days, at fixed parameters of no special value."""

    def arbitrary(site: dict) -> jax.Array:
        onto = biject_to(site["fn"].support)
        shape = onto.inverse_shape(site["fn"].shape())
        return onto(0.4 * jnp.cos(1 + jnp.arange(np.prod(shape, dtype=int))).reshape(shape))

    model = partial(function, layout.on_days(*day))
    memos = {"site_effect": 0 * layout.heights}
    plain = Run.of(model, {}, memos)
    names = [
        x for x in plain.latent if x not in DAILY and not plain.sites[x]["fn"].support.is_discrete
    ]
    run = Run.of(model, dict.fromkeys(names, arbitrary), memos)
    with memoised(memos):
        mean = run.terms.site_terms()[:, :gauges] + run.terms.day_regression()[:, None]
    correlation = run.terms.covariance.among(0, jnp.arange(min(gauges, _GAUGES)))
    found = {"mean": mean, "correlation": correlation, "amounts": run.terms.amounts}
    return found | {"prior": sum(map(run.log_prob, names)), "sites": {x: run[x] for x in names}}


def _probed(training: Training, part: str, function: Callable, others: bool) -> dict[str, Any]:
    """On days from all the record at the gauges; with `others`, on a few of them at more sites."""
    gauges = training.gauges
    rows = np.linspace(0, len(training.days) - 1, _DAYS).astype(int)[
        : _FEWER_DAYS if others else None
    ]
    far = [gauges[name].to_numpy().max(keepdims=True) + 1 for name in ("lon", "elevation")]
    layout = training.layout(*((far[0], gauges.lat.to_numpy()[:1], far[1]) if others else ()))
    present = np.ones((len(rows), len(layout.heights)), bool)
    rain = (present, training.shares[rows]) if part == "intensity" else ()
    predictors = jax.tree.map(lambda x: x[rows], training.predictors)
    return jax.device_get(
        _probe(function, gauges.sizes["station"], layout, predictors, present, *rain)
    )


def _fingerprint(found: dict[str, Any]) -> list[float]:
    parts = (np.ravel(found[name]) for name in ("mean", "correlation", "prior"))
    return [float(f"{x @ np.cos(np.arange(len(x))):.5g}") for x in parts]


def _checked(training: Training, part: str, function: Callable) -> dict[str, Any]:
    name = f"The {part} function `{name_of(function)}`"
    cure = (
        "To reach new days and places, a term must come from each day's and site's own entries in "
        "`design` and from constants: not from an outside array, nor from a mean over the design."
    )
    try:
        first, second = (_probed(training, part, function, others) for others in (False, True))
    except (ValueError, TypeError, KeyError, IndexError) as error:
        shapes = "broadcast" in str(error) or "shape" in str(error)
        raise InputError(f"{name} failed: {error}" + f" {cure}" * shapes) from error
    if first["amounts"] != (part == "intensity"):
        raise InputError(f"{name} calls the other part's model. It must call `{part}`.")
    if not np.isfinite(_fingerprint(first)).all():
        raise InputError(f"{name} gives values that are not finite. Do the gauges have elevations?")
    for site, value in first["sites"].items():
        if np.shape(value) != np.shape(second["sites"].get(site)):
            raise InputError(f"{name} samples `{site}` for each day or site: new ones lack it.")
    first_days = first | {"mean": first["mean"][:_FEWER_DAYS]}
    for term in ("mean", "correlation"):
        if not np.allclose(first_days[term], second[term], rtol=1e-4, atol=1e-4):
            raise InputError(f"{name} gives a day and site another {term} among others. {cure}")
    return first


def describe(training: Training, functions: Functions) -> str:
    """What a fit keeps of them."""
    return json.dumps(
        {
            part: {
                "name": name_of(function),
                "fingerprint": _fingerprint(_checked(training, part, function)),
            }
            for part, function in functions.items()
        }
    )


def check_same(training: Training, described: str, functions: Functions) -> None:
    stored = json.loads(described)
    for part, function in functions.items():
        if part not in stored:
            raise InputError(f"This fit has the package's own {part} model. Leave `{part}` out.")
        found = _fingerprint(_checked(training, part, function))
        if not np.allclose(found, stored[part]["fingerprint"], rtol=1e-3, atol=1e-3):
            raise InputError(
                f"`{name_of(function)}` is not the {part} function `{stored[part]['name']}` that "
                "was fitted: its mean, correlation or priors differ. Give that one, or fit again."
            )


def with_defaults(functions: Functions) -> tuple[Callable, ...]:
    return tuple({**DEFAULTS, **functions}.values())


def complete(described: str, functions: Functions) -> tuple[Callable, ...]:
    """Both parts' functions."""
    for part, stored in json.loads(described).items():
        if part not in functions:
            raise InputError(
                f"This fit was made with the {part} function `{stored['name']}`, and a file holds "
                f"no code. Open it in Python with `load_fit(path, {part}={stored['name']})`."
            )
    return with_defaults(functions)

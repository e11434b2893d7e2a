"""A user's own model functions: whether they can reach new days and sites, and how a file, which
holds no code, knows them again."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from analogue_precip.errors import InputError
from analogue_precip.fitting.designs import Designer
from analogue_precip.inference import compiling
from analogue_precip.inference.plan import PACKAGE_MODELS
from analogue_precip.inference.process import Process
from analogue_precip.inference.target import DAILY, Run, arbitrary
from analogue_precip.models.covariates import PARTS
from analogue_precip.models.design import Readings
from analogue_precip.models.layout import Layout

Functions = Mapping[str, Callable]  # by part

DEFAULTS: Functions = dict(zip(PARTS, PACKAGE_MODELS, strict=True))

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


def _probe(function: Callable, years: int, layouts: list[Layout], blocks: list) -> list[dict]:
    """What the function makes of some days at arbitrary parameters: as in fitting, and as in
    drawing fewer days at more sites."""
    fitted, drawn = (x.on_days(*block) for x, block in zip(layouts, blocks, strict=True))

    def unread(design: Any) -> Readings:
        return Readings(*(jnp.full((design.days, design.sites), x) for x in (-np.inf, np.inf)))

    def summary(run: Run) -> dict[str, Any]:
        mean = run.field.loc[:, : fitted.sites] + run.level[:, None]
        correlation = run.field.covariance.among(0, jnp.arange(min(fitted.sites, _GAUGES)))
        return {"mean": mean, "correlation": correlation, "is_intensity": run.is_intensity}

    model = partial(function, replace(fitted, years=years), unread(fitted))
    names = [name for name in Run.of(model, {}).latent if name not in DAILY]
    run = Run.of(model, dict.fromkeys(names, arbitrary))
    effect = jnp.pad(run.get("lasting_mean", jnp.zeros(fitted.sites)), (0, 1))
    process = Process(function, years + 1, values=run.parameters, effect=effect)
    process = process.prepared((jax.random.key(0), jax.random.key(1)), drawn)
    prior = {"prior": sum(map(run.log_prob, names))}
    return [summary(run) | prior, summary(process.run(drawn, unread(drawn)))]


def _probed(designer: Designer, part: str, function: Callable) -> list[dict]:
    """On days from all over the record. The added site lies beyond the gauges."""
    gauges, layouts, blocks = designer.sites(), [], []
    far = gauges.isel(site=[0]).assign(lon=lambda x: 0 * x.lon + gauges.lon.max() + 1)
    far["elevation"][:] = gauges.elevation.max() + 1
    rows = np.linspace(0, len(designer.training.days) - 1, _DAYS).astype(int)
    for sites, some in (gauges, rows), (xr.concat([gauges, far], "site"), rows[-_FEWER_DAYS:]):
        days = designer.forcing.at(gauges).at(some)
        own = tuple(x[:, np.arange(len(sites.lon)) % x.shape[1]] for x in days.at_sites)
        present = np.ones((len(some), len(sites.lon)), bool)
        rain = (present, designer.shares[some]) if part == "intensity" else ()
        alone = days._replace(at_sites=own, follows=jnp.zeros(len(some), bool))
        layouts.append(designer.layout(sites))
        blocks.append((alone, present, *rain))
    probe = compiling.jit(_probe, "least", static=(0, 1))
    return jax.device_get(probe(function, len(designer.forcings.years), layouts, blocks))


def _fingerprint(designer: Designer, part: str, function: Callable) -> list[float]:
    """Three numbers by which to know a function, once it is found to be usable."""
    name = f"The {part} function `{name_of(function)}`"
    cure = (
        "To reach new days and places, a term must come from each day's and site's own entries in "
        "`design` and from constants: not from an outside array, nor from a mean over the design."
    )
    try:
        fitted, drawn = _probed(designer, part, function)
    except (ValueError, TypeError, KeyError, IndexError) as error:
        of_shapes = "broadcast" in str(error) or "shape" in str(error)
        raise InputError(f"{name} failed: {error} {cure if of_shapes else ''}".strip()) from error
    if fitted["is_intensity"] != (part == "intensity"):
        raise InputError(f"{name} calls the other part's model. It must call `{part}`.")
    terms = [np.ravel(fitted[term]) for term in ("mean", "correlation", "prior")]
    if not np.isfinite(np.concatenate(terms)).all():
        raise InputError(f"{name} gives values that are not finite. Do the gauges have elevations?")
    fitted["mean"] = fitted["mean"][-_FEWER_DAYS:]
    for term in ("mean", "correlation"):
        if not np.allclose(fitted[term], drawn[term], rtol=1e-4, atol=1e-4):
            raise InputError(f"{name} gives a day and site another {term} among others. {cure}")
    return [float(f"{x @ np.cos(np.arange(len(x))):.5g}") for x in terms]


def describe(designer: Designer, functions: Functions) -> str:
    """What a fit keeps of them."""
    return json.dumps(
        {
            part: {"name": name_of(function), "fingerprint": _fingerprint(designer, part, function)}
            for part, function in functions.items()
        }
    )


def check_same(designer: Designer, described: str, functions: Functions) -> None:
    for part, function in functions.items():
        if (stored := json.loads(described).get(part)) is None:
            raise InputError(f"This fit has the package's own {part} model. Leave `{part}` out.")
        if "fingerprint" in stored:
            found = _fingerprint(designer, part, function)
            same = np.allclose(found, stored["fingerprint"], rtol=1e-3, atol=1e-3)
        else:
            same = name_of(function) == stored["name"]
        if not same:
            raise InputError(
                f"`{name_of(function)}` is not the {part} function `{stored['name']}` that was "
                "fitted: its mean, correlation or priors differ. Give that one, or fit again."
            )


def complete(described: str, functions: Functions) -> tuple[Callable, ...]:
    """Both parts' functions."""
    for part, stored in json.loads(described).items():
        if part not in functions:
            raise InputError(
                f"This fit was made with the {part} function `{stored['name']}`, and a file holds "
                f"no code. Open it in Python with `load_fit(path, {part}={stored['name']})`."
            )
    return tuple({**DEFAULTS, **functions}.values())

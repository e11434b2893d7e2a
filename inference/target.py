"""What the kernels learn of a model function, which is only what running it shows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.extend
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array
from numpyro import handlers

from analogue_precip.inference.compiling import TRACING
from analogue_precip.models.design import Values
from analogue_precip.models.memo import memoised
from analogue_precip.models.terms import Terms

Model = Callable[[], Any]  # with its arguments bound

_VARIATES = ("offset_variate", "variance_variate")  # of a model that has no readings
DAILY = ("field", "label", "day_variance", "day_offset", "basis_weights", *_VARIATES)


class Unserved(ValueError):
    """No kernel can sample the model."""


def refuse(name: str, reason: str) -> Unserved:
    return Unserved(f"The sampler cannot serve the site `{name}`: {reason}")


def without(values: Values, *names: str) -> Values:
    return {name: value for name, value in values.items() if name not in names}


def _is_latent(site: dict) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


@dataclass(frozen=True)
class Run:
    """One run of a model function, unseen by any handler outside."""

    sites: dict[str, dict]
    memos: dict[str, Any]

    @classmethod
    def of(cls, model: Model, values: dict, memos: dict, key: Array | None = None) -> Self:
        """A value may be a function of its site. With a `key`, the other sites are drawn.
        Without, they hold the plainest value of their support: zero, or one."""

        def fill(site: dict) -> Any:
            if not _is_latent(site):
                return None
            if (value := values.get(site["name"])) is not None or key is not None:
                return value(site) if callable(value) else value
            shape = site["fn"].shape(site["kwargs"]["sample_shape"])
            return site["fn"].support.feasible_like(jnp.zeros(shape))

        filled = handlers.substitute(model, substitute_fn=fill)
        with TRACING, handlers.block(), memoised(memos) as store:
            sites = handlers.trace(handlers.seed(filled, 0 if key is None else key)).get_trace()
        if "terms" not in sites.get("field", {}).get("infer", {}):
            raise refuse("field", "the model must call `occurrence` or `intensity` once, unscoped.")
        return cls(sites, store)

    def __getitem__(self, name: str) -> Array:
        return self.sites[name]["value"]

    @property
    def terms(self) -> Terms:
        return self.sites["field"]["infer"]["terms"]

    @property
    def latent(self) -> list[str]:
        return [name for name, site in self.sites.items() if _is_latent(site)]

    @property
    def sampled(self) -> list[str]:
        return [name for name, site in self.sites.items() if site["type"] == "sample"]

    @property
    def deterministic(self) -> list[str]:
        return [name for name, site in self.sites.items() if site["type"] == "deterministic"]

    @property
    def parameters(self) -> Values:
        """The latent sites that belong to no day, and those of ours that the model has fixed."""
        return self.terms.values | {name: self[name] for name in self.latent if name not in DAILY}

    def law(self, name: str) -> Any:
        found = self.sites[name]["fn"]
        while isinstance(found, dist.Independent | dist.ExpandedDistribution):
            found = found.base_dist
        return found

    def log_prob(self, name: str, value: Array | None = None) -> Array:
        site, value = self.sites[name], self[name] if value is None else value
        log_prob = site["fn"].log_prob(value) * (1 if site["scale"] is None else site["scale"])
        return jnp.where(jnp.all(site["fn"].support(value)), log_prob.sum(), -jnp.inf)

    def log_prior(self, *effects: str) -> Array:
        """Of the global parameters and the user's own sites, and of some random `effects`."""
        left_out = {*DAILY, "lasting_modes", "readings"} - set(effects)
        return sum((self.log_prob(x) for x in self.sampled if x not in left_out), jnp.zeros(()))


@dataclass(frozen=True)
class Target:
    """A posterior. Gibbs steps may draw the `free` sites, on which none of the user's depends."""

    model: Model
    memos: dict[str, Any]
    plain: Run  # for what no value changes: shapes, families and readings
    foreign: tuple[str, ...]  # the user's latent sites
    free: frozenset[str]

    @classmethod
    def of(cls, model: Model, memos: dict[str, Any]) -> Self:
        plain = Run.of(model, {}, memos)
        if plain.terms.readings is None:
            raise refuse("field", "it has no readings to fit. Pass them on to the model function.")
        ours = {*plain.terms.values, *DAILY, "readings"}
        others = [name for name in plain.sampled if name not in ours]
        free = {name: plain[name] for name in plain.latent if name in ours}
        for name, parents in _parents(model, memos, others, free).items():
            if daily := parents & set(DAILY):
                raise refuse(name, f"it depends on {min(daily)}, which Gibbs steps draw.")
            if name in plain.latent and plain.sites[name]["fn"].support.is_discrete:
                raise refuse(name, "it is discrete, and no kernel draws it. Sum it out.")
            free = {own: value for own, value in free.items() if own not in parents}
        foreign = tuple(name for name in others if name in plain.latent)
        target = cls(model, memos, plain, foreign, frozenset(free))
        target.require(DAILY)
        return target

    def require(self, names: Iterable[str]) -> None:
        for name in names:
            if name in self.plain.sampled and name not in self.free:
                raise refuse(name, "Gibbs steps draw it, so the model must leave it alone.")

    def run(self, values: dict, **memos: Any) -> Run:
        return Run.of(self.model, values, self.memos | memos)

    def are_free(self, names: Iterable[str]) -> bool:
        """All of them that the model has."""
        return self.free >= set(names) & set(self.plain.terms.values)

    def is_normal(self, name: str) -> bool:
        return name in self.free and isinstance(self.plain.law(name), dist.Normal)


def _parents(model: Model, memos: dict, names: list[str], values: Values) -> dict[str, set[str]]:
    """Which of `values` each named site's density depends on."""
    if not names:
        return {}

    def log_probs(values: Values) -> list[Array]:
        return list(map(Run.of(model, values, memos).log_prob, names))

    program, literal = jax.make_jaxpr(log_probs)(values).jaxpr, jax.extend.core.Literal
    reached = {x: {name} for x, name in zip(program.invars, sorted(values), strict=True)}

    def parents_of(*variables: Any) -> set[str]:
        return set().union(*(reached.get(x, ()) for x in variables if not isinstance(x, literal)))

    for step in program.eqns:
        reached |= dict.fromkeys(step.outvars, parents_of(*step.invars))
    return dict(zip(names, map(parents_of, program.outvars), strict=True))

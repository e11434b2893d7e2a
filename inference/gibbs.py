"""The sampler: NUTS for the global parameters, and Gibbs steps for what has a value each day."""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array
from numpyro import handlers
from numpyro.distributions import biject_to
from numpyro.infer import HMCGibbs, init_to_mean, init_to_median
from numpyro.infer.hmc import HMCState

from analogue_precip.inference import nuts
from analogue_precip.inference.coordinates import Unconstrained
from analogue_precip.inference.numerics.variates import normals
from analogue_precip.inference.nuts import Transitions
from analogue_precip.inference.plan import Plan, plan_for
from analogue_precip.inference.target import DAILY, Run, Target
from analogue_precip.inference.tuning import Adaptation, Tuning
from analogue_precip.models import full_precision
from analogue_precip.models.design import Values

_DAY_BY_GAUGE = ("field", "wet")
_DISPERSION = 0.3  # of starting values: on the log or logit scale, or of a coefficient
_IMPLAUSIBLE = 10  # in log density, for each entry


class State(NamedTuple):
    values: Values  # of every latent site
    auxiliary: Values
    tunings: dict[str, Tuning]


class GibbsState(NamedTuple):
    chain: State
    plan: Plan
    iteration: Array
    warmup: Array
    rng_key: Array
    transitions: dict[str, HMCState]

    @property
    def z(self) -> Values:
        return self.chain.values

    @property
    def hmc_state(self) -> HMCState:
        return self.transitions["field"]

    @property
    def diverging(self) -> Array:
        return reduce(jnp.logical_or, (state.diverging for state in self.transitions.values()))


def _prior_centre(site: dict) -> Array:
    """A sampled median of a slope is not quite zero, and a large covariate would magnify that."""
    mean = init_to_mean(site | {"fn": jax.tree.map(jnp.asarray, site["fn"])})  # it may be infinite
    return jnp.where(jnp.isfinite(mean), mean, init_to_median(site))


def _dispersed(key: Array, target: Target, names: Iterable[str], values: Values, by: Any) -> Values:
    """Less far, if a user's term would move the field's mean by more."""
    space = Unconstrained(target, names, values)
    jump = by * normals(key, space.position.shape)
    if set(space.names) & set(target.foreign):
        change = space.at(space.position + jump)[0].field.loc - target.run(values).field.loc
        jump /= jnp.maximum(jnp.sqrt((change**2).mean()) / _DISPERSION, 1)
    moved = space.at(space.position + jump)[0]
    return {name: moved[name] for name in values}


class FieldGibbs(HMCGibbs):
    """See `hmc_gibbs`. Its blocks overlap and change coordinates, so it orders them itself."""

    def __init__(
        self,
        model: Callable,
        *,
        keep_field: bool = False,
        target_accept_prob: float = 0.85,
        max_tree_depth: Any = 4,
        step_size: float = 0.5,
        adapt_step_size: bool = True,
        init_strategy: Callable = _prior_centre,
        **options: Any,
    ) -> None:
        super().__init__(nuts.inner_kernel(max_tree_depth, **options), self._step, ["field"])
        self._whole_model, self._keep_field, self._strategy = model, keep_field, init_strategy
        self._acceptance = target_accept_prob if adapt_step_size else None
        self._blank = partial(Tuning.blank, step=step_size)

    @property
    def model(self) -> Callable:
        """For ArviZ, which would take the readings' bounds for an observed variable, and would
        draw a field that the samples lack."""
        if self._keep_field:
            return handlers.block(self._whole_model, hide=["readings"])

        def plain_field(site: dict) -> Array | None:
            return site["fn"].loc if site["name"] == "field" else None

        filled = handlers.substitute(self._whole_model, substitute_fn=plain_field)
        return handlers.block(filled, hide=["readings", *_DAY_BY_GAUGE])

    @property
    def default_fields(self) -> tuple[str, ...]:
        return "z", "diverging"

    def get_diagnostics_str(self, state: Any) -> str:
        return self.inner_kernel.get_diagnostics_str(state.hmc_state)

    @full_precision()
    def start(self, key: Array, target: Target, plan: Plan, apart: Any, given: Values) -> State:
        """Chains start `apart` so that R-hat can tell whether they forget their start.

        `given` are unconstrained values. The `init_strategy` serves the user's sites, and any
        whose prior rules our rough value out.
        """
        moves, keys = plan.moves(target), jax.random.split(key, 4)
        names = [x for x in target.plain.latent if x not in DAILY or x in plan.rough]

        def first(site: dict) -> Array:
            name, law = site["name"], site["fn"]
            if name in given:
                return biject_to(law.support)(given[name])
            site["kwargs"]["rng_key"] = jax.random.fold_in(keys[0], names.index(name))
            if name in target.foreign:
                return self._strategy(site)
            rough = jnp.broadcast_to(jnp.asarray(plan.rough.get(name, 0), float), law.shape())
            if not plan.structure.altered or name in DAILY:
                return rough
            centre = self._strategy(site)
            loss = (law.log_prob(centre) - law.log_prob(rough)).sum() / rough.size
            # A chain could never leave the very edge of the support.
            inside = (
                law.support(rough).all() & jnp.isfinite(biject_to(law.support).inv(rough)).all()
            )
            return jnp.where(inside & (loss < _IMPLAUSIBLE), rough, centre)

        run = target.run(dict.fromkeys(names, first))
        values = {name: run[name] for name in names}
        ours = run.parameters.keys() - {*target.foreign, "lasting_modes"}
        for key, some in (keys[1], ours), (keys[2], set(target.foreign)):
            values = _dispersed(key, target, some - given.keys(), values, apart * _DISPERSION)
        values, auxiliary = moves.start(keys[3], values)
        tunings = {name: self._blank(size) for name, size in moves.sizes(values).items()}
        return State(jax.tree.map(lambda x: x.astype(x.dtype), values), auxiliary, tunings)

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: Any, model_kwargs: Any
    ) -> Any:
        if rng_key.ndim > (rng_key.dtype == jnp.uint32):
            raise ValueError("hmc_gibbs runs chains side by side with `chain_method=jax.vmap`.")
        model = partial(self._whole_model, *model_args, **(model_kwargs or {}))

        @jax.jit
        def begin(key: Array, plan: Plan, given: Values) -> GibbsState:
            key, start_key = jax.random.split(key)
            target = plan.target(self._whole_model, *model_args, **(model_kwargs or {}))
            chain = self.start(start_key, target, plan, True, given)
            run = target.run(chain.values)  # has any site that a family sums out
            chain = chain._replace(values={name: run[name] for name in run.latent})
            blank = partial(nuts.blank_state, self.inner_kernel, key)
            transitions = {name: blank(x.curvature[0]) for name, x in chain.tunings.items()}
            return GibbsState(chain, plan, jnp.int64(0), jnp.int64(num_warmup), key, transitions)

        return begin(rng_key, plan_for(model), init_params or {})

    @full_precision()
    def _step(self, target: Target, state: GibbsState) -> GibbsState:
        (key, step_key), (values, auxiliary, tunings) = jax.random.split(state.rng_key), state.chain
        adaptation = Adaptation.at(state.iteration, state.warmup)
        turns = Transitions(self.inner_kernel, self._acceptance, adaptation, tunings)
        moved, auxiliary = state.plan.moves(target).step(step_key, values, auxiliary, turns)
        chain = State({name: moved[name] for name in values}, auxiliary, turns.tunings)
        return GibbsState(chain, state.plan, state.iteration + 1, state.warmup, key, turns.states)

    def sample(self, state: Any, model_args: Any, model_kwargs: Any) -> Any:
        target = state.plan.target(self._whole_model, *model_args, **(model_kwargs or {}))
        return self._step(target, state)

    def postprocess_fn(self, model_args: Any, model_kwargs: Any) -> Callable:
        model = partial(self._whole_model, *model_args, **(model_kwargs or {}))

        def collected(z: Values) -> Values:
            run = Run.of(model, z)
            names = run.latent + run.deterministic
            return {x: run[x] for x in names if self._keep_field or x not in _DAY_BY_GAUGE}

        return collected


def hmc_gibbs(model: Callable, *, keep_field: bool = False, **nuts: Any) -> HMCGibbs:
    """Make the kernel that `fit` uses, for `numpyro.infer.MCMC`.

    Args:
        model: `occurrence`, `intensity`, or a model function that calls or edits one of them.
        keep_field: Whether the draws hold the arrays by day and gauge, which are large.
        **nuts: Arguments of NUTS, except those of its mass matrix, which is the measured Hessian.
    """
    return FieldGibbs(model, keep_field=keep_field, **nuts)

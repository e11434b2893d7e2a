"""How global parameters become one real vector."""

from collections.abc import Callable, Iterable
from functools import partial

import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jax.lax import stop_gradient
from jax.scipy.linalg import cho_solve
from jaxtyping import Array
from numpyro.distributions import biject_to, constraints
from numpyro.distributions.transforms import (
    AffineTransform,
    ComposeTransform,
    PowerTransform,
    SigmoidTransform,
    SoftplusTransform,
    Transform,
)

from analogue_precip.inference.numerics.variates import stored
from analogue_precip.inference.target import Run, Target
from analogue_precip.inference.tuning import Matrix, Vector
from analogue_precip.models.design import Design, Values

_KNEE, _ROOT_SLOPE = 0.02, 0.5
_LINE_SLOPE = _ROOT_SLOPE * (2 * _KNEE) ** 0.5  # of the nugget, far above its knee


def _log_with_knee(design: Design, low: Array, high: Array) -> Transform:
    """The logarithm up to a knee near the upper bound, sharper the more data there are."""
    sharpness = max((design.days * design.sites) ** 0.5 / 40, 1.0)
    return ComposeTransform(
        [
            AffineTransform(0.0, sharpness),
            SigmoidTransform(),
            PowerTransform(1 / sharpness),
            AffineTransform(low, high - low),
        ]
    )


def _root(slope: float = 0.2, sharpness: float = 10.0) -> Transform:
    """The square root, down to a knee near zero. Shares above one are left to be rejected."""
    knee = AffineTransform(0.0, sharpness), SoftplusTransform()
    return ComposeTransform([*knee, AffineTransform(0.0, slope / sharpness), PowerTransform(2.0)])


def _line_with_knee() -> Transform:
    """The share itself, which turns into its square root below `_KNEE`.

    Its last knee is soft, or steps towards a share of zero would diverge on it as on a wall.
    """
    steps = _root(_ROOT_SLOPE, 7.0), AffineTransform(_KNEE**2, 2 * _KNEE), PowerTransform(0.5)
    return ComposeTransform([*steps, AffineTransform(-_KNEE, 1.0)])


def _straightening_map(design: Design, site: dict) -> Transform | None:
    """The correlation's parameters trade off along a narrow ridge, which logits would bend."""
    name, support = site["name"], site["fn"].support
    support = getattr(support, "base_constraint", support)
    if name == "nugget" and support is constraints.unit_interval:
        return _root() if design.paper else _line_with_knee()
    if name == "smoothness" and support is constraints.positive:
        # Neighbours fix the variogram's height and slope, and so a line in the nugget and 1 / ν.
        return ComposeTransform([SoftplusTransform(), PowerTransform(-1.0)])
    if design.paper and name in ("range_km", "smoothness") and hasattr(support, "upper_bound"):
        return _log_with_knee(design, support.lower_bound, support.upper_bound)
    return None


def shear(curvature: Matrix, is_nugget: Vector, position: Vector) -> Vector:
    """What to add to a position so that a ridge stays straight through the nugget's knee.

    The other parameters follow the nugget itself, not its coordinate, by the slopes that the
    `curvature` gives. That coordinate stays, so the Jacobian is one, and subtracting undoes it.
    """
    along, own = cho_solve((jnp.linalg.cholesky(curvature), True), is_nugget), position @ is_nugget
    bend = stored(_line_with_knee()(own) / _LINE_SLOPE - own)
    return (along / (along @ is_nugget) - is_nugget) * bend


class Unconstrained:
    """Those of some sites that are latent, as one real vector."""

    def __init__(
        self, target: Target, names: Iterable[str], values: Values, curvature: Matrix | None = None
    ) -> None:
        self.target, self.values, run = target, values, target.run(values)
        self._design = run.design
        self.names = [name for name in names if name in run.latent]
        real = {name: self._map(run.sites[name]).inv(run[name]) for name in self.names}
        position, self.unravel = ravel_pytree(real)
        self._shear: Callable[[Vector], Vector] = jnp.zeros_like
        has_knee = "nugget" in real and _straightening_map(run.design, run.sites["nugget"])
        if curvature is not None and has_knee:
            marks = {name: jnp.full_like(x, name == "nugget") for name, x in real.items()}
            self._shear = partial(shear, curvature, ravel_pytree(marks)[0])
        self.position = position - self._shear(position)

    def _map(self, site: dict) -> Transform:
        return _straightening_map(self._design, site) or biject_to(site["fn"].support)

    def at(self, position: Vector) -> tuple[Run, Array]:
        """The model there, and the log Jacobian. A support may depend on an earlier site."""
        real, log_jacobians = self.unravel(stored(position + self._shear(position))), []

        def constrain(site: dict) -> Array:
            onto, own = self._map(site), real[site["name"]]
            log_jacobians.append(
                jnp.sum(onto.log_abs_det_jacobian(own, value := stored(onto(own))))
            )
            if _straightening_map(self._design, site):  # one rounded onto a bound has no way back
                back = onto.inv(stop_gradient(value))
                log_jacobians.append(jnp.where(jnp.isfinite(back).all(), 0.0, -jnp.inf))
            return value

        run = self.target.run(self.values | dict.fromkeys(real, constrain))
        return run, sum(log_jacobians, jnp.zeros(()))

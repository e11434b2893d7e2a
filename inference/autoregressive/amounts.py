"""A sparse field that is read at some gauges, in coordinates that leave the parameters free.

A read value is held as it is. An unread one keeps its innovation, and the day's offset and
variance keep their standard scores in an approximation of their posterior. So the parameters feel
little more than the readings. A day's terms are in single precision, and their sum in double.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float

from analogue_precip.inference.autoregressive.recursion import recurse, recurse_back
from analogue_precip.inference.numerics.variates import normals, single, stored
from analogue_precip.models import devices
from analogue_precip.models.distributions import SkewedNormal
from analogue_precip.models.field import Series
from analogue_precip.models.vecchia import BySite, Factor

Scores = Float[Array, "2 day"]
DayPriors = tuple[SkewedNormal, dist.InverseGamma]  # of the offsets and the variances

_PROPOSALS, _WIDENING = 3, 1.15
_SKEWNESS_PER_SKEW = 1.69  # of a `SkewedNormal` that is nearly normal
_NODES, _WEIGHTS = (np.float32(x[:, None]) for x in np.polynomial.hermite_e.hermegauss(7))
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2
_POWERS = np.hstack([_NODES, _NODES**2, _NODES**3]).T


@jax.custom_vjp
def _respond(
    factor: Factor, mean: BySite, read: BySite, held: BySite
) -> tuple[Float[Array, "3 3 day"], Float[Array, "site 3 day"]]:
    """The products, which are differentiable, and the terms of `Responses`."""
    return _forward(factor, mean, read, held)[0]


def _forward(factor: Factor, mean: BySite, read: BySite, held: BySite) -> tuple:
    def respond(pull: Array, sd: Array, mean: Array, read: Array, held: Array) -> tuple:
        own = jnp.stack([read * (held - mean), read, (1 - read) * sd * held])
        return own + (1 - read) * pull, read / sd * (own - pull)

    sd, shape = single(factor.sd), (len(mean), 3, mean.shape[1])
    terms, white = recurse(factor, respond, shape, sd, mean, read, held)

    return (_products(white), terms), (factor, terms, white, read, held)


def _products(white: Float[Array, "site 3 day"]) -> Float[Array, "3 3 day"]:
    if devices.is_accelerated():
        return (white[:, :, None] * white[:, None]).sum(0)

    def add(total: Array, own: Array) -> tuple[Array, None]:
        return total + own[:, None] * own, None

    return jax.lax.scan(add, jnp.zeros((3, *white.shape[1:]), white.dtype), white)[0]


def _backward(saved: tuple, cotangents: tuple) -> tuple:
    factor, terms, *rows = saved
    both = cotangents[0] + cotangents[0].swapaxes(0, 1)

    def pass_back(by_value: Array, sd: Array, white: Array, read: Array, held: Array) -> tuple:
        by_own = (both * white).sum(1) / sd  # zero where nothing is read
        by_sd = ((1 - read) * held * by_value[2] - (by_own * white).sum(0)).sum()
        return (1 - read) * by_value - by_own, (-by_own[0] - read * by_value[0], by_sd)

    by_weight, (by_mean, by_sd) = recurse_back(factor, pass_back, terms, single(factor.sd), *rows)
    return Factor(None, by_weight, by_sd[:, None].astype(float)), by_mean, None, None  # type: ignore[arg-type]


_respond.defvjp(_forward, _backward)


class Responses(NamedTuple):
    """The noise is a - offset b + sd c. `products` are those of the three's read innovations."""

    terms: Float[Array, "site 3 day"]
    products: dict[str, Series]
    readings: Series
    log_volume: Series

    @classmethod
    def of(cls, factor: Factor, mean: BySite, read: Bool[Array, "site day"], held: BySite) -> Self:
        """`mean` lacks the offset. `held` has the read values, and the others' innovations."""
        known = single(read)
        gram, terms = _respond(factor, mean, known, held)
        products = {x + y: gram[i, j] for i, x in enumerate("abc") for j, y in enumerate("abc")}
        log_volume = single(jnp.log(factor.sd[:, 0])) @ known
        return cls(
            terms, *stored((products, jnp.ones(len(known), known.dtype) @ known, log_volume))
        )

    def noise(self, offset: Series, variance: Series) -> BySite:
        a, b, c = self.terms.swapaxes(0, 1)
        return a - offset * b + jnp.sqrt(variance) * c

    def _about(self, offset: Series) -> tuple[Series, Series]:
        """|a - offset b|², and its product with c."""
        x = self.products
        squares = jnp.maximum(x["aa"] - 2 * offset * x["ab"] + offset**2 * x["bb"], 0)
        return squares, x["ac"] - offset * x["bc"]

    def _offset_evidence(self, sharpness: Series) -> tuple[Series, Series]:
        """The readings give an offset the log density (shift - precision offset / 2) offset."""
        x = self.products
        return sharpness * (sharpness * x["ab"] + x["bc"]), sharpness**2 * x["bb"]

    def _offset_guide(self, prior: dist.Distribution, sharpness: Series) -> tuple[Series, Series]:
        shift, precision = self._offset_evidence(sharpness)
        precision += 1 / prior.variance
        return (shift + prior.mean / prior.variance) / precision, jax.lax.rsqrt(precision)

    def _sharpness_guide(
        self, prior: dist.InverseGamma, offset: Series, sd: Series | float = 0.0
    ) -> tuple[Series, Series]:
        """The mode of 1 / sd, and the spread of its logarithm."""
        squares, cross = self._about(offset)
        squares += sd**2 * self.products["bb"] + 2 * prior.rate
        count = self.readings + 2 * prior.concentration
        mode = (jnp.sqrt(cross**2 + 4 * squares * count) - cross) / (2 * squares)
        return mode, jax.lax.rsqrt(mode**2 * squares + count)

    def offset_guide(self, priors: DayPriors) -> SkewedNormal:
        """A law with the posterior's moments, of the normal variate behind each offset's prior.

        They follow the prior's skew, by quadrature, so that the offsets do not pin it.
        """
        level, spread = priors
        first = self._offset_guide(level, jnp.sqrt(spread.concentration / spread.rate))
        sharpness = stored(self._sharpness_guide(spread, *first)[0])
        centre, width = stored(self._nodes(level, sharpness))
        shift, precision = self._offset_evidence(sharpness)
        nodes = centre + width * _NODES
        offsets = level.from_normal(nodes)[0]
        log_weights = stored((shift - precision * offsets / 2) * offsets - nodes**2 / 2)
        weights = stored(jax.nn.softmax(log_weights + _LOG_WEIGHTS, axis=0))
        mean, square, cube = _POWERS @ weights
        sd = jnp.sqrt(jnp.maximum(square - mean**2, 0.1))
        skewness = (cube - 3 * mean * square + 2 * mean**3) / sd**3
        skew = skewness.clip(-1, 1) / _SKEWNESS_PER_SKEW
        return SkewedNormal(*stored((centre + width * mean, width * sd, skew)))

    def _nodes(self, level: SkewedNormal, sharpness: Series) -> tuple[Series, Series]:
        """Their centre and width. NUTS needs their slopes too: under a strong skew, its steps
        would be twenty times shorter without them."""
        (centre, width), sd = self._offset_guide(level, sharpness), level.scale
        normal, slope = level.to_normal(centre)
        silence = (width / sd) ** 2  # one where the readings say nothing
        centre = silence * (centre - level.mean) / sd + (1 - silence) * normal
        return centre, width * (silence / sd + (1 - silence) * slope)

    def days_at(self, priors: DayPriors, scores: Scores) -> tuple[Series, Series, Series]:
        """Each day's log density in these coordinates, offset and variance."""
        return self._days_at(priors, self.offset_guide(priors), scores)

    def _days_at(self, priors: DayPriors, guide: SkewedNormal, scores: Scores) -> tuple:
        (normal, of_guide), (level, spread) = stored(guide.from_normal(scores[0])), priors
        offset = stored(level.from_normal(normal)[0])
        mode, log_width = stored(self._sharpness_guide(spread, offset))
        log_sharpness = stored(jnp.log(mode) + log_width * scores[1])
        sharpness, (squares, cross) = jnp.exp(log_sharpness), self._about(offset)
        misfit = sharpness**2 * squares + 2 * sharpness * cross + self.products["cc"]
        log_field = self.readings * log_sharpness - self.log_volume - misfit / 2
        # Of the normal variate and the log sharpness, less a constant.
        shape, rate = spread.concentration, spread.rate
        log_prior = shape * (jnp.log(rate) + 2 * log_sharpness) - rate * sharpness**2
        log_prior -= stored(gammaln(shape)) + normal**2 / 2
        log_jacobian = jnp.log(of_guide * log_width)
        return stored((log_field + log_prior + log_jacobian, offset, sharpness**-2))

    def scores_of(self, key: Array, priors: DayPriors, offset: Series, variance: Series) -> Scores:
        """The inverse of `days_at`, after a few Metropolis steps that propose from the guides."""
        guide = self.offset_guide(priors)
        score = guide.to_normal(priors[0].to_normal(offset)[0])[0]
        mode, log_width = self._sharpness_guide(priors[1], offset)
        now = jnp.stack(stored([score, -jnp.log(variance * mode**2) / 2 / log_width]))
        proposal_key, accept_key = jax.random.split(key)
        fresh = _WIDENING * normals(proposal_key, (_PROPOSALS, *now.shape))
        slack = jax.random.exponential(accept_key, (_PROPOSALS + 1, len(offset)), jnp.float32)

        def consider(here: tuple[Scores, Series], turn: tuple) -> tuple[tuple, None]:
            scores, slack = turn
            weight = self._days_at(priors, guide, scores)[0] + (scores**2).sum(0) / (
                2 * _WIDENING**2
            )
            accept = weight - here[1] > -slack
            return (jnp.where(accept, scores, here[0]), jnp.where(accept, weight, here[1])), None

        turns = jnp.concatenate([now[None], fresh]), slack
        return jax.lax.scan(consider, (now, jnp.full_like(offset, -jnp.inf)), turns)[0][0]

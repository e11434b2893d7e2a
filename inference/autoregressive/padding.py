"""Round a design's sizes up, so that similar studies share compiled code.

The added days and gauges have no readings, so the posterior is the same.
"""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from analogue_precip.models.autoregressive.lags import Past
from analogue_precip.models.design import Design, Readings
from analogue_precip.models.nearby import NEARBY
from analogue_precip.models.site_effect import SiteEffect
from analogue_precip.models.vecchia import find_neighbours

LONG_RECORD = 4_000  # days


def _rung(count: int, smallest: int) -> int:
    """The next multiple of `smallest`; or, once that is wider, of an eighth to a quarter."""
    step = max(smallest, 2 ** (count.bit_length() - 3))
    return -(-count // step) * step


def _grow(values: Any, *shape: int, fill: float = 0.0) -> Any:
    """Lengthen the leading axes to `shape`."""
    if values is None:
        return None
    extra = [(0, size - now) for size, now in zip(shape, values.shape, strict=False)]
    return np.pad(values, extra + [(0, 0)] * (values.ndim - len(shape)), constant_values=fill)


def pad(design: Design, readings: Readings, *, snug: bool = True) -> tuple[Design, Readings]:
    """`snug` adds few gauges to a long record, which takes longer to sample than to compile."""
    design, days = jax.device_get(design), _rung(design.days, 512)
    gauges = _rung(design.sites, 4 if snug and days > LONG_RECORD else 16)
    if (effect := design.lasting) is not None:
        vectors = _grow(effect.vectors, gauges, gauges)
        vectors[design.sites :] = vectors[: design.sites].mean(0)  # the network's mean stays
        effect = SiteEffect(vectors, *(_grow(x, gauges) for x in effect[1:]))
    if (lags := design.family.lags) is not None:
        if (calendar := lags.calendar) is not None:
            calendar = calendar._replace(
                usual_wet=_grow(calendar.usual_wet, days, gauges, fill=0.5),
                cycle=_grow(calendar.cycle, days),
                explained=_grow(calendar.explained, days),
                lateness=_grow(calendar.lateness, days, gauges),
            )
        lags = lags._replace(
            calendar=calendar,
            nearby=jax.tree.map(lambda x: _grow(x, NEARBY, gauges), lags.nearby),
            past=Past.unknown(gauges),
            **{x: _grow(getattr(lags, x), days) for x in ("follows", "shares")},
            **{x: _grow(getattr(lags, x), days, gauges) for x in ("present", "wet")},
        )
    near = min(design.neighbours.groups.shape[1], gauges) - 1
    by_day = ("year", "day_covariates", "class_covariates")
    by_site = ("lon", "lat", "elevation", "gauged", "basis", "lateness")
    wider = replace(
        design,
        family=replace(design.family, analogues=_grow(design.family.analogues, days), lags=lags),
        neighbours=find_neighbours(
            _grow(design.xy, gauges), np.asarray(design.neighbours.order), near=near
        ),
        distance=_grow(design.distance, gauges, gauges),
        site_covariates=_grow(design.site_covariates, len(design.site_covariates), days, gauges),
        lasting=effect,
        **{x: _grow(getattr(design, x), days) for x in by_day},
        **{x: _grow(getattr(design, x), gauges) for x in by_site},
    )
    lower, upper = (np.asarray(bound, np.float32) for bound in readings)
    bounds = _grow(lower, days, gauges, fill=-np.inf), _grow(upper, days, gauges, fill=np.inf)
    return jax.device_put((wider, Readings(*bounds)))


def trim(values: dict[str, Any], days: int, gauges: int) -> dict[str, Any]:
    """States on any leading axes, without what `pad` added."""
    sizes: dict[str, tuple] = {"field": (days, gauges), "class_probability": (days, None)}
    sizes |= dict.fromkeys(("day_offset", "offset_residual", "day_variance", "label"), (days,))
    sizes |= dict.fromkeys(("lasting_modes", "lasting_mean"), (gauges,))
    return {name: x[..., *map(slice, sizes.get(name, ()))] for name, x in values.items()}

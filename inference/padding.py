"""Round a conditional design's sizes up, so that similar studies share compiled code.

The added days and gauges have no readings, so the posterior is the same.
"""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from analogue_precip.models.conditional.field import find_neighbours
from analogue_precip.models.design import Design, LastingModes, Readings


def _rung(count: int, smallest: int) -> int:
    """The next multiple of `smallest`; or, once that is wider, of an eighth to a quarter."""
    step = max(smallest, 2 ** (count.bit_length() - 3))
    return -(-count // step) * step


def padded_shape(days: int, gauges: int) -> tuple[int, int]:
    return _rung(days, 512), _rung(gauges, 16)


def _grow(values: Any, *shape: int, fill: float = 0.0) -> np.ndarray:
    """Lengthen the leading axes to `shape`."""
    values = np.asarray(values)
    extra = [(0, size - now) for size, now in zip(shape, values.shape, strict=False)]
    return np.pad(values, extra + [(0, 0)] * (values.ndim - len(shape)), constant_values=fill)


def _lasting(lasting: LastingModes, gauges: int) -> LastingModes:
    vectors = _grow(lasting.vectors, gauges, gauges)
    real = len(lasting.vectors)
    vectors[real:] = vectors[:real].mean(0)  # so that the network's mean stays what it is
    elevation = None if lasting.elevation is None else _grow(lasting.elevation, gauges)
    return LastingModes(vectors, _grow(lasting.variances, gauges), elevation)  # type: ignore[arg-type]


def pad(design: Design, readings: Readings) -> tuple[Design, Readings]:
    assert design.conditional is not None
    days, gauges = padded_shape(*readings.lower.shape)
    order, distance = np.asarray(design.conditional.neighbours.order), np.asarray(design.distance)
    by_day = jax.tree.map(lambda x: _grow(x, days), design.conditional._replace(neighbours=None))  # type: ignore[arg-type]
    arrays: dict[str, Any] = {
        "distance": np.zeros((gauges, 0)),  # `neighbours` has all that is needed of it
        "basis": np.zeros((gauges, 0)),
        "day_covariates": _grow(design.day_covariates, days),
        "class_covariates": np.zeros((days, 0)),
        "site_covariates": _grow(design.site_covariates, len(design.site_covariates), days, gauges),
        "conditional": by_day._replace(
            neighbours=find_neighbours(distance, order, gauges - len(order))
        ),
        "lasting": design.lasting and _lasting(design.lasting, gauges),
    }
    bounds = (
        _grow(bound, days, gauges, fill=fill).astype(np.float32)
        for bound, fill in zip(readings, (-np.inf, np.inf), strict=True)
    )
    return replace(design, **arrays), Readings(*bounds)  # type: ignore[arg-type]


def trim(values: dict[str, Any], days: int, gauges: int) -> dict[str, Any]:
    """States on any leading axes, without what `pad` added."""
    sizes = {
        "field": (days, gauges),
        "day_offset": (days,),
        "day_variance": (days,),
        "lasting_modes": (gauges,),
    }
    return {name: x[..., *map(slice, sizes.get(name, ()))] for name, x in values.items()}

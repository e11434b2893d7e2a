"""The lagged covariates of gauges that are read at different hours.

A late gauge's day overlaps an early one's yesterday, so it sees a great storm again.
"""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from analogue_precip.models.autoregressive.shares import Shares
from analogue_precip.models.covariates import mean_over, probit
from analogue_precip.models.design import Names, Values

OF_BOTH = Names(("yesterday_late",), ("lateness_by_yesterday", "lateness_by_yesterday_late"))
OF_AMOUNTS = Names(
    ("yesterday_early_storm", "storm_share"),
    (
        "lateness_by_early_storm",
        "lateness_by_wet_share_change",
        "lateness_by_today_late",
        "lateness_by_storm_share",
    ),
)

ByGauge = Float[Array, "gauge"]
Counted = Bool[Array, "gauge"]


def of_both(lateness: Float[Array, "site"], anomaly: ByGauge, observed: Counted) -> Values:
    """From yesterday's anomalies."""
    of_late = mean_over(lateness[: len(anomaly)] * anomaly, observed)
    return {
        "yesterday_late": of_late,
        "lateness_by_yesterday": lateness * mean_over(anomaly, observed),
        "lateness_by_yesterday_late": lateness * of_late,
    }


def of_amounts(
    lateness: Float[Array, "site"],
    anomaly: ByGauge,
    observed: Counted,
    wet: Counted,
    present: Counted,
    shares: Shares,
) -> Values:
    """From those, and from where it is `wet` today."""
    late = lateness[: len(anomaly)]
    great = mean_over(anomaly, jnp.maximum(-late, 0) * observed).clip(0, 2.5) ** 2
    today = mean_over(late * (wet - (1 + shares.today) / 2), present)
    early_storm, late_storm = (probit((1 + x) / 2) for x in (shares.early_storm, shares.late_storm))
    return {
        "yesterday_early_storm": great,
        "storm_share": (early_storm + late_storm) / 2,
        "lateness_by_early_storm": lateness * great,
        "lateness_by_wet_share_change": lateness * (shares.yesterday - shares.tomorrow) / 2,
        "lateness_by_today_late": lateness * today,
        "lateness_by_storm_share": lateness * (late_storm - early_storm),
    }

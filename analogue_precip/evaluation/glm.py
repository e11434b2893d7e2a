"""The regression baseline."""

import numpy as np
from jaxtyping import Float
from sklearn.linear_model import GammaRegressor, LogisticRegression

from analogue_precip.evaluation.forecast import Draws, Rain

Predictors = Float[np.ndarray, "day predictor"]

FEWEST_CASES = 10
# Prior precisions of the coefficients, for predictors of mean variance one.
OCCURRENCE_PENALTY = 20.0
AMOUNT_PENALTY = 100.0


def glm_draws(
    past: Predictors, rain: Rain, new: Predictors, draws: int, rng: np.random.Generator
) -> Draws:
    """A logistic regression for rain and a gamma regression for its amount, gauge by gauge."""
    # A log link would turn a day outside the training range into an absurd storm.
    new = new.clip(past.min(axis=0), past.max(axis=0))
    # One scale for all, so that the penalty falls hardest on the weakest components.
    centre, scale = past.mean(axis=0), np.sqrt(past.var(axis=0).mean())
    past, new = (past - centre) / scale, (new - centre) / scale
    drawn = np.zeros((draws, len(new), rain.shape[1]), np.float32)
    for gauge, readings in enumerate(rain.T):
        present, wet = ~np.isnan(readings), readings > 0
        if not wet.any():
            continue
        rains = rng.random(drawn.shape[:2]) < _chance(past[present], wet[present], new)
        mean, shape = _gamma(past[wet], readings[wet], new)
        drawn[rains, gauge] = rng.gamma(shape, mean[rains.nonzero()[1]] / shape)
    return drawn


def _chance(past: Predictors, wet: np.ndarray, new: Predictors) -> Float[np.ndarray, "day"]:
    if min(wet.sum(), (~wet).sum()) < FEWEST_CASES:
        return np.full(len(new), wet.mean())
    model = LogisticRegression(solver="newton-cholesky")
    if "alpha" in model.get_params():  # it replaces C in scikit-learn 1.10
        model.set_params(alpha=OCCURRENCE_PENALTY)
    else:
        model.set_params(C=1 / OCCURRENCE_PENALTY)
    return model.fit(past, wet).predict_proba(new)[:, 1]


def _gamma(
    past: Predictors, amounts: np.ndarray, new: Predictors
) -> tuple[Float[np.ndarray, "day"], float]:
    """Each new day's mean amount, and the gamma shape from the Pearson residuals."""
    if len(amounts) < FEWEST_CASES or np.ptp(amounts) == 0:
        return np.full(len(new), amounts.mean()), 1.0
    model = GammaRegressor(alpha=AMOUNT_PENALTY / len(amounts), solver="newton-cholesky")
    fitted = model.fit(past, amounts).predict(past)
    return model.predict(new), float(1 / np.mean((amounts / fitted - 1) ** 2))

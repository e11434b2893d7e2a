"""Predictions of each gauge's rain from the atmosphere, which the model takes as covariates.

A training day's is out of fold: it comes from other blocks of years, distance included, so the
model learns how far to trust one on a day that it has not seen. Rain thus enters twice, as data
and through other days' covariates: the fit is a pseudo-posterior that holds these fixed.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from analogue_precip.atmosphere.regression import (
    PENALTIES,
    Points,
    Regression,
    learn_metric,
    regress,
    squared_distances,
)
from analogue_precip.study.model import ModelSettings

Predictions = Float[np.ndarray, "day prediction gauge"]

_FOLDS, _CHUNK, _THREADS = 8, 256, 2


def prediction_names(model: ModelSettings) -> list[str]:
    """The last is always a prediction of the amount."""
    return ["analogue_rain"] * model.analogue_pattern + [
        "regression_wet",
        "regression_rain",
    ] * model.regression


def folds_of(days: int) -> np.ndarray:
    return np.arange(days) * min(_FOLDS, days) // days


def rain_targets(
    mm: np.ndarray, wet: np.ndarray, distance: np.ndarray
) -> Float[np.ndarray, "day 2 gauge"]:
    """Anomalies of being wet and of the root of the amount. Nearby gauges fill the gaps."""
    present = ~np.isnan(mm)
    closeness = (distance + 1) ** -3.0
    anomalies = []
    for values in wet * 1.0, np.sqrt(np.nan_to_num(mm)):
        own = present * (values - values.mean(0, where=present))
        nearby = own @ closeness / np.maximum(present @ closeness, 1e-300)
        anomalies.append(np.where(present, own, nearby) / max(own[present].std(), 1e-9))
    return np.stack(anomalies, 1)


def _analogue_mean(points: Points, library: Points, rain: np.ndarray, count: int) -> np.ndarray:
    means, count = [], min(count, len(library))
    for first in range(0, len(points), _CHUNK):
        squared = squared_distances(points[first : first + _CHUNK], library)
        edge = np.partition(squared, count - 1)[:, count - 1 : count]
        weights = np.maximum(1.05 * edge - squared + 1e-12, 0)  # fades out just past the last
        means.append(weights @ rain / weights.sum(1, keepdims=True))
    return np.vstack(means)


class Downscaler(NamedTuple):
    metric: Float[np.ndarray, "feature feature"]
    library: Points
    library_rain: Float[np.ndarray, "day gauge"]
    regression: Regression | None

    def __call__(self, points: Points, model: ModelSettings) -> Predictions:
        """`points` are features times the `metric`."""
        gauges = self.library_rain.shape[1]
        predictions = [np.empty((len(points), 0))]
        if model.analogue_pattern:
            predictions.append(
                _analogue_mean(points, self.library, self.library_rain, model.analogues)
            )
        if self.regression is not None:
            predictions.append(self.regression(points))
        return np.hstack(predictions).reshape(len(points), len(prediction_names(model)), gauges)


def _downscalers(
    features: Points, targets: np.ndarray, model: ModelSettings, penalties: tuple[float, ...]
) -> list[Downscaler]:
    flat = targets.reshape(len(targets), -1)
    metric = learn_metric(features, flat) if model.learned_distance else np.eye(features.shape[1])
    points = features @ metric
    regressions = regress(points, flat, penalties) if model.regression else [None]
    return [Downscaler(metric, points, targets[:, 1], regression) for regression in regressions]


def learn_predictions(
    features: Points, targets: np.ndarray, model: ModelSettings
) -> tuple[Downscaler, Predictions]:
    """The downscaler for new days, and the training days' out-of-fold predictions."""
    predictions, penalty = np.empty((len(features), 0, targets.shape[2])), PENALTIES[0]
    if prediction_names(model):
        folds = folds_of(len(features))

        def predict_fold(out: np.ndarray) -> list[Predictions]:
            trained = _downscalers(features[~out], targets[~out], model, PENALTIES)
            return [own(features[out] @ own.metric, model) for own in trained]

        with ThreadPoolExecutor(_THREADS) as pool:
            blocks = list(pool.map(predict_fold, folds == np.unique(folds)[:, None]))
        by_penalty = np.concatenate(blocks, 1)
        best = ((by_penalty[:, :, -1] - targets[:, 1]) ** 2).sum((1, 2)).argmin()
        predictions, penalty = by_penalty[best], PENALTIES[best]
    return _downscalers(features, targets, model, (penalty,))[0], predictions

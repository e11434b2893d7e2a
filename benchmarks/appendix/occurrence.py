"""The appendix's sampler of the occurrence part."""

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from analogue_precip.models.design import Design, Readings
from appendix.matrices import correlation
from appendix.mean import MeanUpdates, walk_priors
from appendix.walks import Values, Walks

FAR_TAIL = -30.0  # ndtr underflows soon after


class OccurrenceSampler:
    def __init__(self, design: Design, readings: Readings, start: Values, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.walks = Walks(walk_priors(design), self.rng)
        self.mean = MeanUpdates(design, self.walks)
        self.distance = np.asarray(design.distance)
        self.values = {name: np.array(value) for name, value in start.items()}
        # Gauges first, so that one gauge's days are contiguous.
        self.field = np.ascontiguousarray(self.values.pop("field").T)
        wet, dry = (np.ascontiguousarray(bound.T) == 0 for bound in map(np.asarray, readings))
        self.sign, self.missing = np.where(dry, -1.0, 1.0), ~(wet | dry)
        self.precision, self.log_determinant = self._invert(self.values)

    def step(self) -> None:
        weighted = self.precision @ self.mean.columns
        self.mean.update(self.values, self.mean.columns.T @ weighted, self.field.T @ weighted)
        self._matern_parameters()
        self._truncated_normals()

    def _invert(self, values: Values) -> tuple[np.ndarray, float]:
        root = np.linalg.cholesky(
            correlation(self.distance, values["range_km"], values["smoothness"])
        )
        return cho_solve((root, True), np.eye(len(root))), 2 * np.log(root.diagonal()).sum()

    def _truncated_normals(self) -> None:
        """Each gauge given the others, on all days at once."""
        mean = np.ascontiguousarray(self.mean.mean(self.values).T)
        residual, uniforms = self.field - mean, self.rng.random(mean.shape)
        for gauge, (row, sign) in enumerate(zip(self.precision, self.sign, strict=True)):
            sd = row[gauge] ** -0.5
            centre = residual[gauge] - row @ residual / row[gauge]
            room = np.where(self.missing[gauge], np.inf, sign * (mean[gauge] + centre) / sd)
            towards_zero = ndtri(uniforms[gauge] * ndtr(room))
            if (far := room < FAR_TAIL).any():
                towards_zero[far] = ndtri_exp(np.log(uniforms[gauge, far]) + log_ndtr(room[far]))
            residual[gauge] = centre - sign * sd * towards_zero
        self.field = mean + residual

    def _matern_parameters(self) -> None:
        residual = self.field - self.mean.mean(self.values).T
        scatter, days = residual @ residual.T, residual.shape[1]
        tried = self.precision, self.log_determinant

        def of_inverse(precision: np.ndarray, log_determinant: float) -> float:
            return -(days * log_determinant + np.vdot(precision, scatter)) / 2

        def log_likelihood(trial: Values) -> float:
            nonlocal tried
            tried = self._invert(trial)
            return of_inverse(*tried)

        for name in ("range_km", "smoothness"):
            current = of_inverse(self.precision, self.log_determinant)
            if self.walks.update(self.values, name, (), log_likelihood, current) != current:
                self.precision, self.log_determinant = tried

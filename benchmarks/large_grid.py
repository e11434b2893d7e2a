"""A projection's time and memory on a fine grid, and the error of its approximate noise.

The error involves no sampling: the covariance that the approximation implies is set beside the
exact one. The last line printed is JSON.
"""

import argparse
import json
import resource
import tempfile
import time

import jax
import numpy as np
from scipy.spatial.distance import cdist

from analogue_precip.fitting.designs import drawing_neighbours
from analogue_precip.fitting.fitted import Fit, load_fit
from analogue_precip.models.field import Covariance
from analogue_precip.models.matern import matern
from analogue_precip.projection.basins import read_basins
from analogue_precip.projection.grid import BasinGrid, grid_basins
from analogue_precip.projection.run import project, project_study
from analogue_precip.study.file import Study, read_study

PROBED_CELLS = 200
HARD_CASE = 1000.0, 1.0, 0.5  # a long range under a large nugget


def fitted_correlations(fit: Fit) -> dict[str, tuple[float, ...]]:
    """The posterior median range, smoothness and nugget of each process."""
    median = fit.posterior.median(["chain", "draw"])
    processes = {}
    for part in ("occurrence", "intensity"):
        columns = [median.get(f"{part}_{name}", 0) for name in ("range_km", "smoothness", "nugget")]
        for number, row in enumerate(np.broadcast(*columns), start=1):
            processes[f"{part} {number}"] = tuple(map(float, row))
    return processes


def noise_errors(fit: Fit, grid: BasinGrid) -> dict[str, dict[str, float]]:
    """The worst errors in a correlation of cells, and in the spread of a basin's mean."""
    inside, gauges = grid.sites.inside.to_numpy(), fit.gauges.station.size
    cells = fit.plane.to_km(grid.sites.lon, grid.sites.lat)[inside]
    xy = np.concatenate([fit.plane.to_km(fit.gauges.lon, fit.gauges.lat), cells])
    neighbours = drawing_neighbours(xy, gauges)
    probed = np.random.default_rng(0).choice(len(xy), PROBED_CELLS)
    basins = np.pad(grid.overlap.toarray(), [(0, 0), (gauges, 0)])
    weights = np.concatenate([basins, probed[:, None] == np.arange(len(xy))])

    def errors(range_km: float, smoothness: float, nugget: float) -> dict[str, float]:
        (factor,) = Covariance(
            neighbours, None, *np.atleast_1d(range_km, smoothness), nugget
        ).factors()
        by_site = neighbours.by_site(weights)
        implied = np.asarray(
            neighbours.by_day(factor.colour(*jax.vjp(factor.colour, by_site)[1](by_site)))
        )
        shared = [
            weights @ matern(cdist(xy, some), range_km, smoothness)
            for some in np.array_split(xy, 100)
        ]
        exact = (1 - nugget) * np.concatenate(shared, axis=1) + nugget * weights
        variances = [(each[: len(basins)] * basins).sum(axis=1) for each in (implied, exact)]
        return {
            "correlation": np.abs(implied - exact)[len(basins) :].max(),
            "basin_sd_percent": 100 * np.abs(np.sqrt(np.divide(*variances)) - 1).max(),
        }

    cases = fitted_correlations(fit) | {"hard case": HARD_CASE}
    return {name: {"parameters": case, **errors(*case)} for name, case in cases.items()}


def cost(study: Study, fit: Fit, arguments: argparse.Namespace) -> dict[str, float]:
    options = {"grid_km": arguments.grid_km, "draws": arguments.draws}
    started = time.process_time()
    with tempfile.TemporaryDirectory() as out:
        if arguments.period:
            summary = project(fit, study.projection.basins, out, period=arguments.period, **options)
        else:
            finer = study.projection.model_copy(update=options)
            summary = project_study(study.model_copy(update={"projection": finer}), fit, out)
    return {
        "cells": int(summary.inside.sum()),
        "seasons": summary.season.size,
        "cpu_seconds": time.process_time() - started,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=read_study)
    parser.add_argument("fit", type=load_fit)
    parser.add_argument("--grid-km", type=float, default=10)
    parser.add_argument("--draws", type=int, default=2)
    parser.add_argument("--period", nargs=2, help="first and last day, for a fit without fields")
    parser.add_argument("--error", action="store_true", help="also measure the noise's error")
    arguments = parser.parse_args()
    study, fit = arguments.study, arguments.fit

    result: dict[str, object] = {**cost(study, fit, arguments)}
    if arguments.error:
        grid = grid_basins(read_basins(study.projection.basins), fit.plane, arguments.grid_km)
        result["errors"] = noise_errors(fit, grid)
    print(json.dumps(result))


if __name__ == "__main__":
    main()

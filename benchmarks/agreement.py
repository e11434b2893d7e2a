"""A quick fit over a full fit of the same study: scores, 100-year daily depths, and their widths.

Scores are of the test period, or else of the fitted days. Depths are of the fitted days, at the
median gauge and for the network's mean rain. Chance alone moves the width for the network by about
a tenth in one round of draws, so judge that on several `--rounds`.
"""

import argparse
import json

import numpy as np
import scoringrules
import xarray as xr

import analogue_precip as ap
from analogue_precip.coordinates.units import WET_MM
from analogue_precip.evaluation.days import season_years
from analogue_precip.projection import extremes
from analogue_precip.study.file import Study

DRAWS, ROUND = 192, 640  # for the scores, and for the depths


def scores(drawn: xr.DataArray, observed: xr.DataArray) -> dict[str, float]:
    drawn, observed = xr.align(drawn, observed)
    read = observed.notnull().to_numpy()
    truth, members = observed.to_numpy()[read], drawn.to_numpy()[:, read].T
    return {
        "crps": scoringrules.crps_ensemble(truth, members, estimator="qd").mean(),
        "brier": scoringrules.brier_score(truth >= WET_MM, (members >= WET_MM).mean(1)).mean(),
    }


def season_maxima(fit: ap.Fit, seed: int) -> xr.DataArray:
    """At each gauge, and last of the network's mean."""
    drawn = ap.predict(fit, *fit.training.days[[0, -1]], draws=ROUND, seed=seed)
    seasons = xr.DataArray(season_years(drawn.time), dims="time", name="season")
    drawn = drawn.drop_vars(drawn.coords)
    both = drawn, drawn.mean("station", keepdims=True)
    return xr.concat([rain.groupby(seasons).max() for rain in both], "station")


def depths(fit: ap.Fit, rounds: int) -> dict[str, np.ndarray]:
    maxima = xr.concat([season_maxima(fit, seed) for seed in range(rounds)], "draw")
    by_place = maxima.transpose("station", "draw", "season").to_numpy()
    levels = (extremes.return_levels(x, [100], np.random.default_rng(0)) for x in by_place)
    lower, central, upper = np.concatenate([x.interval() for x in levels]).T
    return {
        f"{place}_{name}": values[rows]
        for place, rows in {"gauge": slice(-1), "network": slice(-1, None)}.items()
        for name, values in {"depth": central, "width": upper - lower}.items()
    }


def figures(study: Study, fit: ap.Fit, rounds: int) -> dict:
    drawn = ap.predict(fit, *(study.period.test or fit.training.days[[0, -1]]), draws=DRAWS)
    observed = study.read_gauges("test") if study.period.test else fit.gauges
    return depths(fit, rounds) | scores(drawn, observed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=ap.read_study)
    parser.add_argument("quick", type=ap.load_fit)
    parser.add_argument("full", type=ap.load_fit)
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    fits = arguments.quick, arguments.full
    quick, full = (figures(arguments.study, fit, arguments.rounds) for fit in fits)
    ratios = {name: round(float(np.median(quick[name] / full[name])), 3) for name in full}
    print(arguments.study.path.stem, json.dumps(ratios))


if __name__ == "__main__":
    main()

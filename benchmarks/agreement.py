"""A quick fit over a full fit of the same study: scores, 100-year daily depths, and their widths.

Scores are of the test period, or else of the fitted days. Depths are of the fitted days, at the
median gauge and for the network's mean rain. Both fits draw with the same seed.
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

DRAWS = 192
DEPTH_DRAWS = 640  # with 192, chance alone moves an interval's width by a tenth or more


def scores(drawn: xr.DataArray, observed: xr.DataArray) -> dict[str, float]:
    drawn, observed = xr.align(drawn, observed)
    read = observed.notnull().to_numpy()
    truth, members = observed.to_numpy()[read], drawn.to_numpy()[:, read].T
    return {
        "crps": scoringrules.crps_ensemble(truth, members, estimator="qd").mean(),
        "brier": scoringrules.brier_score(truth >= WET_MM, (members >= WET_MM).mean(1)).mean(),
    }


def depths(drawn: xr.DataArray) -> dict[str, np.ndarray]:
    seasons = xr.DataArray(season_years(drawn.time), dims="time", name="season")
    found = {}
    for name, rain in {"gauge": drawn, "network": drawn.mean("station", keepdims=True)}.items():
        maxima = rain.groupby(seasons).max().transpose("station", "draw", "season").to_numpy()
        levels = (extremes.return_levels(x, [100], np.random.default_rng(0)) for x in maxima)
        lower, central, upper = np.concatenate([x.interval() for x in levels]).T
        found |= {f"{name}_depth": central, f"{name}_width": upper - lower}
    return found


def figures(study: Study, fit: ap.Fit) -> dict:
    drawn = ap.predict(fit, *fit.training.days[[0, -1]], draws=DEPTH_DRAWS)
    found = depths(drawn)
    if not study.period.test:
        return found | scores(drawn[:DRAWS], fit.gauges)
    unseen = ap.predict(fit, *study.period.test, draws=DRAWS)
    return found | scores(unseen, study.read_gauges("test"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=ap.read_study)
    parser.add_argument("quick", type=ap.load_fit)
    parser.add_argument("full", type=ap.load_fit)
    arguments = parser.parse_args()
    quick, full = (figures(arguments.study, x) for x in (arguments.quick, arguments.full))
    ratios = {name: round(float(np.median(quick[name] / full[name])), 3) for name in full}
    print(arguments.study.path.stem, json.dumps(ratios))


if __name__ == "__main__":
    main()

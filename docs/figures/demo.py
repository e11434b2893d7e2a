"""Draw the README's figure from the results of `analogue-precip demo -o FOLDER`."""

import sys
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from analogue_precip import plots
from analogue_precip.reporting.blocks import STYLE
from analogue_precip.reporting.results import read_results

results = read_results(Path(sys.argv[1]))
matplotlib.style.use(STYLE)
figure = Figure((10.5, 3.3), layout="constrained")
left, middle, right = figure.subplots(1, 3, width_ratios=[1.2, 0.8, 1.1])
plots.percentile_map(results.projection, ax=left).set_title("Heavy rain over two basins")
plots.quantiles(results.evaluation, series="area_mean", ax=middle).set_title("Unseen years")
plots.return_levels(results.projection, ax=right).set_title("One basin in a warmer climate")
figure.supxlabel("Synthetic data", x=0.99, ha="right", size="small", style="italic")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110, metadata={"Software": None})

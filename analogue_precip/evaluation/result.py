"""The outcome of an evaluation: as a tree of arrays, as printed tables and as files."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from analogue_precip.errors import InputError
from analogue_precip.storage.files import write_csv, write_netcdf
from analogue_precip.storage.publishing import publishing

FILE_NAME = "evaluation.nc"
# Each CSV file's variable. The statistics of whole series gain a column of observed values.
TABLES = {
    "scores": "scores",
    "score_differences": "difference",
    "pit": "pit",
    "coverage": "coverage",
    "quantiles": "quantiles",
    "indices": "indices",
    "station_indices": "station_indices",
    "madogram": "madogram",
    "chi": "chi",
}
FLOOD_TABLES = {"floods": "maxima", "flood_levels": "levels", "station_floods": "station_maxima"}
_FLOOD_GROUP = "floods"


@dataclass(frozen=True, repr=False)
class Evaluation:
    """Scores and checks of every method.

    `tree` has one group for each sample of unseen readings. `floods` holds the fits' season maxima
    against the whole record's, if that is long enough.
    """

    tree: xr.DataTree
    floods: xr.Dataset | None = None

    @property
    def quick_fits(self) -> list[str]:
        """The fits whose figures are approximate."""
        return json.loads(self.tree.attrs.get("quick_fits", "[]"))

    @property
    def fit_ids(self) -> dict[str, str]:
        """Each fit's id by its name; none in the files of earlier releases."""
        return json.loads(self.tree.attrs.get("fit_ids", "{}"))

    def table(self, name: str = "scores") -> pd.DataFrame:
        """The table that `save` writes as `evaluation_NAME.csv`, with one row a value."""
        if name in FLOOD_TABLES:
            return _flood_table(self.floods, FLOOD_TABLES[name])
        if name not in TABLES:
            known = ", ".join(TABLES | FLOOD_TABLES)
            raise InputError(f'There is no table "{name}". Choose one of {known}.')
        parts = [
            _long_table(group, TABLES[name], sample)
            for sample, group in self._samples()
            if TABLES[name] in group
        ]
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["sample"])

    def text(self) -> str:
        """The main tables, for a terminal."""
        parts = [_describe(group) for _, group in self._samples()] or [
            "No scores: the fits have seen every reading. For scores, set `test` under [period] or "
            "`holdout` under [gauges], or ask for cross-validation."
        ]
        if self.floods is not None:
            parts.append(_describe_floods(self.floods))
        if self.quick_fits:
            parts.append(f"Quick fits, whose figures are approximate: {', '.join(self.quick_fits)}")
        return "\n\n\n".join(parts)

    def save(self, folder: str | Path) -> None:
        """Write `evaluation.nc`, and as CSV every table that has rows, in place of earlier ones."""
        ids = self.fit_ids
        with publishing(Path(folder), "evaluate", ids.values()) as staging:
            for name in TABLES | FLOOD_TABLES:
                if not (table := self.table(name)).empty:
                    named = table.assign(fit_id=" ".join(ids.values()))
                    write_csv(named, staging / f"evaluation_{name}.csv")
            stored = self.tree.copy()
            if self.floods is not None:
                stored[_FLOOD_GROUP] = xr.DataTree(self.floods)
            write_netcdf(stored, staging / FILE_NAME)

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.text())}</pre>"

    def _samples(self) -> Iterator[tuple[str, xr.Dataset]]:
        return ((name, node.to_dataset()) for name, node in self.tree.children.items())


def load_evaluation(path: str | Path) -> Evaluation:
    """Read an `evaluation.nc`."""
    cure = "Give the evaluation.nc that `analogue-precip evaluate` wrote, or run it again."
    try:
        with xr.open_datatree(path, engine="netcdf4") as stored:
            tree = stored.load()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as NetCDF. {cure}") from error
    if not tree.children or any(
        ("maxima" if name == _FLOOD_GROUP else "scores") not in group
        for name, group in tree.children.items()
    ):
        raise InputError(f"{path}: holds no evaluation. {cure}")
    if _FLOOD_GROUP not in tree.children:
        return Evaluation(tree)
    return Evaluation(tree.drop_nodes(_FLOOD_GROUP), tree[_FLOOD_GROUP].to_dataset())


def _long_table(group: xr.Dataset, variable: str, sample: str) -> pd.DataFrame:
    values = group[variable].reset_coords(drop=True)
    columns = (
        values.to_dataset("bound") if "bound" in values.dims else values.to_dataset(name="estimate")
    )
    if (observed := f"observed_{variable}") in group:
        columns["observed"] = group[observed].reset_coords(drop=True)
    table = columns.to_dataframe([dim for dim in values.dims if dim != "bound"]).reset_index()
    table.insert(0, "sample", sample)
    return table


def _flood_table(floods: xr.Dataset | None, variable: str) -> pd.DataFrame:
    if floods is None:
        return pd.DataFrame(columns=["sample"])
    table = _long_table(floods, variable, "whole_record")
    beside = {"maxima": ["ratio", "rank", "missed"], "levels": ["return_period"]}
    for name in beside.get(variable, []):
        table = table.merge(floods[name].to_series().reset_index())
    return table.dropna(subset="observed").reset_index(drop=True)


def _describe_floods(floods: xr.Dataset) -> str:
    about = floods.attrs
    table = floods["observed_maxima"].to_series().map("{:.1f}".format).to_frame("observed mm")
    outside = []
    for name in floods.model.to_numpy():
        rows = floods[["ratio", "rank", "missed"]].sel(model=name).to_dataframe(table.index.names)
        cells = [
            "-" if np.isnan(ratio) else f"{ratio:.2f} ({rank:.2f}){'*' if missed else ' '}"
            for ratio, rank, missed in zip(rows.ratio, rows["rank"], rows.missed, strict=True)
        ]
        table.insert(table.shape[1], name, cells, allow_duplicates=True)
        outside.append(f"{name} {floods['outside'].sel(model=name).item():.0%}")
    heading = (
        f"Season maxima over the whole record: {about['gauges']} gauges, {about['seasons']} "
        f"seasons from {about['first_day']} to {about['last_day']}"
    )
    return (
        f"{heading}\n{'=' * len(heading)}\n\n"
        "Drawn over observed (share of draws below the observed); * is beyond tolerance and chance"
        f"\n{table.to_string()}\n\n"
        f"Gauges outside the middle 90% of their draws: {', '.join(outside)}"
    )


def _describe(group: xr.Dataset) -> str:
    about = group.attrs
    scores = group["scores"]
    tail = ["twcrps_w1", "twcrps_w2"]
    indices = group["indices"].sel(bound="estimate").to_pandas().T
    indices.insert(0, "observed", group["observed_indices"].to_numpy(), allow_duplicates=True)
    coverage = pd.DataFrame(group["coverage"].dropna("model").to_pandas())
    coverage = coverage.rename(columns="{:.0%}".format)
    sections = {
        f"TWCRPS of the daily network maximum from {about['threshold_mm']:.1f} mm, with 95% "
        "intervals (lower is better)": _cells(scores.sel(score=tail), "{:.2f} ({:.2f}, {:.2f})"),
        "Scores (lower is better)": _cells(scores.drop_sel(score=tail), "{:.3f}"),
        **{
            f"{name} minus the best baseline, with 95% intervals": _against_best(group, name)
            for name in group.model[group.role.isin(["fit", "given"])].to_numpy()
        },
        "Share of readings inside the central interval": coverage.map("{:.1%}".format),
        "VALUE indices, mean over gauges": indices.round(2),
    }
    heading = (
        f"{about['title']}: {about['gauges']} gauges, {about['days']:,} days from "
        f"{about['first_day']} to {about['last_day']}"
    )
    tables = (
        f"{title}\n{table.rename_axis(index=None, columns=None).to_string(na_rep='-')}"
        for title, table in sections.items()
    )
    return "\n\n".join([f"{heading}\n{'=' * len(heading)}", *tables])


def _cells(values: xr.DataArray, pattern: str) -> pd.DataFrame:
    """Values (model, score, bound) as text."""
    cells = [[_cell(bounds, pattern) for bounds in method] for method in values.to_numpy()]
    return pd.DataFrame(cells, values.model.to_numpy(), values.score.to_numpy())


def _cell(bounds: np.ndarray, pattern: str) -> str:
    return "-" if np.isnan(bounds[0]) else pattern.format(*bounds)


def _against_best(group: xr.Dataset, method: str) -> pd.DataFrame:
    baselines = group["scores"].sel(bound="estimate", model=group.role == "baseline").to_pandas()
    rows = {}
    for score, best in pd.DataFrame(baselines).dropna(axis=1).idxmin().items():
        pair = group[["difference", "ratio"]].sel(model=method, reference=best, score=score)
        _, low, high = bounds = pair["difference"].to_numpy()
        rows[score] = {
            "baseline": best,
            "difference": _cell(bounds, "{:+.3f} ({:+.3f}, {:+.3f})"),
            "ratio": _cell(pair["ratio"].to_numpy(), "{:.2f}"),
            "verdict": "better" if high < 0 else "worse" if low > 0 else "no clear difference",
        }
    return pd.DataFrame(rows).T

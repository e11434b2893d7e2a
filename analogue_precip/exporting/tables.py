"""A CSV file for each gauge or basin."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from analogue_precip.exporting.series import Series
from analogue_precip.storage.files import safe_name, write_csv

_NAMES = dict.fromkeys(["model", "scenario", "window", "basin", "station", "station_name"], str)


def write_daily_tables(series: Series, folder: Path) -> None:
    """A row for each day, and a column of mm for each draw."""
    dates = pd.Index(series.dates.strftime("%Y-%m-%d"), name="date")
    columns = [f"draw_{draw}" for draw in series.rain.draw.values]
    names = _file_names(series.rain[series.place].values)
    for name, rain in zip(names, series.each(series.place), strict=True):
        table = pd.DataFrame(rain.to_numpy().T, dates, columns)
        write_csv(table.round(3), folder / series.name / name)


def write_design_tables(results: Path, folder: Path) -> None:
    """Each gauge's and basin's own rows of a projection's tables of depths."""
    for file, key in (("design_depths", "station"), ("return_levels", "basin")):
        for stem in (file, f"ensemble_{file}"):
            if (path := results / f"{stem}.csv").is_file():
                table = pd.read_csv(path, dtype=_NAMES, keep_default_na=False, na_values=[""])
                groups = dict(iter(table.groupby(key, sort=False)))
                for name, rows in zip(_file_names(groups), groups.values(), strict=True):
                    write_csv(rows, folder / stem / name)


def _file_names(ids: Iterable) -> list[str]:
    """Distinct even where the file system ignores letter case."""
    names = pd.Series([safe_name(str(one)) for one in ids])
    repeats = names.groupby(names.str.casefold()).cumcount()
    return [f"{name}{f'~{n}' * bool(n)}.csv" for name, n in zip(names, repeats, strict=True)]

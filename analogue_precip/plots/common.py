"""Colours, labels and the making of axes, shared by every figure."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from analogue_precip.errors import InputError
from analogue_precip.readers.quantities import quantity_named

AxesGrid = NDArray[Any]

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
INK = "#1f2933"
GREY = "#7b8794"
DRY = "#d0d0d0"
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 1, "linestyle": "--", "zorder": 1}

_LONGEST_LABEL = 32
_FIELD_NAMES = {
    "psl": "sea-level pressure",
    "ps": "surface pressure",
    "tas": "air temperature",
    "ts": "surface temperature",
    "prw": "water vapour",
    "zg": "height",
    "ta": "temperature",
    "hus": "humidity",
    "hur": "relative humidity",
    "ua": "eastward wind",
    "va": "northward wind",
}
_METHOD_NAMES = {"fit": "this model", "analogues": "nearest analogues"}


def colour(position: int) -> str:
    return PALETTE[position % len(PALETTE)]


def plain(name: object) -> str:
    """A user's name as a label: matplotlib reads `$` as mathematics and hides a leading `_`."""
    text = " ".join(str(name).split())
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL - 9]}…{text[-8:]}"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def method_name(name: object) -> str:
    return _METHOD_NAMES.get(str(name), str(name))


def field_name(name: object) -> str:
    """A variable in words, as "500 hPa height" for "zg500"."""
    quantity = quantity_named(str(name))
    if (words := _FIELD_NAMES.get(quantity.key)) is None:
        return str(name)
    return f"{quantity.level_hpa} hPa {words}" if quantity.level_hpa else words


def choose(kind: str, wanted: Any, available: Iterable[Any]) -> Any:
    """`wanted` if it is available; with None, the first that is."""
    options = np.asarray(list(available)).tolist()
    if wanted is None:
        return options[0]
    if wanted not in options:
        listed = ", ".join(map(repr, options))
        raise InputError(f"There is no {kind} {wanted!r}. Choose one of {listed}.")
    return wanted


def one_axes(ax: Axes | None, size: tuple[float, float] = (6, 4)) -> Axes:
    return axes_grid(None, 1, 1, size).item() if ax is None else ax


def axes_grid(
    axes: ArrayLike | None, rows: int, columns: int, panel_size: tuple[float, float]
) -> AxesGrid:
    """The caller's axes as (row, column), or new ones."""
    if axes is None:
        from matplotlib import pyplot  # only here, so that the report needs no screen

        size = columns * panel_size[0], rows * panel_size[1]
        return pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)[1]
    if np.size(axes) != rows * columns:
        raise InputError(f"This figure needs {rows} by {columns} axes, not {np.size(axes)}.")
    return np.reshape(axes, (rows, columns))


def draw_band(ax: Axes, x: ArrayLike, values: xr.DataArray, colour: str, label: object) -> None:
    """A line in its band, from a dimension `bound` that holds the estimate and both limits."""
    bounds = values.transpose("bound", ...).to_numpy()
    low, middle, high = bounds if values.bound[0] == "lower" else bounds[[1, 0, 2]]
    x = np.asarray(x)
    if len(x) == 1:
        ax.vlines(x, low, high, color=colour, alpha=0.2, linewidth=12)
    ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    ax.plot(x, middle, color=colour, label=plain(label), marker="_" if len(x) == 1 else "")

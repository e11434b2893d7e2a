"""Remove a climate model's bias from its fields, and keep its change.

In each cell, a run is split into its slow change from the model's historical climate and the
weather about it. The weather is rescaled to the reanalysis's spread; the change is added to the
reanalysis's mean as it is.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from analogue_precip.atmosphere.regrid import regrid
from analogue_precip.errors import AnalogueWarning, InputError

_BASELINE_YEARS = 30
_YEARS_PER_DEGREE = 15  # of the polynomial that describes the slow change
_HIGHEST_DEGREE = 3
_BLOCK_VALUES = 2_000_000  # bounds the temporary copies of a long run
_MOST_MASKED = 0.5  # of a day's cells

# Fields that rise with warming whatever the circulation does, known by their units.
_TEMPERATURE = {"K"}
_HEIGHT = {"m"}
_MOISTURE = {"kg kg-1", "kg m-2"}


@dataclass(frozen=True)
class Harmoniser:
    """A climate model's historical climate beside the reanalysis's, on the fit's grid."""

    reference: xr.Dataset
    mean: xr.Dataset
    cycle: xr.Dataset
    stretch: xr.Dataset

    def __call__(
        self, fields: xr.Dataset, *, remove_warming: bool = False, label: str = "The climate run"
    ) -> xr.Dataset:
        """Harmonise one member. The coordinate `warming` holds the kelvins taken out."""
        step = max(_BLOCK_VALUES // (self.reference.lat.size * self.reference.lon.size), 1)
        blocks = [
            regrid(fields.isel(time=slice(start, start + step)), self.reference, label) - self.mean
            for start in range(0, fields.time.size, step)
        ]
        powers, solver = _polynomial(fields.time, self.cycle.month.to_numpy().tolist(), label)
        _check_masked(blocks, self.reference, label)
        for at, block in enumerate(blocks):
            # A cell that the model masks, as under mountains, follows the others.
            blocks[at] = block.fillna(_domain_mean(block)).where(self.reference.notnull())
        terms = [self._without_cycle(block).map(solver.dot, dim="time") for block in blocks]
        coefficients = sum(terms[1:], terms[0])
        for at, block in enumerate(blocks):
            change = coefficients.map(powers.sel(time=block.time).dot, dim="power")
            result = self.reference + change + self.stretch * (block - change)
            result = result.assign_coords(warming=xr.zeros_like(block.time, dtype=float).variable)
            blocks[at] = self._without_warming(result, change) if remove_warming else result
        harmonised = xr.concat(blocks, "time").transpose("time", "lat", "lon")
        for name, variable in harmonised.data_vars.items():
            variable.attrs = dict(self.reference[name].attrs)
        harmonised.warming.attrs, harmonised.warming.encoding = {"units": "K"}, {}
        return harmonised

    def _without_cycle(self, departure: xr.Dataset) -> xr.Dataset:
        """Keep a run that starts or ends in mid-season from passing for a trend."""
        cycle = self.cycle.reindex(month=range(1, 13)).fillna(0)
        return departure - cycle.sel(month=departure.time.dt.month).drop_vars("month")

    def _without_warming(self, fields: xr.Dataset, change: xr.Dataset) -> xr.Dataset:
        """Take out the domain's warming, and the swelling and moistening that come with it.

        Moisture left in would count twice once amounts are scaled.
        """
        temperatures = temperature_names(self.reference)
        if not temperatures:
            raise InputError('No fitted field is a temperature in K. Use warming = "none".')
        usual, change, fields = _domain_mean(self.reference), _domain_mean(change), fields.copy()
        for name in _with_units(self.reference, _TEMPERATURE | _HEIGHT):
            fields[name] = fields[name] - change[name]
        for name in _with_units(self.reference, _MOISTURE):
            fields[name] = fields[name] / (1 + change[name] / usual[name])
        return fields.assign_coords(warming=change[temperatures].to_dataarray().mean("variable"))


def learn_harmoniser(
    historical: xr.Dataset,
    reference: xr.Dataset,
    spread: xr.Dataset,
    *,
    months: Sequence[int],
    years: tuple[int, int] | None = None,
    label: str = "The historical run",
) -> Harmoniser:
    """Measure the model's climate over all members, in the years nearest the training `years`."""
    baseline = historical.isel(time=_baseline_days(historical.time, months, years, label))
    members = (regrid(member, reference, label) for member in split_members(baseline).values())
    moments = [
        (one.groupby("time.month").mean(), one.mean("time"), one.var("time")) for one in members
    ]
    monthly, means, variances = (xr.concat(part, "member") for part in zip(*moments, strict=True))
    own_spread = np.sqrt(variances.mean("member") + means.var("member"))
    stretch = (spread / own_spread.where(own_spread > 1e-6 * spread)).fillna(1)
    mean = means.mean("member")
    return Harmoniser(reference, mean, monthly.mean("member") - mean, stretch)


def harmonise(
    fields: xr.Dataset,
    historical: xr.Dataset,
    reference: xr.Dataset,
    spread: xr.Dataset,
    *,
    months: Sequence[int],
    years: tuple[int, int] | None = None,
    remove_warming: bool = False,
) -> xr.Dataset:
    """Put a climate run on the fit's grid, with the reanalysis's climate plus its own change."""
    harmoniser = learn_harmoniser(historical, reference, spread, months=months, years=years)
    members = [
        harmoniser(member, remove_warming=remove_warming)
        for member in split_members(fields).values()
    ]
    if "member" not in fields.dims:
        return members[0]
    return xr.concat(members, fields.member, coords=["warming"])


def split_members(fields: xr.Dataset) -> dict[str, xr.Dataset]:
    """Each ensemble member by its name; a lone run's name is empty."""
    if "member" not in fields.dims:
        return {"": fields}
    names = fields.member.to_numpy()
    return {str(name): fields.isel(member=at, drop=True) for at, name in enumerate(names)}


def temperature_names(reference: xr.Dataset) -> list[str]:
    return _with_units(reference, _TEMPERATURE)


def _with_units(fields: xr.Dataset, units: set[str]) -> list[str]:
    return [str(name) for name in fields.data_vars if fields[name].attrs.get("units") in units]


def _domain_mean(fields: xr.Dataset) -> xr.Dataset:
    return fields.weighted(np.cos(np.radians(fields.lat))).mean(["lat", "lon"])


def _no_days(label: str, months: Sequence[int]) -> InputError:
    return InputError(f"{label}: has no day in the fitted months {list(months)}. Add their files.")


def _baseline_days(
    time: xr.DataArray, months: Sequence[int], years: tuple[int, int] | None, label: str
) -> np.ndarray:
    """A long historical run warms too, so only its years about the training period count."""
    year, month = time.dt.year.to_numpy(), time.dt.month.to_numpy()
    chosen = np.isin(month, months)
    if years is not None:
        available = np.unique(year[chosen])
        nearest = available[np.abs(available - np.mean(years)).argsort(kind="stable")]
        chosen &= np.isin(year, nearest[: max(_BASELINE_YEARS, years[1] - years[0] + 1)])
    if absent := sorted(set(months) - set(month[chosen].tolist())):
        raise _no_days(label, absent)
    return chosen


def _polynomial(
    time: xr.DataArray, months: Sequence[int], label: str
) -> tuple[xr.DataArray, xr.DataArray]:
    """Powers of time, and the matrix that fits their coefficients to the days of `months`."""
    in_season = time.dt.month.isin(months)
    if not in_season.any():
        raise _no_days(label, months)
    years = time.dt.year + time.dt.dayofyear / 366
    degree = len(np.unique(time.dt.year[in_season])) // _YEARS_PER_DEGREE
    exponents = xr.DataArray(np.arange(min(degree, _HIGHEST_DEGREE) + 1), dims="power")
    powers = (years - years.mean()) ** exponents
    return powers, powers.copy(data=np.linalg.pinv(powers * in_season).T)


def _check_masked(blocks: list[xr.Dataset], reference: xr.Dataset, label: str) -> None:
    used = reference.notnull()
    counts = [(block.isnull() & used).sum(["lat", "lon"]) for block in blocks]
    masked = xr.concat(counts, "time") / used.sum()
    for name, share in masked.data_vars.items():
        if share.max() > _MOST_MASKED:
            day = share.time.dt.strftime("%Y-%m-%d")[share.argmax("time")].item()
            raise InputError(
                f"{label}: {name} is missing over {float(share.max()):.0%} of the fit's domain on "
                f"{day}, here or in the historical run. Fill the gap, or leave such days out."
            )
        if share.any():
            warnings.warn(
                f"{label}: {float(share.mean()):.2%} of {name} is masked where the reanalysis "
                "is not. Those cells follow the mean of the others.",
                AnalogueWarning,
                stacklevel=2,
            )

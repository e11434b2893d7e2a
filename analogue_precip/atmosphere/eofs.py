"""Area-weighted empirical orthogonal functions of each field."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from analogue_precip.errors import InputError

_GRID = ("lat", "lon")


def _area_weights(grid: xr.Dataset) -> xr.DataArray:
    return np.sqrt(np.cos(np.radians(grid.lat.astype(float))).clip(min=1e-6))


def _field_eofs(name: str, field: xr.DataArray, weights: xr.DataArray, count: int) -> xr.Dataset:
    from sklearn.utils.extmath import randomized_svd  # slow to import, and prediction needs none

    field = field.transpose("time", *_GRID).astype(float)
    mean, spread = field.mean("time", skipna=False), field.std("time", skipna=False)
    anomalies = ((field - mean) * weights).fillna(0).to_numpy().reshape(field.sizes["time"], -1)
    total = np.sqrt(anomalies.var(0).sum())
    if not total > 0:
        raise InputError(
            f"The field {name} has no cell that is present on every training day and varies. "
            "Check the file, or leave the variable out."
        )
    _, sizes, modes = randomized_svd(anomalies, count, n_oversamples=20, n_iter=7, random_state=0)
    modes = modes[sizes > 1e-6 * sizes[0]].reshape(-1, *mean.shape)
    return xr.Dataset(
        {
            "mean": mean,
            "spread": spread,
            "patterns": (("mode", *_GRID), modes),
            "total": total,
            "unit": field.attrs.get("units", ""),
        },
        {"mode": 1 + np.arange(len(modes))},
    )


@dataclass(frozen=True)
class Eofs:
    """Components are scaled so that all of a field's together have variance one."""

    dataset: xr.Dataset

    @classmethod
    def fit(cls, fields: xr.Dataset, count: int) -> Self:
        fields, names = fields.reset_coords(drop=True), [str(name) for name in fields.data_vars]
        each = [_field_eofs(name, fields[name], _area_weights(fields), count) for name in names]
        return cls(xr.concat(each, "field", join="outer").assign_coords(field=names).drop_attrs())

    @property
    def names(self) -> list[str]:
        return self.dataset.field.to_numpy().tolist()

    def _by_field(self, values: xr.DataArray) -> xr.Dataset:
        units = self.dataset.unit.to_numpy().tolist()
        return xr.Dataset(
            {
                name: values.sel(field=name, drop=True).assign_attrs(
                    {"units": unit} if unit else {}
                )
                for name, unit in zip(self.names, units, strict=True)
            }
        )

    @property
    def reference(self) -> xr.Dataset:
        """The training mean, NaN on cells that are not used."""
        return self._by_field(self.dataset["mean"])

    @property
    def spread(self) -> xr.Dataset:
        return self._by_field(self.dataset["spread"])

    def _modes(self, name: str) -> xr.Dataset:
        return self.dataset.sel(field=name, drop=True).dropna("mode", subset=["patterns"])

    def project(self, fields: xr.Dataset) -> xr.DataArray:
        """The components (time, component) of fields on the fitted grid."""
        columns, labels = [], []
        for name in self.names:
            modes = self._modes(name)
            field = fields[name].transpose("time", *_GRID)
            used = modes["mean"].notnull().to_numpy()
            anomalies = field.to_numpy()[:, used] - modes["mean"].to_numpy()[used]
            gaps = np.isnan(anomalies).any(1)
            if gaps.any():
                raise InputError(
                    f"The field {name} lacks values on {gaps.sum()} days, first on "
                    f"{str(field.indexes['time'][gaps][0])[:10]}. Fill or remove those days."
                )
            weighted = modes.patterns * _area_weights(modes) / modes.total
            columns.append(anomalies @ weighted.to_numpy()[:, used].T)
            labels += [f"{name}_{mode}" for mode in modes.mode.to_numpy()]
        coords = {"time": fields.indexes["time"], "component": labels}
        return xr.DataArray(np.hstack(columns), coords, ("time", "component"), name="components")

    def reconstruct(self, components: xr.DataArray) -> xr.Dataset:
        """The fields as far as their components describe them."""
        rebuilt = self.reference
        for name in self.names:
            modes = self._modes(name)
            own = components.sel(component=[f"{name}_{mode}" for mode in modes.mode.to_numpy()])
            own = own.drop_vars("component").rename(component="mode")
            anomalies = own.dot(modes.patterns) * modes.total / _area_weights(modes)
            rebuilt[name] = (anomalies + modes["mean"]).assign_attrs(rebuilt[name].attrs)
        return rebuilt

import pytest
import xarray as xr
from filelock import FileLock

import analogue_precip as ap
from analogue_precip.evaluation.left_out import STATISTICS
from analogue_precip.reporting.results import read_results


@pytest.fixture(scope="session")
def quick_study(small_study):
    """The small study, with few draws in its evaluation and projection."""
    tables = {name: getattr(small_study, name) for name in ("evaluation", "projection")}
    fewer = {name: table.model_copy(update={"draws": 20}) for name, table in tables.items()}
    return small_study.model_copy(update=fewer)


@pytest.fixture(scope="session")
def finished_run(quick_study, small_fit, common_folder):
    """The folder that `run` leaves. Tests must not write in it."""
    folder = common_folder / "finished-run"
    with FileLock(common_folder / "run.lock"):
        if not (folder / "report.html").exists():
            small_fit.save(folder / "fit.nc")
            ap.run(quick_study, folder, progress=False)
    return folder


@pytest.fixture(scope="session")
def results(finished_run):
    return read_results(finished_run)


@pytest.fixture(scope="session")
def left_out():
    """Makes a synthetic `Fit.left_out()`: each gauge off by its ratio, with intervals of ±20%."""

    def make(ratios):
        stations = {"station": [f"G{number}" for number in range(len(ratios))]}
        ratios = xr.DataArray(ratios, stations)
        own = xr.DataArray([2.0, 40, 60, 90], {"statistic": list(STATISTICS)})
        bounds = xr.DataArray([0.8, 1, 1.2], {"bound": ["lower", "estimate", "upper"]})
        return xr.Dataset({"predicted": ratios * own * bounds, "own": xr.ones_like(ratios) * own})

    return make

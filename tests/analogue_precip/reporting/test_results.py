import json
import shutil

import pytest
import xarray as xr

import analogue_precip as ap
from analogue_precip.evaluation.result import load_evaluation
from analogue_precip.reporting import answers, basins
from analogue_precip.reporting.results import read_results

NEWER = (
    "return_level_mm return_level_any_hours_mm any_hours_factor gauge_depth_any_hours "
    "record_depth record_seasons station_name crs"
)


@pytest.fixture
def folder(finished_run, tmp_path):
    return shutil.copytree(finished_run, tmp_path / "out")


def name_fits(folder, **attrs):
    tree = xr.load_datatree(folder / "evaluation.nc")
    tree.attrs = attrs
    tree.to_netcdf(folder / "evaluation.nc")


@pytest.mark.parametrize("absent", ["fit.nc", "evaluation.nc"])
def test_results_of_different_fits_are_refused(folder, absent):
    (folder / absent).unlink()
    projection = xr.load_dataset(folder / "projection.nc")
    projection.assign_attrs(fit_id="fit-other").to_netcdf(folder / "projection.nc")
    with pytest.raises(ap.InputError, match=r"different fits.*projection\.nc is of fit-other"):
        ap.write_report(folder)


def test_results_that_name_no_fit_are_still_reported(folder):
    name_fits(folder)
    (folder / "run.json").unlink()
    projection = xr.load_dataset(folder / "projection.nc").drop_vars(NEWER.split())
    for name in ("fit_id", "climate_runs", "months"):
        del projection.attrs[name]
    projection.to_netcdf(folder / "projection.nc")
    results = read_results(folder)
    said = " ".join(" ".join([*x.details, *x.notes]) for x in answers.answers(results))
    assert "members not recorded" in said and "Every figure comes from" not in said
    assert [len(table.rows) for table in basins.gauge_depths(results.projection)] == [36, 36]


def test_of_several_scored_fits_the_folder_s_own_is_reported(folder):
    own = load_evaluation(folder / "evaluation.nc").fit_ids["fit"]
    name_fits(folder, fit_ids=json.dumps({"fit": "fit-other", "GLM": own}))
    assert read_results(folder).samples["out_of_sample"].model[0] == "GLM"

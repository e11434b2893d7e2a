import numpy as np
import pandas as pd
import pytest
import xarray as xr

from analogue_precip.evaluation.adjustments import check_adjustments
from analogue_precip.evaluation.left_out import check_left_out
from analogue_precip.evaluation.result import Evaluation, load_evaluation


def test_errors_and_adjustments_are_stored_for_the_fits_that_have_them(left_out, tmp_path):
    ratios = np.array([1.1, 0.9, 1.3, 1.0, np.nan])
    Evaluation(
        xr.DataTree(),
        left_out=check_left_out({"older": None, "fit": left_out(ratios)}),
        adjustments=check_adjustments({"older": {}, "fit": {"copula_link": 0.3}}),
    ).save(tmp_path)
    evaluation = load_evaluation(tmp_path / "evaluation.nc")
    own = evaluation.left_out.sel(model="fit", statistic="depth_10")
    assert own["error"] == pytest.approx(np.sqrt(0.11 / 4))
    assert (own["coverage"], own["gauges"]) == (0.75, 4)
    assert evaluation.left_out["error"].sel(model="older").isnull().all()
    table = pd.read_csv(tmp_path / "evaluation_left_out.csv").query("statistic == 'mean'")
    np.testing.assert_allclose(table.estimate / table.observed, ratios)
    assert "17%" in evaluation.text() and "by 0.30 standard deviations. Above" in evaluation.text()


def test_nothing_is_made_of_nothing(left_out):
    assert check_left_out({"older": None, "lone": left_out([np.nan])}) is None
    assert check_adjustments({"older": {}}) is None

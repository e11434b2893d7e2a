"""From a study file to an export, in small. `scripts/oldest` runs it; the suite has no need to."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import analogue_precip as ap
from analogue_precip import cli, plots

SHORT = """\
draws = 2
durations = [1]
return_periods = [2, 10]
warming_levels = [2]

[evaluation]
draws = 4
resamples = 100

[sampler]
chains = 1
warmup = 10
samples = 20
"""


def command(*arguments):
    with pytest.raises(SystemExit) as stopped:
        cli.main(list(map(str, arguments)))
    return stopped.value.code


def test_a_study_runs_from_its_file_to_an_export(tmp_path):
    study, out = ap.write_demo_study(tmp_path, small=True), tmp_path / "out"
    study.write_text(study.read_text().partition("[sampler]")[0] + SHORT)
    assert command("run", "--help") == 0
    assert command("check", study) == 0
    assert command("run", study, "-o", out) == 0
    assert command("export", out, "-o", tmp_path / "export") == 0
    assert np.isfinite(pd.read_csv(out / "return_levels.csv").return_level_mm).all()
    assert (out / "report.html").read_text(encoding="utf-8").count("<img") > 10
    fit = ap.load_fit(out / "fit.nc")
    assert plots.ranks(fit, axes=Figure().subplots(3, 2)).flat[0].has_data()
    assert fit.to_arviz().posterior.sizes["draw"] == 20

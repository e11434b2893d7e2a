import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import analogue_precip as ap
from analogue_precip.drawing.simulation import Simulator
from analogue_precip.reporting import page


class Seen(Exception):
    pass


def most_threads():
    return max(pool["num_threads"] for pool in threadpool_info())


STEPS = {
    "predict": lambda fit, *_: ap.predict(fit, "2005-10-01", "2005-10-02"),
    "interpolate": lambda fit, *_: ap.interpolate(fit),
    "evaluate": lambda fit, study, _: ap.evaluate(fit, study.read_gauges("test")),
    "project": lambda fit, study, out: ap.project(fit, study.projection.basins, out, grid_km=30),
    "report": lambda fit, _, out: (fit.save(out / "fit.nc"), ap.write_report(out)),
}


@pytest.mark.parametrize("step", STEPS)
def test_a_step_runs_on_one_thread_whatever_the_environment(
    step, small_fit, small_study, tmp_path, monkeypatch
):
    def look(*_):
        raise Seen(most_threads())

    monkeypatch.setattr(Simulator, "__init__", look)
    monkeypatch.setattr(page, "CHAPTERS", {"": look})
    with threadpool_limits(3):
        with pytest.raises(Seen, match=r"^1$"):
            STEPS[step](small_fit, small_study, tmp_path)
        assert most_threads() == 3

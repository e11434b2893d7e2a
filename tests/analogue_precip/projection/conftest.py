import pytest

from analogue_precip.projection.run import project


@pytest.fixture(scope="session")
def climate(small_study, small_fit):
    """The synthetic climate model's fields."""
    settings = small_study.projection
    return {
        "historical": small_fit.read_fields(settings.historical),
        "warm": small_fit.read_fields(settings.scenarios["warm"]),
    }


@pytest.fixture(scope="session")
def project_small(small_study, small_fit, climate):
    """Project the small study, with any argument replaced."""

    def projected(out, fit=small_fit, basins=small_study.projection.basins, **changes):
        usual = {
            "historical": climate["historical"],
            "scenarios": {"warm": climate["warm"]},
            "grid_km": small_study.projection.grid_km,
            "draws": 4,
            "progress": False,
        }
        return project(fit, basins, out, **usual | changes)

    return projected


@pytest.fixture(scope="session")
def projected(project_small, tmp_path_factory):
    """The folder of one finished projection."""
    out = tmp_path_factory.mktemp("projection")
    project_small(out, gridded_draws=4)
    return out

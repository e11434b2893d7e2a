import os
from pathlib import Path

import pytest
from filelock import FileLock

import analogue_precip as ap

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the real data in ../shared belong to others and are not distributed")
    return SHARED


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """One folder for all the processes of a run."""
    folder = tmp_path_factory.getbasetemp()
    return folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder


@pytest.fixture(scope="session")
def small_study(common_folder):
    """A small synthetic study. Tests must not write in its folder."""
    path = common_folder / "small" / "study.toml"
    with FileLock(common_folder / "study.lock"):
        if not path.exists():
            ap.write_demo_study(path.parent, small=True)
    return ap.read_study(path)


@pytest.fixture(scope="session")
def small_fit(small_study, common_folder):
    from analogue_precip.fitting import fit_study

    path = common_folder / "small-fit.nc"
    with FileLock(common_folder / "fit.lock"):
        if not path.exists():
            fit_study(small_study, path, progress=False)
    return ap.load_fit(path)

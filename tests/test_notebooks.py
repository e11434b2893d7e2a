"""The notebooks run, at a small size."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import analogue_precip as ap

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@each_notebook
def test_is_stored_without_outputs(path):
    assert not any(cell.get("outputs") for cell in nbformat.read(path, as_version=4).cells)


# The fourth needs a fit of whole years, and is run with the rivers' tests.
@pytest.mark.parametrize(
    "path",
    [NOTEBOOKS[0], pytest.param(NOTEBOOKS[1], marks=pytest.mark.slow), NOTEBOOKS[2]],
    ids=lambda path: path.stem,
)
def test_runs_and_draws_its_figures(path, small_fit, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    if path != NOTEBOOKS[0]:  # the later ones reuse the first one's fit
        ap.write_demo_study(tmp_path / "synthetic", small=True)
        small_fit.save(tmp_path / "synthetic" / "fit.nc")
    notebook = nbformat.read(path, as_version=4)
    (setup,) = (cell for cell in notebook.cells if "small = False" in cell.source)
    setup.source = setup.source.replace("small = False", "small = True")

    NotebookClient(notebook, timeout=None).execute(cwd=tmp_path)

    figure_cells = [cell for cell in notebook.cells if cell.source.endswith(";")]
    assert figure_cells
    for cell in figure_cells:
        assert any("image/png" in output.get("data", {}) for output in cell.outputs), cell.source

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from scipy import linalg, stats

from analogue_precip.atmosphere import manifolds
from analogue_precip.atmosphere.manifolds import fit_manifold, manifold_from_dataset
from analogue_precip.errors import InputError

KINDS = ["laplacian", "diffusion", "som"]


def spiral(days, seed):
    """Points along a curve that no straight axis orders, and how far along each one is."""
    rng = np.random.default_rng(seed)
    along = rng.uniform(1.5 * np.pi, 4.5 * np.pi, days)
    points = np.c_[along * np.cos(along), along * np.sin(along), np.zeros(days)]
    return points + rng.normal(0, 0.05, points.shape), along


@pytest.mark.parametrize("kind", ["laplacian", "diffusion"])
def test_first_coordinate_unrolls_a_spiral_for_new_days(kind):
    new, along = spiral(200, seed=1)
    placed = fit_manifold(kind, spiral(400, seed=0)[0], 2, seed=0).place(new)
    assert abs(stats.spearmanr(placed[:, 0], along).statistic) > 0.99


@pytest.mark.parametrize("kind", KINDS)
def test_new_days_find_analogues_near_them_on_the_curve(kind):
    (past, past_along), (new, new_along) = spiral(300, seed=0), spiral(100, seed=1)
    manifold = fit_manifold(kind, past, 3, seed=0)
    gaps = np.linalg.norm(manifold.place(new)[:, None] - manifold.place(past), axis=2)
    assert np.median(np.abs(past_along[gaps.argmin(axis=1)] - new_along)) < 0.1


def test_laplacian_modes_solve_the_dense_eigenproblem():
    points = np.random.default_rng(0).normal(size=(80, 4))
    graph = manifolds._graph(points).toarray()
    degree = np.diag(graph.sum(axis=1))
    dense = linalg.eigh(degree - graph, degree)[1][:, 1:4]
    found = fit_manifold("laplacian", points, 3, seed=0).coordinates
    np.testing.assert_allclose(np.abs(np.corrcoef(dense.T, found.T).diagonal(3)), 1, atol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_or_refitted_manifold_places_days_alike(kind, tmp_path):
    past, new = spiral(60, seed=0)[0], spiral(9, seed=1)[0]
    fit_manifold(kind, past, 4, seed=3).to_dataset().to_netcdf(tmp_path / "manifold.nc")
    stored = manifold_from_dataset(xr.load_dataset(tmp_path / "manifold.nc"))
    placed = fit_manifold(kind, past, 4, seed=3).place(new)
    assert placed.shape == (9, 4)
    np.testing.assert_allclose(stored.place(new[:2]), placed[:2], atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_repeated_days_far_clusters_and_far_queries_stay_finite(kind):
    cluster = np.random.default_rng(0).normal(size=(30, 3))
    points = np.r_[cluster, cluster + 1e3, np.zeros((20, 3))]
    placed = fit_manifold(kind, points, 3, seed=0).place(np.r_[points, [[1e9, 0, 0]]])
    assert np.isfinite(placed).all()
    assert np.linalg.norm(placed[:30].mean(axis=0) - placed[30:60].mean(axis=0)) > 1


def test_memory_is_far_below_all_pairs_of_days():
    points = np.random.default_rng(0).normal(size=(3000, 3))
    tracemalloc.start()
    fit_manifold("diffusion", points, 3, seed=0).place(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(points) ** 2 / 10


def test_too_few_days_are_refused():
    with pytest.raises(InputError, match="at least 7 training days"):
        fit_manifold("som", np.eye(4), 5, seed=0)

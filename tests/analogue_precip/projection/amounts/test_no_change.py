"""The whole path from a climate model's rain to a change's interval, on synthetic arrays."""

import runpy
from pathlib import Path

import numpy as np

BENCHMARK = Path(__file__).parents[4] / "benchmarks" / "changes.py"


def test_a_change_is_seldom_claimed_where_there_is_none_and_found_where_it_is_large():
    trial, rng = runpy.run_path(str(BENCHMARK))["trial"], np.random.default_rng(0)
    lower, _, upper = np.moveaxis([trial(30, 30, 1.0, rng) for _ in range(25)], -1, 0)
    assert np.mean((lower > 0) | (upper < 0)) <= 0.05
    assert (trial(30, 30, 1.8, rng)[:, 0] > 0).all()

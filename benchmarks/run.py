"""Measure the sampler and the predictive draws beside their rivals, in CPU seconds on one core.

Sections:
  samplers  effective draws a second, beside the paper's Metropolis-within-Gibbs sampler
  predict   a predictive draw, beside plain NumPy and the floor
  small     those two samplers and plain NUTS on a small problem, and whether they agree
  days      time and memory with ten times the days
  gauges    time and memory with 500 and 1,500 gauges

The data are synthetic and of the paper's size. The last line printed is JSON.
"""

import argparse
import json
import os
from pathlib import Path

SECTIONS = ("samplers", "predict", "small", "days", "gauges")


def use_one_core() -> None:
    """Call before NumPy and JAX load: idle threads would spin, and count as CPU time."""
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", type=Path, nargs="?", help="for `samplers` and `predict`")
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--gauges", type=int, default=154)
    parser.add_argument("--days", type=int, default=1365)
    parser.add_argument("--effort", type=float, default=1, help="multiplies every sampling time")
    arguments = parser.parse_args()

    use_one_core()
    from sections import Benchmark

    benchmark = Benchmark(arguments.gauges, arguments.days, arguments.study, arguments.effort)
    figures = {}
    for section in SECTIONS:  # in this order, so that `samplers` meets nothing compiled
        if section in arguments.sections:
            figures |= getattr(benchmark, section)()
    print(json.dumps(figures | {"cpu_seconds": sum(os.times()[:4])}))


if __name__ == "__main__":
    main()

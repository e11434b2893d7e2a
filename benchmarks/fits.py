"""Time a study's fit as a user meets it, and have independent scripts judge its draws.

The fit runs through the command line, in a process of its own. `--cold` gives it an empty
compilation cache. `--rival` also times and scores the neural rival.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import analogue_precip as ap


def timed(*arguments: object, **environment: str) -> dict[str, float]:
    began, command = time.monotonic(), [sys.executable, *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, env=os.environ | environment, **quiet)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(command)}")
    return {
        "seconds": round(time.monotonic() - began),
        "cpu_seconds": round(used.ru_utime + used.ru_stime),
        "peak_gb": round(used.ru_maxrss / 1e6, 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=ap.read_study)
    parser.add_argument("--scripts", type=Path, required=True, help="the folder of score.py")
    parser.add_argument("--out", type=Path, required=True, help="a fit found here is not redone")
    for flag in ("--quick", "--cold", "--rival", "--no-floods"):
        parser.add_argument(flag, action="store_true")
    arguments = parser.parse_args()
    study, scripts = arguments.study, arguments.scripts
    path = arguments.out / f"{study.path.stem}{'-quick' * arguments.quick}.nc"
    draws = path.with_suffix(".draws.nc")

    def show(what: str, figures: dict) -> None:
        print(path.stem, what, json.dumps(figures), flush=True)

    def judged(script: str, *flags: str) -> dict:
        command = [sys.executable, scripts / script, study.path, draws, *flags]
        return json.loads(subprocess.check_output(command).splitlines()[-1])

    if not path.exists():
        with tempfile.TemporaryDirectory() as empty:
            cache = {"JAX_COMPILATION_CACHE_DIR": empty} if arguments.cold else {}
            flags = ["-o", path] + ["--quick"] * arguments.quick
            show("fit", timed("-m", "analogue_precip", "fit", study.path, *flags, **cache))
    fit = ap.load_fit(path)
    sizes = {"draws": fit.posterior.sizes["draw"], "file_mb": round(path.stat().st_size / 1e6)}
    show("chains", sizes | {"verdict": str(fit.convergence())})
    if study.period.test:
        ap.predict(fit, *study.period.test, output=draws).close()
        show("scores", judged("score.py"))
    if study.gauges.holdout:
        ap.interpolate(fit, output=draws).close()
        show("holdout", judged("score.py", "--holdout"))
    if not arguments.no_floods:
        last = study.period.test[1] if study.period.test else fit.training.days[-1]
        ap.predict(fit, fit.training.days[0], pd.Timestamp(last), draws=100, output=draws).close()
        show("floods", judged("floods.py"))
        if len(fit.months) == 12 and not study.period.test:
            show("years", judged("years.py"))
    if arguments.rival:
        show("rival", timed(scripts / "neural_rival.py", study.path, draws, "mlp"))
        show("rival's scores", judged("score.py"))
    draws.unlink(missing_ok=True)


if __name__ == "__main__":
    main()

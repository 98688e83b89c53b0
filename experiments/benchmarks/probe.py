"""Take one measurement of whichever version of the project is on the path, and print it as JSON.

`release.py` runs this file with both versions, so it may use only what both of them have.
"""

import json
import os
import pickle
import runpy
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import scehg

# This is loaded by its path, because an import would find the release's older copy.
MEASURE = runpy.run_path(str(Path(__file__).with_name("measure.py")))


def fit(estimator: str, cohorts: str, n_jobs: str) -> dict[str, Any]:
    """Measure the mean time of a fit to the cohorts in a pickle file."""
    model = getattr(scehg, estimator)(n_jobs=int(n_jobs), progress=False)
    model.fit(scehg.simulate_cohort(random_state=0).series)  # loads the compiled code
    times, counts = [], []
    with Path(cohorts).open("rb") as file:
        for series in pickle.load(file):
            times.append(MEASURE["timed"](partial(model.fit, series))[0])
            counts.append(model.n_clusters_)
    return _measured(sum(times) / len(times), f"K = {', '.join(map(str, sorted(set(counts))))}")


def first_fit(estimator: str) -> dict[str, Any]:
    """Time a small fit before any code has been compiled, as after an installation."""
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty  # This takes effect because numba has not been imported yet.
        model, series = getattr(scehg, estimator)(), scehg.simulate_cohort(random_state=0).series
        seconds = MEASURE["timed"](partial(model.fit, series), 0)[0]
    return _measured(seconds, f"K = {model.n_clusters_}")


def load(folder: str) -> dict[str, Any]:
    """Time the reading of a folder of scans, including all checks."""
    seconds, cohort = MEASURE["timed"](partial(scehg.load_cohort, folder, drop_incomplete=True))
    return _measured(seconds, f"{len(cohort.subjects)} subjects")


def _measured(seconds: float, found: str) -> dict[str, Any]:
    return {"seconds": seconds, "found": found, "gigabytes": MEASURE["peak_gigabytes"]()}


if __name__ == "__main__":
    if Path(scehg.__file__).resolve().parent.parent != Path.cwd().resolve():
        sys.exit(f"Imported the wrong version, from {scehg.__file__}.")
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))

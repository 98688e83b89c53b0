"""Which method meets which cohorts, and the running of it all."""

from collections.abc import Callable
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.harness.cache import cached_map, code_key
from experiments.harness.paths import RunDir, cache_folder, results_folder, write_atomically
from experiments.harness.records import write_record
from experiments.refined.cohorts import VARIATIONS, Truth
from experiments.refined.peers import nilearn_given
from experiments.refined.real import SITES, load_test_set
from experiments.refined.trials import RANDOM_STATE, Trial, score
from experiments.refined.variants import ABLATIONS, ablated, refined
from experiments.simulation.methods import METHODS
from experiments.simulation.methods.paper import fit_scehg
from scehg.core.validation import check_number

FULL_REPLICATIONS = 200
FILES = ("results/refined/*", "results/tables/refined_*", "figures/refined_*", "notebooks/06_refined.ipynb")

REFINED, GIVEN, ADJUSTED = "RefinedSCEHG", "RefinedSCEHG, K given", "RefinedSCEHG, site adjusted"
FAST_PEERS = ("nilearn", "SCAN-subjects")
STRENGTHS = ("0.1", "0.2", "0.3", "0.4", "0.5", "0.7")  # of the clusters' own edges; lifelike cohorts have 1
PLANTED_STRENGTHS = ("0.2", "0.25", "0.3")
PLANTED_STRENGTH = "0.3"  # the one in the main table, chosen on the development set
SCAN_REGIONS = 24  # its cost grows with the sixth power of the number of regions
# Each has its share of the replications.
ABLATION_TESTS = {
    ("weak", ""): 0.3,
    ("lifelike", "0.4"): 0.05,
    ("null", "outliers"): 0.15,
    ("null", "strong gradient"): 0.15,
}


FITS: dict[str, Callable[..., Any]] = {
    REFINED: refined,
    GIVEN: partial(refined, given=True),
    ADJUSTED: partial(refined, adjusted=True),
    **{f"without {step}": partial(ablated, step=step) for step in ABLATIONS},
    **{name: METHODS[name] for name in (*FAST_PEERS, "SCAN", "SCEHG")},
    "nilearn, K given": nilearn_given,
    "SCEHG, K given": partial(fit_scehg, n_clusters=len(SITES)),
}


def plan(replications: int, real: Truth | None) -> dict[str, list[Trial]]:
    """Each method's trials. A costly method gets the first few of the same draws."""
    trials: dict[str, list[Trial]] = {name: [] for name in FITS}

    def add(methods: list[str], test: str, setting: str, count: float, real: Truth | None = None) -> None:
        for method in methods:
            trials[method] += [Trial(test, setting, index, real) for index in range(ceil(count))]

    everyone, ablations = [REFINED, *FAST_PEERS], [f"without {step}" for step in ABLATIONS]
    add(everyone, "weak", "", replications)
    add(everyone, "lifelike", "1", replications / 4)
    add(["SCEHG"], "lifelike", "1", replications // 20)
    small = [
        t for t in trials[REFINED] if t.test == "lifelike" and t.draw().series[0].shape[1] <= SCAN_REGIONS
    ]
    trials["SCAN"] += small[: replications // 40]
    for strength in STRENGTHS:
        add(everyone, "lifelike", strength, replications / 20)
    for variation in VARIATIONS:
        add([REFINED], "null", variation, replications)
        add(["nilearn"], "null", variation, replications / 20)
        add(["SCEHG"], "null", variation, replications // 100)
    add([GIVEN], "null", "normal", replications)
    for (test, setting), share in ABLATION_TESTS.items():
        add(ablations, test, setting, max(int(replications * share), test == "weak"))
    if real is not None:
        add([name for name in FITS if name != ADJUSTED], "sites", "", 1, real)
        for site in SITES:
            add([REFINED, "nilearn"], "one site", site, 1, real)
        for strength in PLANTED_STRENGTHS:
            add([REFINED, ADJUSTED], "planted", strength, replications / 40, real)
        add([GIVEN], "planted", PLANTED_STRENGTH, replications / 40, real)
        add([*FAST_PEERS, "nilearn, K given", "SCAN"], "planted", PLANTED_STRENGTH, 1, real)
    return trials


def run_study(run_dir: str | Path, replications: int, adhd200: str | None, n_jobs: int | None) -> None:
    """Compute or resume into `run_dir`. Without `adhd200` the tests on real scans are left out."""
    check_number("replications", replications, 1, integer=True)
    real = None if adhd200 is None else load_test_set(Path(adhd200).expanduser())
    rows = []
    for name, trials in plan(replications, real).items():
        folder = cache_folder(run_dir) / "refined" / code_key(FITS[name])
        scores = cached_map(partial(score, FITS[name]), trials, folder, n_jobs=n_jobs, progress=name)
        rows += [
            {"test": t.test, "setting": t.setting, "replication": t.replication, "method": name} | row
            for t, row in zip(trials, scores, strict=True)
        ]
    text = pd.DataFrame(rows).to_csv(index=False, float_format="%.5g", lineterminator="\n")
    write_atomically(_path(run_dir), text)


def load_fits(run_dir: RunDir = None) -> pd.DataFrame:
    """One row a fit."""
    # By default pandas would read the test named "null" as missing.
    fits = pd.read_csv(_path(run_dir), dtype={"setting": str}, keep_default_na=False, na_values="")
    return fits.fillna({"setting": ""})


def record(run_dir: str | Path, replications: int) -> None:
    """Mark the run as finished, so that it can be published if it is of full size."""
    fits = load_fits(run_dir)
    full = replications >= FULL_REPLICATIONS and "sites" in set(fits.test)
    settings = {
        "replications": replications,
        "random_state": RANDOM_STATE,
        "cpu_seconds": round(fits.seconds.sum()),
    }
    write_record(run_dir, "refined", full=full, files=FILES, settings=settings)


def _path(run_dir: RunDir) -> Path:
    return results_folder(run_dir) / "refined" / "fits.csv"

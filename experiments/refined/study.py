"""Which method meets which cohorts, and the running of it all."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.harness.cache import cached_map, code_key
from experiments.harness.formats import save_tables
from experiments.harness.paths import RunDir, cache_folder, results_folder, write_atomically
from experiments.harness.records import write_record
from experiments.refined.ablation import ablate
from experiments.refined.cohorts import CONFOUNDS, PLANTED, VARIATIONS, Truth
from experiments.refined.followup import followup_table
from experiments.refined.peers import components, nilearn_given, nilearn_many, supervised
from experiments.refined.real import SCANNERS, SITES, Folders, load_real, real_cohorts
from experiments.refined.trials import RANDOM_STATE, Trial, score
from experiments.refined.variants import refined
from experiments.simulation.methods import METHODS
from experiments.simulation.methods.paper import fit_scehg
from scehg.core.validation import check_number

FULL_REPLICATIONS = 200
FILES = ("results/refined/*", "results/tables/refined_*", "figures/refined_*", "notebooks/06_refined.ipynb")

REFINED, GIVEN, ADJUSTED = "RefinedSCEHG", "RefinedSCEHG, K given", "RefinedSCEHG, site adjusted"
COMPONENTS, NILEARN, CEILING = "20 components", "nilearn, up to 20", "Supervised"
FAST_PEERS = ("nilearn", "SCAN-subjects")
STRENGTHS = ("0.1", "0.2", "0.3", "0.4", "0.5", "0.7")  # of the clusters' own edges; lifelike cohorts have 1
PLANTED_STRENGTHS = ("0.1", "0.15", "0.2", "0.3")
UNEVEN_STRENGTHS = ("0.3", "0.6")
PLANTED_STRENGTH = "0.2"  # the one in the tables
SCAN_REGIONS = 24  # its cost grows with the sixth power of the number of regions
# How many of RefinedSCEHG's trials each variant meets in a full run. A setting of None stands for any.
ABLATED = {
    ("scanners", "all"): 1,
    ("mixture", None): 4,
    ("one scanner", None): 9,
    ("people", None): 1,
    ("sleep", None): 1,
    ("planted in NYU", None): 3,
    ("weak", None): 40,
    ("null", "uniform gradient"): 20,
    ("null", "strong gradient"): 20,
    ("null", "skewed gradient"): 20,
}

FITS: dict[str, Callable[..., Any]] = {
    REFINED: refined,
    GIVEN: partial(refined, given=True),
    ADJUSTED: partial(refined, adjusted=True),
    **{name: METHODS[name] for name in (*FAST_PEERS, "SCAN", "SCEHG")},
    "nilearn, K given": nilearn_given,
    "SCEHG, K given": partial(fit_scehg, n_clusters=len(SITES)),
    COMPONENTS: components,
    NILEARN: nilearn_many,
    CEILING: supervised,
}


def plan(replications: int, real: dict[str, Truth]) -> dict[str, list[Trial]]:
    """Each method's trials. A costly method gets the first few of the same draws."""
    trials: dict[str, list[Trial]] = {name: [] for name in FITS}

    def add(methods: list[str], test: str, setting: str, count: float, real: Truth | None = None) -> None:
        for method in methods:
            trials[method] += [Trial(test, setting, index, real) for index in range(ceil(count))]

    everyone = [REFINED, *FAST_PEERS]
    add(everyone, "weak", "", replications)
    add(everyone, "lifelike", "1", replications / 4)
    add(["SCEHG"], "lifelike", "1", replications // 20)
    small = [
        t for t in trials[REFINED] if t.test == "lifelike" and t.draw().series[0].shape[1] <= SCAN_REGIONS
    ]
    trials["SCAN"] += small[: replications // 40]
    for strength in STRENGTHS:
        add(everyone, "lifelike", strength, replications / 20)
    add(everyone, "minority", "", replications / 10)
    for variation in VARIATIONS:
        add([REFINED], "null", variation, replications / 2)
        add(["nilearn"], "null", variation, replications / 20)
        add(["SCEHG"], "null", variation, replications // 100)
    add([GIVEN], "null", "normal", replications / 2)
    for confound in CONFOUNDS:
        add([ADJUSTED], "confounded", confound, replications / 10)
    add([ADJUSTED], "null sites", "", replications / 2)
    for planted in PLANTED:
        add([REFINED], "families", planted, replications / (2 if planted == "nothing" else 10))

    seen: Counter[tuple[str, str]] = Counter()
    for test, setting, truth in real_cohorts(
        real, ceil(replications / 10), np.random.default_rng(RANDOM_STATE)
    ):
        trial = Trial(test, setting, seen[test, setting], truth)
        seen[test, setting] += 1
        for method in _methods_for(trial):
            trials[method].append(trial)
    if sites := real.get("adhd200"):
        for strength in PLANTED_STRENGTHS:
            add([ADJUSTED], "planted", strength, replications / 40, sites)
        add([REFINED], "planted", PLANTED_STRENGTH, replications / 40, sites)
    if abide := real.get("abide"):
        nyu = abide.of(np.flatnonzero(abide.labels == SCANNERS.index("NYU"))[:120])
        add([REFINED], "planted in NYU", PLANTED_STRENGTH, replications / 20, nyu)
        add([COMPONENTS, CEILING], "planted in NYU", PLANTED_STRENGTH, replications / 100, nyu)
        add([NILEARN], "planted in NYU", PLANTED_STRENGTH, 1, nyu)
        add([REFINED], "pair of scanners", "", replications / 5, abide)
        add([ADJUSTED], "scanners adjusted", "3", replications / 10, abide)
        add([ADJUSTED], "scanners adjusted", "9", replications / 100, abide)
        for strength in UNEVEN_STRENGTHS:
            add([ADJUSTED], "planted unevenly", strength, 3 * replications / 40, abide)
    if people := real.get("propofol"):
        for planted in PLANTED:
            add(
                [REFINED],
                "people as groups",
                planted,
                1 if planted == "nothing" else replications / 40,
                people,
            )
    return trials


def _methods_for(trial: Trial) -> list[str]:
    if trial.test == "sites":
        return [REFINED, GIVEN, *FAST_PEERS, "SCEHG", "nilearn, K given", "SCEHG, K given"]
    if trial.test == "one site":
        return [REFINED, "nilearn"]
    if trial.test == "one scanner":  # silhouette cannot choose one cluster, and there is nothing to learn
        return [REFINED]
    # nilearn needs series, and its geometric mean takes many times as long as the other methods together.
    affordable = trial.setting in ("", "all", "held out") and trial.replication < 2 and trial.test != "sleep"
    return [REFINED, COMPONENTS, CEILING, *[NILEARN] * affordable]


def run_study(run_dir: str | Path, replications: int, folders: Folders, n_jobs: int | None) -> None:
    """Compute or resume into `run_dir`."""
    check_number("replications", replications, 1, integer=True)
    planned, cache, rows = plan(replications, load_real(folders)), cache_folder(run_dir) / "refined", []
    for name, trials in planned.items():
        folder = cache / code_key(FITS[name])
        scores = cached_map(partial(score, FITS[name]), trials, folder, n_jobs=n_jobs, progress=name)
        rows += [_label(trial) | {"method": name} | row for trial, row in zip(trials, scores, strict=True)]
    _save(rows, run_dir, "fits")

    trials = []
    for (test, setting), count in ABLATED.items():
        own = [t for t in planned[REFINED] if t.test == test and setting in (None, t.setting)]
        trials += own[: ceil(count * min(1, replications / FULL_REPLICATIONS))]
    scores = cached_map(ablate, trials, cache, n_jobs=n_jobs, progress="Ablation")
    _save([_label(trial) | row for trial, row in zip(trials, scores, strict=True)], run_dir, "ablation")

    tables = {"refined_followup": followup_table(folders.abide, replications, n_jobs)}
    save_tables(tables, "refined_followup_tables", results_folder(run_dir) / "tables")


def load_fits(run_dir: RunDir = None, name: str = "fits") -> pd.DataFrame:
    """One row a fit; of the "ablation", one row a cohort and one column a variant."""
    # By default pandas would read the test named "null" as missing.
    fits = pd.read_csv(_path(run_dir, name), dtype={"setting": str}, keep_default_na=False, na_values="")
    return fits.fillna({"setting": ""})


def record(run_dir: str | Path, replications: int) -> None:
    """Mark the run as finished, so that it can be published if it is of full size."""
    fits = load_fits(run_dir)
    full = replications >= FULL_REPLICATIONS and {"sites", "scanners", "people", "sleep"} <= set(fits.test)
    settings = {
        "replications": replications,
        "random_state": RANDOM_STATE,
        "cpu_seconds": round(fits.seconds.sum()),
    }
    write_record(run_dir, "refined", full=full, files=FILES, settings=settings)


def _label(trial: Trial) -> dict[str, Any]:
    return {"test": trial.test, "setting": trial.setting, "replication": trial.replication}


def _save(rows: list[dict[str, Any]], run_dir: str | Path, name: str) -> None:
    write_atomically(
        _path(run_dir, name), pd.DataFrame(rows).to_csv(index=False, float_format="%.5g", lineterminator="\n")
    )


def _path(run_dir: RunDir, name: str) -> Path:
    return results_folder(run_dir) / "refined" / f"{name}.csv"

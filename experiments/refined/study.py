"""Run the study of RefinedSCEHG, and save and load its fits."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.harness.cache import cached_map
from experiments.harness.formats import save_tables
from experiments.harness.paths import RunDir, cache_folder, results_folder, write_atomically
from experiments.harness.records import write_record
from experiments.refined import plan
from experiments.refined.ablation import ablate, ablated_cells
from experiments.refined.cohorts import Truth
from experiments.refined.followup import followup_table
from experiments.refined.other_methods import nilearn, pca_kmeans, supervised
from experiments.refined.plan import FULL_REPLICATIONS, Cell
from experiments.refined.real import Folders, load_real
from experiments.refined.scenarios import SCENARIOS
from experiments.refined.trials import Trial, refined, score
from experiments.simulation.methods import METHODS
from scehg.core.validation import check_number

RANDOM_STATE = 20261229  # RefinedSCEHG was developed on other seeds than this one.
FILES = ("results/refined/*", "results/tables/refined_*", "figures/refined_*", "notebooks/0[67]_*.ipynb")
# In these scenarios, a fit with "clear" evidence of subgroups is repeated with one subject left out.
LEAVE_ONE_OUT_SCENARIOS = (
    *("Real: one scanner", "Real: a uniform gradient", "Real: a skewed gradient"),
    *("Mixtures of 2 to 5 scanners", "Ten faint edges in one scanner", "Three faint clusters"),
)
FIT_FUNCTIONS: dict[str, Callable[..., Any]] = {
    plan.REFINED: refined,
    plan.FORCED: partial(refined, n_clusters=2),
    plan.COMPONENTS: pca_kmeans,
    plan.NILEARN: nilearn,
    plan.SCAN: METHODS[plan.SCAN],
    plan.SCEHG: METHODS[plan.SCEHG],
    plan.SUPERVISED: supervised,
}


def trials_of(cells: Iterable[Cell], real: dict[str, Truth], random_state: int) -> list[Trial]:
    """Return a trial for each draw of these cells that has enough real scans, with the largest first."""
    trials = [Trial(*cell[1:4], index, random_state) for cell in cells for index in range(cell.n_draws)]
    trials.sort(key=lambda trial: (-trial.n_subjects, -trial.n_regions))
    return [picked for trial in trials if (picked := trial.picked(real))]


def run_study(
    run_dir: str | Path,
    replications: int,
    folders: Folders,
    n_jobs: int | None,
    random_state: int = RANDOM_STATE,
) -> None:
    """Run or resume the study in ``run_dir``."""
    check_number("replications", replications, 1, integer=True)
    check_number("random_state", random_state, 0, integer=True)
    real, cache, rows = load_real(folders), cache_folder(run_dir) / "refined", []
    # The scenarios run one at a time to save memory, since their trials hold copies of real scans.
    for (part, scenario, method), cells in groupby(
        sorted(plan.cells(replications), key=_batch_key), _batch_key
    ):
        fit, trials = FIT_FUNCTIONS[method], trials_of(cells, real, random_state)
        if (part, method) == ("targets", plan.REFINED) and scenario in LEAVE_ONE_OUT_SCENARIOS:
            fit = partial(refined, leave_out=True)
        settings: dict[str, Any] = {"n_jobs": n_jobs, "progress": f"{method}: {scenario}"}
        scores = cached_map(partial(score, fit), trials, cache, **settings)
        rows += [{"part": part, "method": method} | row for row in map(_result_row, trials, scores)]
    _save(rows, run_dir, "fits")

    trials = trials_of(ablated_cells(replications), real, random_state)
    scores = cached_map(ablate, trials, cache, n_jobs=n_jobs, progress="Ablation")
    _save(list(map(_result_row, trials, scores)), run_dir, "ablation")

    tables = {"refined_followup": followup_table(folders.abide, replications, n_jobs)}
    save_tables(tables, "refined_followup_tables", results_folder(run_dir) / "tables")


def load_fits(run_dir: RunDir = None, name: str = "fits") -> pd.DataFrame:
    """Load a row for each fit or, for "ablation", a row for each cohort and a column for each variant."""
    return pd.read_csv(_path(run_dir, name))


def record(run_dir: str | Path, replications: int, random_state: int) -> None:
    """Mark the run as finished. It can be published if it is of full size and used the default seed."""
    fits = load_fits(run_dir)
    has_all_data = set(fits.scenario) == set(SCENARIOS) and fits.source.astype(str).str.contains("adhd").any()
    full = bool(replications >= FULL_REPLICATIONS and has_all_data and random_state == RANDOM_STATE)
    settings = {
        "replications": replications,
        "random_state": random_state,
        "cpu_seconds": round(fits.seconds.sum()),
    }
    write_record(run_dir, "refined", full=full, files=FILES, settings=settings)


def _batch_key(cell: Cell) -> tuple[str, str, str]:
    return cell.part, cell.scenario, cell.method


def _result_row(trial: Trial, scores: dict[str, Any]) -> dict[str, Any]:
    return dict(zip(Trial._fields[:4], trial, strict=False)) | scores


def _save(rows: list[dict[str, Any]], run_dir: str | Path, name: str) -> None:
    write_atomically(
        _path(run_dir, name), pd.DataFrame(rows).to_csv(index=False, float_format="%.5g", lineterminator="\n")
    )


def _path(run_dir: RunDir, name: str) -> Path:
    return results_folder(run_dir) / "refined" / f"{name}.csv"

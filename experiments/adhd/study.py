"""Run the whole ADHD study and store its results. Notebook 05 calls this module."""

from collections.abc import Sequence

from experiments.adhd import figures, paper
from experiments.adhd.analysis import Analysis
from experiments.adhd.cohort import RANDOM_STATE, Peking, subsets
from experiments.adhd.results import Results, load_results, save_results
from experiments.adhd.scores import PERMUTATIONS
from experiments.adhd.tables import all_tables
from experiments.harness.datasets import HOW_TO_GET_ADHD200
from experiments.harness.formats import save_tables
from experiments.harness.paths import RunDir, cache_folder, results_folder
from experiments.harness.records import start_record, write_record
from scehg.core.validation import check_number

FULL_DRAWS = 100
FILES = ("results/adhd/*.csv", "results/tables/adhd_*", "figures/adhd_*", "notebooks/05_adhd.ipynb")
SKIPPED = f"SKIPPED: the ADHD analysis, which needs data that we may not redistribute.\n{HOW_TO_GET_ADHD200}"


def adhd_study(
    run_dir: RunDir,
    peking: Peking | None,
    n_draws: int = FULL_DRAWS,
    size: Sequence[int] = paper.SUBSET,
    thorough: bool | None = None,
    n_jobs: int | None = None,
) -> Results:
    """Run or resume the study in ``run_dir``. If that or the data are None, return the committed results."""
    if peking is None or run_dir is None:
        reason = SKIPPED if peking is None else "SKIPPED: the whole study, which needs a run_dir."
        print(f"{reason}\nWhat follows are our stored results, from the real data.")
        return load_results()
    check_number("replications", n_draws, 1, integer=True)
    chosen = subsets(peking.subjects, size, n_draws)
    thorough = n_draws >= FULL_DRAWS if thorough is None else thorough

    start_record(run_dir, "adhd")
    save_results(Analysis(peking, chosen, thorough, cache_folder(run_dir) / "adhd", n_jobs).run(), run_dir)
    # Reloading rounds the results as they are stored, so that a later redraw gives the same figures.
    results = load_results(run_dir)
    save_tables(all_tables(results), "adhd_tables", results_folder(run_dir) / "tables")
    figures.redraw(run_dir)
    cohort = (int(peking.subjects.adhd.sum()), int((~peking.subjects.adhd).sum()))
    full = thorough and n_draws >= FULL_DRAWS and (cohort, tuple(size)) == (paper.COHORT, paper.SUBSET)
    settings = {"draws": n_draws, "size": list(size), "random_state": RANDOM_STATE, "shuffles": PERMUTATIONS}
    write_record(run_dir, "adhd", full=full, files=FILES, settings=settings | {"digests": peking.digests()})
    print(f"Analysed {cohort[0]} subjects with ADHD and {cohort[1]} controls.")
    return results

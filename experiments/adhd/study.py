"""The ADHD study from files to stored results: what notebook 05 calls."""

from collections.abc import Sequence
from pathlib import Path

from experiments.adhd import figures, paper
from experiments.adhd.analysis import Analysis
from experiments.adhd.cohort import RANDOM_STATE, load_peking, subsets
from experiments.adhd.results import Results, load_results, save_results
from experiments.adhd.scores import PERMUTATIONS
from experiments.adhd.tables import all_tables
from experiments.harness.datasets import HOW_TO_GET_ADHD200
from experiments.harness.formats import save_tables
from experiments.harness.paths import RunDir, cache_folder, results_folder, run_folder
from experiments.harness.records import forget_record, write_record
from scehg.core.errors import InputError
from scehg.core.validation import check_number

FULL_DRAWS = 100
FILES = ("results/adhd/*.csv", "results/tables/adhd_*", "figures/adhd_*", "notebooks/05_adhd.ipynb")
SKIPPED = f"SKIPPED: the ADHD analysis, which needs data that we may not redistribute.\n{HOW_TO_GET_ADHD200}"


def adhd_study(
    run_dir: RunDir,
    adhd200: str | Path | None,
    n_draws: int = FULL_DRAWS,
    size: Sequence[int] = paper.SUBSET,
    thorough: bool | None = None,
    n_jobs: int | None = None,
) -> Results:
    """Compute or resume the study in ``run_dir``. Without data, say so and return the committed results."""
    if adhd200 is None:
        print(f"{SKIPPED}\nNothing was computed. What follows are the committed results, from the real data.")
        return load_results()
    if run_dir is None:
        raise InputError("To analyse the data in adhd200, also give a run_dir for the results.")
    check_number("replications", n_draws, 1, integer=True)
    peking = load_peking(run_folder(adhd200))  # like a run folder, a relative path starts at the root
    chosen = subsets(peking.subjects, size, n_draws)
    thorough = n_draws >= FULL_DRAWS if thorough is None else thorough

    forget_record(run_dir, "adhd")
    save_results(Analysis(peking, chosen, thorough, cache_folder(run_dir) / "adhd", n_jobs).run(), run_dir)
    results = load_results(run_dir)  # rounded as stored, so that a later redraw gives the same
    save_tables(all_tables(results), "adhd_tables", results_folder(run_dir) / "tables")
    figures.redraw(run_dir)
    cohort = (int(peking.subjects.adhd.sum()), int((~peking.subjects.adhd).sum()))
    full = thorough and n_draws >= FULL_DRAWS and (cohort, tuple(size)) == (paper.COHORT, paper.SUBSET)
    settings = {"draws": n_draws, "size": list(size), "random_state": RANDOM_STATE, "shuffles": PERMUTATIONS}
    write_record(run_dir, "adhd", full=full, files=FILES, settings=settings)
    print(f"Analysed {cohort[0]} subjects with ADHD and {cohort[1]} controls.")
    return results

"""Compare our rule for choosing the clusters, which is the default of SCEHG, with the paper's tuning."""

import warnings
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.harness.cache import cached_map
from experiments.harness.commands import absolute, check_run_folder, exit_on_error, study_parser
from experiments.harness.formats import Table, save_tables
from experiments.harness.paths import DEFAULT_RUN, cache_folder, results_folder, write_atomically
from experiments.harness.records import start_record, write_record
from experiments.refined import real
from experiments.refined.cohorts import VARIATIONS, Truth, lifelike_cohort, null_cohort
from experiments.simulation.draws import N_TIMES, SCENARIOS, SIZES, Design
from scehg import SCEHG, EdgeWeights, ScehgWarning, clustering_scores, graph_scores, simulate_cohort
from scehg.connectivity import estimate_connectivity
from scehg.core.parallel import use_scheduler

RANDOM_STATE = 20261228  # The rule was developed on other seeds than this one.
FULL_REPLICATIONS = 100
FILES = ("results/default_rule.csv", "results/tables/default_rule*")
RULES: dict[str, dict[str, Any]] = {"ours": {}, "the paper's": {"guard": False}}
SCORES = {"arand": "aRand", "tpr": "TPR", "fdr": "FDR", "stable": "Called stable"}


class CohortKind(NamedTuple):
    """A kind of cohort, and how many of them a full run draws.

    ``draw`` takes a random generator and the number of the draw or, if ``is_real``, the real scans.
    """

    n_draws: int
    draw: Callable[..., Truth | None]
    is_real: bool = False


def _paper_scenarios(
    shapes: Sequence[tuple[Sequence[int], int]], design: Design = "reconstructed"
) -> Callable[..., Truth]:
    """Return a function that draws from the paper's four scenarios at each of ``shapes`` in turn.

    A shape is a pair of the clusters' sizes and the number of regions.
    """
    cells = list(product(shapes, SCENARIOS.values()))

    def draw(rng: np.random.Generator, index: int) -> Truth:
        (sizes, n_regions), (temporal, graph) = cells[index % len(cells)]
        cohort = simulate_cohort(sizes, n_regions, N_TIMES, graph, temporal, design, rng)
        return Truth(cohort.series, cohort.labels, cohort.graphs)

    return draw


_THREE_CLUSTER_SHAPES = [((n_k,) * 3, p) for n_k, p in SIZES]
# These names are part of the seeds, so changing one changes its cohorts.
KINDS = {
    "Weaker edges: a smallest eigenvalue of 0.5": CohortKind(
        160, _paper_scenarios(_THREE_CLUSTER_SHAPES, EdgeWeights(0, 1, 0.5))
    ),
    "Five clusters of 10": CohortKind(96, _paper_scenarios([((10,) * 5, p) for p in (15, 20, 25)])),
    "Unequal clusters, down to 4 in 40": CohortKind(96, _paper_scenarios([((25, 10, 5), 15), ((36, 4), 15)])),
    "Three clusters of 100": CohortKind(16, _paper_scenarios([((100,) * 3, p) for p in (10, 15)])),
    "Lifelike clusters": CohortKind(80, lambda rng, index: lifelike_cohort(rng)),
    "The weak design": CohortKind(48, _paper_scenarios(_THREE_CLUSTER_SHAPES, "weak")),
    "Real: 2 to 5 scanners, 116 regions": CohortKind(20, partial(real.mixture, n_subjects=0), is_real=True),
    "One population of 15 to 60": CohortKind(
        360, _paper_scenarios([((n,), p) for n in (15, 30, 60) for p in (10, 15)])
    ),
    "One lifelike population, with gradients or outliers": CohortKind(
        140, lambda rng, index: null_cohort(rng, VARIATIONS[index % len(VARIATIONS)], 40, 20)
    ),
    "Real: one scanner, 116 regions": CohortKind(20, partial(real.one_scanner, n_subjects=40), is_real=True),
}


def draw_cohorts(
    name: str, replications: int, scans: dict[str, Truth], random_state: int = RANDOM_STATE
) -> list[Truth]:
    """Return the cohorts of one kind. There are none if the kind needs real ``scans`` that are missing."""
    kind, found = KINDS[name], []
    for index in range(max(1, kind.n_draws * replications // FULL_REPLICATIONS)):
        rng = np.random.default_rng([random_state, zlib.crc32(name.encode()), index])
        found.append(kind.draw(scans, rng=rng) if kind.is_real else kind.draw(rng, index))
    return [truth for truth in found if truth]


def score_rules(truth: Truth) -> list[dict[str, Any]]:
    """Return a row of scores for each rule. Both rules cluster the same features."""
    rows = []
    # Fits that warn about their result are scored too.
    with warnings.catch_warnings(action="ignore", category=ScehgWarning):
        connectivity = estimate_connectivity(truth.series, progress=False)
        for rule, parameters in RULES.items():
            model = SCEHG(progress=False, **parameters).fit_connectivity(connectivity)
            row = {"rule": rule, "n_clusters": model.n_clusters_, "stable": float(model.stable_)}
            if truth.labels.any():
                row["arand"] = clustering_scores(truth.labels, model.labels_)["arand"]
            if truth.labels.any() and truth.graphs is not None:
                edges = pd.DataFrame(graph_scores(truth.labels, truth.graphs, model.labels_, model.graphs_))
                row |= {"tpr": edges.tpr.mean(), "fdr": edges.fdr.mean()}
            rows.append(row)
    return rows


def rules_table(rows: pd.DataFrame) -> Table:
    groups = rows.reindex(columns=["cohorts", "rule", *SCORES]).groupby(["cohorts", "rule"], sort=False)
    numbers = groups.mean().join(groups.sem().add_suffix("_se")).assign(draws=groups.size()).reset_index()
    names = numbers["cohorts"] + " (" + numbers["draws"].astype(str) + ")"
    text = pd.DataFrame({"Cohorts": names.mask(names.duplicated(), ""), "Rule": numbers["rule"]})
    for score, heading in SCORES.items():
        pairs = numbers[[score, f"{score}_se"]].to_numpy()
        text[heading] = ["–" if np.isnan(mean) else f"{mean:z.3f} ± {se:.3f}" for mean, se in pairs]
    caption = (
        "Means ± their standard errors, with the number of cohorts in brackets. Our rule is SCEHG(), and the "
        "paper's is SCEHG(guard=False), on the same features. aRand scores the clusters, and is 1 if they "
        "are right and 0 at chance. TPR is the share of true edges that were found, and FDR the share of "
        "found edges that are false. The last column is the share of fits that were called stable."
    )
    return Table(text, numbers, caption, n_labels=2)


def study(out: str | Path, replications: int, abide: Path | None = None, n_jobs: int | None = None) -> None:
    """Run or resume the study in the run folder ``out``."""
    start_record(out, "default_rule")
    scans, rows = real.load_real(real.Folders(abide=abide)), []
    for name in KINDS:
        drawn, folder = draw_cohorts(name, replications, scans), cache_folder(out) / "default_rule"
        for index, cohort_rows in enumerate(
            cached_map(score_rules, drawn, folder, n_jobs=n_jobs, progress=name)
        ):
            rows += [{"cohorts": name, "draw": index} | row for row in cohort_rows]
    table = pd.DataFrame(rows)
    text = table.to_csv(index=False, float_format="%.6g", lineterminator="\n")
    write_atomically(results_folder(out) / "default_rule.csv", text)
    save_tables({"default_rule": rules_table(table)}, "default_rule_tables", results_folder(out) / "tables")
    settings = {"replications": replications, "random_state": RANDOM_STATE}
    full = replications >= FULL_REPLICATIONS and abide is not None
    write_record(out, "default_rule", full=full, files=FILES, settings=settings)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study_parser("default_rule", __doc__, FULL_REPLICATIONS)
    parser.add_argument(
        "--abide",
        type=absolute,
        metavar="PATH",
        help="the folder of the ABIDE data; without it, the real scans are skipped",
    )
    options = parser.parse_args(arguments)
    with exit_on_error(), use_scheduler(options.scheduler):
        out = check_run_folder(options.out or DEFAULT_RUN)
        study(out, options.reps, options.abide, options.jobs)
    print(f"The table is in {results_folder(out) / 'tables'}.")


if __name__ == "__main__":
    main()

"""The numbers that the README and the manual quote from the committed simulations."""

import pandas as pd

from experiments.compare.columns import MAIN_SCORES
from experiments.compare.summary import summarize
from experiments.harness.paths import results_folder
from experiments.harness.records import read_record
from experiments.simulation.claims import CLAIMS, verdict
from experiments.simulation.draws import N_CLUSTERS, N_TIMES
from experiments.simulation.family import FROZEN_IN, SCORE_TOLERANCE, in_tested_cells
from experiments.simulation.methods import PRINTED, PRINTED_OPEN, UNION
from experiments.simulation.methods.readings import DESIGN, RECONSTRUCTED
from experiments.simulation.summary import load_rows, paper_summary
from experiments.simulation.sweeps.study import START_NAME, design_name

SHORT_SCAN = 50  # The article takes the sweep's scans of this many time points as its example.


def numbers() -> dict[str, str]:
    overall = _load_table("simulation_overall").set_index(["source", "method"])
    paper, ours = overall.xs("paper"), overall.xs("here")
    measured = _load_table("sensitivity_verdicts")
    verdicts, verdicts_of_all_readings = (
        [
            claim.fixed_verdict or verdict(measured[measured.claim == claim.text], compatible_only)
            for claim in CLAIMS
        ]
        for compatible_only in (True, False)
    )
    sensitivity = in_tested_cells(summarize(load_rows(None, "sensitivity"))).query(
        f"design == {str(DESIGN)!r}"
    )
    graphs = sensitivity.groupby("method")[["tpr", "fdr"]].mean()
    cells = summarize(load_rows())
    distances = _load_table("simulation_distance").set_index("method")
    scan = paper_summary().query("method == 'SCAN'")  # every fit that finished had too few clusters
    quoted = {
        "arand": f"{ours.arand[PRINTED]:.2f}",
        "open.arand": f"{ours.arand[PRINTED_OPEN]:.2f}",
        **{f"default.{score}": f"{ours[score]['SCEHG']:.2f}" for score in MAIN_SCORES},
        "paper.arand": f"{paper.arand[PRINTED]:.2f}",
        "fdr": f"{ours.fdr[PRINTED]:.2f}",
        "paper.fdr": f"{paper.fdr[PRINTED]:.2f}",
        **{f"short.{score}": f"{graphs[score][PRINTED]:.2f}" for score in graphs},
        **{f"open.{score}": f"{graphs[score][f'{PRINTED} [open lambda1]']:.2f}" for score in graphs},
        "distance.fitted": f"{distances['n_k = 10'][PRINTED]:.3f}",
        "distance.held_out": f"{distances['n_k = 15'][PRINTED]:.3f}",
        "prclust.held_out": f"{distances['n_k = 15']['PRclust']:.3f}",
        "skm.distance": f"{distances['All cells']['SKM-dense']:.2f}",
        "union.cells": _cells_won_by_the_union(cells),
        "paper.scan.failed": f"{1 - scan.under.mean() / 100:.0%}",
        "paper.scan.finished": f"{scan.under.sum():.0f}",
        "skm.subsamples": RECONSTRUCTED.skm_subsamples,
        "skm.closest": _load_table("reconstruction_subsamples").set_index("skm_subsamples").distance.idxmin(),
        "scan.failed": f"{ours.failed['SCAN-public'] / ours.fits['SCAN-public']:.0%}",
        "scan.arand": f"{ours.arand['SCAN']:.2f}",
        "simulation.gigabytes": f"{(read_record(None, 'simulation') or {})['gigabytes']:.1f}",
        "claims": len(verdicts),
        "reproduced": verdicts.count("Reproduced"),
        "reproduced.unruled": verdicts_of_all_readings.count("Reproduced"),
        "refuted.unruled": verdicts_of_all_readings.count("Not reproduced"),
        "verdicts.commit": FROZEN_IN,
        "verdicts.replications": load_rows(None, "sensitivity").replication.nunique(),
        "refuted": verdicts.count("Not reproduced"),
        "slack": SCORE_TOLERANCE,
    }
    return {name: str(value) for name, value in (quoted | _settings(cells) | _sweeps()).items()}


def _settings(cells: pd.DataFrame) -> dict[str, object]:
    printed = cells.query(f"method == {PRINTED!r}")
    return {
        "cells": len(printed),
        "replications": printed.fits.max(),
        "clusters": N_CLUSTERS,
        "sizes": " or ".join(map(str, printed.n_k.unique())),
        "fitted.size": printed.n_k.min(),
        "held_out.size": printed.n_k.max(),
        "regions": " or ".join(map(str, printed.p.unique())),
        "times": N_TIMES,
    }


def _sweeps() -> dict[str, object]:
    replications = load_rows(name="sweeps").replication.nunique()
    arand = _load_table("sweeps_scores").set_index(["design", "method"]).arand.map("{:z.2f}".format)
    short = design_name("Time points", SHORT_SCAN)
    return {
        "sweeps.replications": replications,
        "sweeps.short": SHORT_SCAN,
        "sweeps.start.printed": arand[START_NAME, "SCEHG as printed"],
        "sweeps.short.printed": arand[short, "SCEHG as printed"],
        "sweeps.short.skm": arand[short, "Sparse K-means"],
    }


def _cells_won_by_the_union(cells: pd.DataFrame) -> int:
    """Count the cells in which the union of the true graphs beats the paper's SCEHG on TPR, TNR and FDR."""
    keys = ["scenario", "n_k", "p"]
    union, paper = cells.query(f"method == {UNION!r}"), paper_summary().query("method == 'SCEHG'")
    lead = union.set_index(keys)[MAIN_SCORES] - paper.set_index(keys)[MAIN_SCORES]
    return int(((lead.tpr > 0) & (lead.tnr > 0) & (lead.fdr < 0)).sum())


def _load_table(table: str) -> pd.DataFrame:
    return pd.read_csv(results_folder() / "tables" / f"{table}.csv")

"""The numbers that the README and the manual quote from the committed simulations."""

import pandas as pd

from experiments.compare.columns import HEADLINE
from experiments.compare.summary import summarize
from experiments.harness.paths import results_folder
from experiments.harness.records import read_record
from experiments.simulation.claims import CLAIMS, verdict
from experiments.simulation.family import FROZEN_IN, in_family
from experiments.simulation.methods import PRINTED, PRINTED_OPEN, UNION
from experiments.simulation.methods.readings import DESIGN
from experiments.simulation.summary import beside_paper, load_rows, paper_summary


def numbers() -> dict[str, str]:
    overall = _stored("simulation_overall").set_index(["source", "method"])
    paper, here = overall.xs("paper"), overall.xs("here")
    measured = _stored("sensitivity_verdicts")
    verdicts, unruled = (
        [claim.doubt or verdict(measured[measured.claim == claim.text], ruled) for claim in CLAIMS]
        for ruled in (True, False)
    )
    varied = in_family(summarize(load_rows(None, "sensitivity"))).query(f"design == {str(DESIGN)!r}")
    graphs = varied.groupby("method")[["tpr", "fdr"]].mean()
    cells = summarize(load_rows())
    skm = beside_paper(cells).query("method == 'SKM-dense' and p == 15")
    far = _stored("simulation_distance").set_index("method")
    scan = paper_summary().query("method == 'SCAN'")  # every fit that finished had too few clusters
    quoted = {
        "arand": f"{here.arand[PRINTED]:.2f}",
        "open.arand": f"{here.arand[PRINTED_OPEN]:.2f}",
        **{f"default.{score}": f"{here[score]['SCEHG']:.2f}" for score in HEADLINE},
        "paper.arand": f"{paper.arand[PRINTED]:.2f}",
        "fdr": f"{here.fdr[PRINTED]:.2f}",
        "paper.fdr": f"{paper.fdr[PRINTED]:.2f}",
        **{f"short.{score}": f"{graphs[score][PRINTED]:.2f}" for score in graphs},
        **{f"open.{score}": f"{graphs[score][f'{PRINTED} [open lambda1]']:.2f}" for score in graphs},
        "distance.fitted": f"{far['n_k = 10'][PRINTED]:.3f}",
        "distance.held_out": f"{far['n_k = 15'][PRINTED]:.3f}",
        "prclust.held_out": f"{far['n_k = 15']['PRclust']:.3f}",
        "skm.distance": f"{far['All cells']['SKM-dense']:.2f}",
        "union.cells": _cells_won_by_the_union(cells),
        "paper.scan.failed": f"{1 - scan.under.mean() / 100:.0%}",
        "paper.scan.finished": f"{scan.under.sum():.0f}",
        "skm.tnr": f"{skm.tnr.mean():.2f}",
        "paper.skm.tnr": f"{skm.paper_tnr.mean():.2f}",
        "scan.failed": f"{here.failed['SCAN-public'] / here.fits['SCAN-public']:.0%}",
        "scan.arand": f"{here.arand['SCAN']:.2f}",
        "simulation.gigabytes": f"{(read_record(None, 'simulation') or {})['gigabytes']:.1f}",
        "claims": len(verdicts),
        "reproduced": verdicts.count("Reproduced"),
        "reproduced.unruled": unruled.count("Reproduced"),
        "refuted.unruled": unruled.count("Not reproduced"),
        "verdicts.commit": FROZEN_IN,
        "refuted": verdicts.count("Not reproduced"),
    }
    return {name: str(value) for name, value in quoted.items()}


def _cells_won_by_the_union(cells: pd.DataFrame) -> int:
    """In how many cells the union of the true graphs beats the paper's SCEHG on all three scores."""
    keys = ["scenario", "n_k", "p"]
    union, paper = cells.query(f"method == {UNION!r}"), paper_summary().query("method == 'SCEHG'")
    lead = union.set_index(keys)[HEADLINE] - paper.set_index(keys)[HEADLINE]
    return int(((lead.tpr > 0) & (lead.tnr > 0) & (lead.fdr < 0)).sum())


def _stored(table: str) -> pd.DataFrame:
    return pd.read_csv(results_folder() / "tables" / f"{table}.csv")

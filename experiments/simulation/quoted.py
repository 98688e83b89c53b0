"""The numbers that the README and the manual quote from the committed simulations."""

import pandas as pd

from experiments.harness.paths import results_folder
from experiments.simulation.claims import CLAIMS, verdict
from experiments.simulation.family import in_family
from experiments.simulation.methods import PRINTED
from experiments.simulation.methods.readings import DESIGN
from experiments.simulation.summary import beside_paper, distances, load_rows, summarize


def numbers() -> dict[str, str]:
    overall = _stored("simulation_overall").set_index(["source", "method"])
    paper, here = overall.xs("paper"), overall.xs("here")
    measured = _stored("sensitivity_verdicts")
    verdicts = [claim.doubt or verdict(measured[measured.claim == claim.text]) for claim in CLAIMS]
    varied = in_family(summarize(load_rows(None, "sensitivity"))).query(f"design == {str(DESIGN)!r}")
    graphs = varied.groupby("method")[["tpr", "fdr"]].mean()
    cells = summarize(load_rows())
    skm = beside_paper(cells).query("method == 'SKM-dense' and n_k == 15 and p == 15")
    quoted = {
        "arand": f"{here.arand[PRINTED]:.2f}",
        "paper.arand": f"{paper.arand[PRINTED]:.2f}",
        "fdr": f"{here.fdr[PRINTED]:.2f}",
        "paper.fdr": f"{paper.fdr[PRINTED]:.2f}",
        **{f"short.{score}": f"{graphs[score][PRINTED]:.2f}" for score in graphs},
        **{f"open.{score}": f"{graphs[score][f'{PRINTED} [open lambda1]']:.2f}" for score in graphs},
        "distance": f"{distances(cells, 'method')[PRINTED]:.3f}",
        "skm.tnr": f"{skm.tnr.mean():.2f}",
        "paper.skm.tnr": f"{skm.paper_tnr.mean():.2f}",
        "scan.failed": f"{here.failed['SCAN-public'] / here.fits['SCAN-public']:.0%}",
        "scan.arand": f"{here.arand['SCAN']:.2f}",
        "claims": len(verdicts),
        "reproduced": verdicts.count("Reproduced"),
        "refuted": verdicts.count("Not reproduced"),
    }
    return {name: str(value) for name, value in quoted.items()}


def _stored(table: str) -> pd.DataFrame:
    return pd.read_csv(results_folder() / "tables" / f"{table}.csv")

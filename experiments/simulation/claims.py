"""Test the claims in section 4 of the paper, and give each a verdict.

A claim is measured in every reading, that is, every way of filling in the details that the paper leaves out.
The module `family` lists the readings, and says which are compatible with the paper's tables.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import pandas as pd

from experiments.compare.columns import SCORE_NAMES
from experiments.compare.summary import per_fit
from experiments.harness.formats import Table
from experiments.simulation.draws import N_CLUSTERS
from experiments.simulation.family import FORMS, GRIDS, compatibility, in_tested_cells, row_name
from experiments.simulation.methods import PRINTED
from experiments.simulation.methods.readings import SKM_SUBSAMPLES
from experiments.simulation.summary import paper_summary

MIN_ARAND = (
    0.5  # Clusters count as found from this adjusted Rand index, which is halfway from chance to perfect.
)
FACTORS = {
    "design": "edge weights",
    "graph": "kind of graph",
    "grids": "grids",
    "subsamples": "SKM's subsamples",
    "form": "rival's form",
}


class Claim(NamedTuple):
    """A claim, which holds if a mean ``score`` reaches ``threshold``.

    If the claim is ``relative``, that score is SCEHG's less that of the method ``rival``. Otherwise it is the
    score of ``rival`` itself. A ``fixed_verdict`` is reported instead of the computed one.
    """

    text: str
    measure: str
    score: str
    threshold: float
    rival: str = PRINTED
    relative: bool = False
    fixed_verdict: str = ""

    def value(self, scehg: pd.DataFrame, rival: pd.DataFrame) -> pd.Series:
        return scehg[self.score] - rival[self.score] if self.relative else rival[self.score]


def _lead_claim(text: str, rival: str, score: str, threshold: float) -> Claim:
    """Return a claim that SCEHG's score exceeds that of ``rival`` by at least ``threshold``."""
    return Claim(
        f"{rival}{text}", f"SCEHG's lead in {SCORE_NAMES.get(score, score)}", score, threshold, rival, True
    )


# The thresholds turn the paper's words into numbers. Its own tables meet each one whose score they report.
CLAIMS = (
    Claim("SCEHG clusters well", "aRand", "arand", 0.9),
    Claim("SCEHG finds K", "share with K = 3", "right", 0.8),
    Claim("SCEHG seldom overestimates K", "share with K at most 3", "not_over", 0.95),
    Claim("SCEHG recovers the graphs", "J", "J", 0.5),
    Claim("SCEHG tells the graphs apart", "J of the differing edges", "differing_J", 0.5),
    _lead_claim(" clusters no better", "SKM", "arand", -0.05),
    _lead_claim("'s graphs are much worse", "SKM", "J", 0.1),
    _lead_claim(" clusters no better", "PRclust", "arand", -0.05),
    _lead_claim("'s graphs are much worse", "PRclust", "J", 0.1),
    Claim("PRclust has high TPR, low TNR", "TPR − TNR", "density", 0.5, "PRclust"),
    _lead_claim(" clusters much worse", "SCAN", "arand", 0.1),
    _lead_claim("'s graphs are much worse", "SCAN", "J", 0.1),
    Claim(
        "SCAN finds one cluster",
        "share of finished fits",
        "single",
        0.5,
        "SCAN",
        fixed_verdict="Cannot be checked",
    ),
)


def measure_claims(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each claim and reading, with the columns value, se, holds and compatible.

    Readings that differ only in a method which the claim is not about count once.
    """
    fits = per_fit(in_tested_cells(rows))
    fits = _with_measures(fits.assign(under=fits.k < N_CLUSTERS, over=fits.k > N_CLUSTERS))
    by_method = {method: own.droplevel("method") for method, own in fits.groupby("method")}
    compatibility_rows = compatibility(rows)

    def readings(claim: Claim) -> Iterator[pd.DataFrame]:
        for grids, count, form in product(GRIDS, SKM_SUBSAMPLES, FORMS.get(claim.rival, [claim.rival])):
            own, rival = row_name(PRINTED, grids), row_name(form, grids, count)
            values = claim.value(by_method[own], by_method[rival]).dropna()
            means = in_tested_cells(values.reset_index(name="value")).groupby(["design", "graph"], sort=False)
            matching = compatibility_rows[
                (compatibility_rows.grids == grids) & (compatibility_rows.subsamples == count)
            ]
            matching = matching[(matching.form == form) | (claim.rival != "SKM")]
            compatible = matching.groupby(["design", "graph"])["compatible"].any()
            names = {
                "claim": claim.text,
                "bar": claim.threshold,
                "grids": grids,
                "subsamples": count,
                "form": form,
            }
            methods = f"{own}, {rival}" if claim.relative else rival
            yield (
                means["value"]
                .agg(value="mean", se="sem")
                .join(compatible, how="inner")
                .assign(**names, methods=methods)
            )

    measured = pd.concat(part for claim in CLAIMS for part in readings(claim)).reset_index()
    same = ["claim", "design", "graph", "methods"]
    measured["compatible"] = measured.groupby(same)["compatible"].transform("any")
    measured = measured.drop_duplicates(same, ignore_index=True).drop(columns="methods")
    return measured.assign(holds=measured.value.round(9) >= measured.bar)


def paper_values(claim: Claim) -> pd.Series:
    """Return the claim's measure in the paper's own tables, for each kind of graph."""
    paper = in_tested_cells(paper_summary().drop(columns="graph")).set_index(["method", "graph", "scenario"])
    unreported = dict.fromkeys(["differing_tpr", "differing_tnr"], float("nan"))
    paper = _with_measures(paper.assign(under=paper.under / 100, over=paper.over / 100, **unreported))
    rival = "SCEHG" if claim.rival == PRINTED else claim.rival
    return claim.value(paper.loc["SCEHG"], paper.loc[rival]).groupby("graph").mean()


def verdict(measured: pd.DataFrame, compatible_only: bool = True) -> str:
    """Return the verdict on one claim, from its rows of `measure_claims`.

    The claim depends on a factor if changing only that factor takes its value from two standard errors above
    the threshold to two below. Factors are listed by how often that happens.
    """
    measured = measured[measured.compatible | (not compatible_only)]
    if measured.empty:
        return "No compatible reading"
    if measured.holds.all() or not measured.holds.any():
        return "Reproduced" if measured.holds.any() else "Not reproduced"
    margin = measured.value - measured.bar
    clear = measured.assign(above=margin >= 2 * measured.se, below=margin < -2 * measured.se)
    flips = {
        name: clear.groupby([other for other in FACTORS if other != factor])[["above", "below"]]
        .any()
        .all(axis=1)
        .mean()
        for factor, name in FACTORS.items()
    }
    deciding = [name for name in sorted(flips, key=lambda name: -flips[name]) if flips[name]]
    return f"Depends on {', '.join(deciding)}" if deciding else "Too close to call"


def verdicts_table(measured: pd.DataFrame) -> Table:
    lines = []
    for claim in CLAIMS:
        claim_rows = measured[measured.claim == claim.text]
        holds = claim_rows.holds[claim_rows.compatible]
        lines.append(
            {
                "The paper's claim": claim.text,
                "Test": f"{claim.measure} at least {claim.threshold:g}".replace("-", "−"),
                "Verdict": claim.fixed_verdict or verdict(claim_rows),
                "Compatible readings that pass": f"{holds.sum()}/{len(holds)}",
                "All readings that pass": f"{claim_rows.holds.sum()}/{len(claim_rows)}",
            }
        )
    caption = (
        "J scores a graph as TPR + TNR − 1, which is 1 if it is right and 0 at chance. SCEHG's lead is its "
        "score minus the rival's. A fit that fails is scored as chance, and so are the graphs of a fit whose "
        f"aRand is under {MIN_ARAND}."
    )
    return Table(pd.DataFrame(lines), measured, caption, n_labels=3)


def _with_measures(scores: pd.DataFrame) -> pd.DataFrame:
    """Add the measures that the claims use. J is Youden's index, TPR + TNR - 1.

    A failed fit scores as chance, and so do the graphs of a fit that missed the clusters, because neither
    tells a user anything.
    """
    failed, found = scores.k.isna(), scores.arand >= MIN_ARAND
    return scores.assign(
        arand=scores.arand.fillna(0),
        right=(1.0 - scores.under - scores.over).mask(failed, 0),
        not_over=1.0 - scores.over,
        single=(scores.k == 1).astype(float).mask(failed),
        J=(scores.tpr + scores.tnr - 1).where(found, 0),
        differing_J=(scores.differing_tpr + scores.differing_tnr - 1).where(found, 0),
        density=(scores.tpr - scores.tnr).where(found, 0),
    )

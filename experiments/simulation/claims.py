"""The claims of the paper's section 4, measured in every reading of `family`, and the rule for a verdict."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import pandas as pd

from experiments.compare.columns import SCORE_NAMES
from experiments.compare.summary import per_fit
from experiments.harness.formats import Table
from experiments.simulation.draws import N_CLUSTERS
from experiments.simulation.family import FORMS, GRIDS, compatibility, in_family, row_name
from experiments.simulation.methods import PRINTED
from experiments.simulation.methods.readings import SKM_SUBSAMPLES
from experiments.simulation.summary import paper_summary

FOUND = 0.5  # the aRand from which clusters count as found: halfway from chance to perfect
FACTORS = {
    "design": "edge weights",
    "graph": "kind of graph",
    "grids": "grids",
    "subsamples": "SKM's subsamples",
    "form": "rival's form",
}


class Claim(NamedTuple):
    """It holds where SCEHG's mean ``score``, less that of a ``rival``, reaches ``bar``.

    A claim that is not ``relative`` is about the rival's own score. ``doubt`` takes the place of a verdict.
    """

    text: str
    measure: str
    score: str
    bar: float
    rival: str = PRINTED
    relative: bool = False
    doubt: str = ""

    def value(self, own: pd.DataFrame, rival: pd.DataFrame) -> pd.Series:
        return own[self.score] - rival[self.score] if self.relative else rival[self.score]


def _lead(text: str, rival: str, score: str, bar: float) -> Claim:
    return Claim(
        f"{rival}{text}", f"SCEHG's lead in {SCORE_NAMES.get(score, score)}", score, bar, rival, True
    )


# The bars put numbers to the paper's words. Its own tables clear every one that they have the scores for.
CLAIMS = (
    Claim("SCEHG clusters well", "aRand", "arand", 0.9),
    Claim("SCEHG finds K", "share with K = 3", "right", 0.8),
    Claim("SCEHG seldom overestimates K", "share with K at most 3", "not_over", 0.95),
    Claim("SCEHG recovers the graphs", "J", "J", 0.5),
    Claim("SCEHG tells the graphs apart", "J of the differing edges", "differing_J", 0.5),
    _lead(" clusters at best as well", "SKM", "arand", -0.05),
    _lead("'s graphs are much worse", "SKM", "J", 0.1),
    _lead(" clusters at best as well", "PRclust", "arand", -0.05),
    _lead("'s graphs are much worse", "PRclust", "J", 0.1),
    Claim("PRclust has high TPR, low TNR", "TPR − TNR", "density", 0.5, "PRclust"),
    _lead(" clusters much worse", "SCAN", "arand", 0.1),
    _lead("'s graphs are much worse", "SCAN", "J", 0.1),
    Claim(
        "SCAN finds one cluster", "share of finished fits", "single", 0.5, "SCAN", doubt="Cannot be checked"
    ),
)


def measure_claims(rows: pd.DataFrame) -> pd.DataFrame:
    """One row a claim and reading: the mean ``value``, its ``se``, if it ``holds``, and if it is compatible.

    Readings that differ only in a method which the claim is not about count once.
    """
    fits = per_fit(in_family(rows))
    fits = _with_measures(fits.assign(under=fits.k < N_CLUSTERS, over=fits.k > N_CLUSTERS))
    by_method = {method: own.droplevel("method") for method, own in fits.groupby("method")}
    allowed = compatibility(rows)

    def readings(claim: Claim) -> Iterator[pd.DataFrame]:
        for grids, count, form in product(GRIDS, SKM_SUBSAMPLES, FORMS.get(claim.rival, [claim.rival])):
            own, rival = row_name(PRINTED, grids), row_name(form, grids, count)
            values = claim.value(by_method[own], by_method[rival]).dropna()
            means = in_family(values.reset_index(name="value")).groupby(["design", "graph"], sort=False)
            fitting = allowed[(allowed.grids == grids) & (allowed.subsamples == count)]
            fitting = fitting[(fitting.form == form) | (claim.rival != "SKM")]
            compatible = fitting.groupby(["design", "graph"])["compatible"].any()
            names = {"claim": claim.text, "bar": claim.bar, "grids": grids, "subsamples": count, "form": form}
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
    """The claim's measure in the paper's tables, over the family's cells, for each kind of graph."""
    paper = in_family(paper_summary().drop(columns="graph")).set_index(["method", "graph", "scenario"])
    unreported = dict.fromkeys(["differing_tpr", "differing_tnr"], float("nan"))
    paper = _with_measures(paper.assign(under=paper.under / 100, over=paper.over / 100, **unreported))
    rival = "SCEHG" if claim.rival == PRINTED else claim.rival
    return claim.value(paper.loc["SCEHG"], paper.loc[rival]).groupby("graph").mean()


def verdict(measured: pd.DataFrame, compatible_only: bool = True) -> str:
    """The verdict on one claim's rows of `measure_claims`, from the compatible ones or from all.

    It depends on a factor if changing that alone takes it from two standard errors above its bar to two
    below. Factors come in the order of how often that happens.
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
        own = measured[measured.claim == claim.text]
        holds = own.holds[own.compatible]
        lines.append(
            {
                "The paper's claim": claim.text,
                "Test": f"{claim.measure} at least {claim.bar:g}".replace("-", "−"),
                "Verdict": claim.doubt or verdict(own),
                "Holds": f"{holds.sum()}/{len(holds)}",
                "Holds without the rule": f"{own.holds.sum()}/{len(own)}",
            }
        )
    caption = (
        "Holds counts the compatible readings that pass the test, and the last column counts all readings. "
        "J is TPR + TNR − 1. A fit that fails scores as chance, and so do the graphs of one whose aRand is "
        f"under {FOUND}."
    )
    return Table(pd.DataFrame(lines), measured, caption, n_labels=3)


def _with_measures(scores: pd.DataFrame) -> pd.DataFrame:
    """A failed fit tells its user nothing, and nor do graphs without their clusters: both score as chance."""
    failed, found = scores.k.isna(), scores.arand >= FOUND
    return scores.assign(
        arand=scores.arand.fillna(0),
        right=(1.0 - scores.under - scores.over).mask(failed, 0),
        not_over=1.0 - scores.over,
        single=(scores.k == 1).astype(float).mask(failed),
        J=(scores.tpr + scores.tnr - 1).where(found, 0),
        differing_J=(scores.differing_tpr + scores.differing_tnr - 1).where(found, 0),
        density=(scores.tpr - scores.tnr).where(found, 0),
    )

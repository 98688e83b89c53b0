"""The claims of the paper's section 4, measured in every reading of `family`, and the rule for a verdict."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.harness.formats import Table
from experiments.simulation.draws import N_CLUSTERS, SCENARIOS
from experiments.simulation.family import CELLS, DESIGNS, FORMS, GRIDS, row_name
from experiments.simulation.methods import PRINTED, label
from experiments.simulation.summary import HEADLINE, SCORE_NAMES, paper_summary, per_fit, summarize

N_NEAREST = 3
FACTORS = {"design": "edge weights", "graph": "kind of graph", "grids": "grids", "form": "rival's form"}


class Claim(NamedTuple):
    """It holds where the mean of ``value`` reaches ``bar``. ``value`` gets SCEHG's scores and the rival's."""

    text: str
    measure: str
    bar: float
    value: Callable[[pd.DataFrame, pd.DataFrame], pd.Series]
    rival: str = PRINTED


def _lead(text: str, rival: str, score: str, bar: float) -> Claim:
    measure = f"SCEHG's lead in {SCORE_NAMES.get(score, score)}"
    return Claim(f"{rival}{text}", measure, bar, lambda own, other: own[score] - other[score], rival)


# The bars put numbers to the paper's words. Its own tables clear every one, for both kinds of graph.
CLAIMS = (
    Claim("SCEHG clusters well", "aRand", 0.9, lambda own, _: own.arand),
    Claim("SCEHG finds K", "share with K = 3", 0.8, lambda own, _: 1 - own.under - own.over),
    Claim("SCEHG seldom overestimates K", "share with K at most 3", 0.95, lambda own, _: 1 - own.over),
    Claim("SCEHG recovers the graphs", "J", 0.5, lambda own, _: own.J),
    _lead(" clusters at best as well", "SKM", "arand", -0.05),
    _lead("'s graphs are much worse", "SKM", "J", 0.1),
    _lead(" clusters at best as well", "PRclust", "arand", -0.05),
    _lead("'s graphs are much worse", "PRclust", "J", 0.1),
    Claim(
        "PRclust has high TPR, low TNR", "TPR − TNR", 0.5, lambda _, other: other.tpr - other.tnr, "PRclust"
    ),
    _lead(" clusters much worse", "SCAN", "arand", 0.1),
    _lead("'s graphs are much worse", "SCAN", "J", 0.1),
    Claim("SCAN finds one cluster", "share of finished fits", 0.5, lambda _, other: other.single, "SCAN"),
)


def in_family(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the family's cells, with their kind of ``graph``."""
    cells = [(scenario, *size, SCENARIOS[scenario][1]) for scenario, size in CELLS.items()]
    return rows.merge(pd.DataFrame(cells, columns=["scenario", "n_k", "p", "graph"]))


def measure_claims(rows: pd.DataFrame) -> pd.DataFrame:
    """One row a claim, reading and kind of graph: the mean ``value``, its ``se``, and if it ``holds``."""
    fits = per_fit(in_family(rows))
    fits = _with_measures(fits.assign(under=fits.k < N_CLUSTERS, over=fits.k > N_CLUSTERS))
    by_method = {method: own.droplevel("method") for method, own in fits.groupby("method")}

    def readings(claim: Claim) -> Iterator[pd.DataFrame]:
        for grids, form in product(GRIDS, FORMS.get(claim.rival, [claim.rival])):
            values = claim.value(by_method[row_name(PRINTED, grids)], by_method[row_name(form, grids)])
            means = in_family(values.reset_index(name="value")).groupby(["design", "graph"])["value"]
            yield means.agg(value="mean", se="sem").assign(
                claim=claim.text, bar=claim.bar, grids=grids, form=form
            )

    measured = pd.concat(part for claim in CLAIMS for part in readings(claim)).reset_index()
    measured = measured.dropna(subset="value").reset_index(drop=True)
    picked = nearest_readings(rows).head(N_NEAREST)
    nearest = set(zip(picked.design, picked.grids, picked.form, strict=True))
    measured["nearest"] = [
        any((row.design, row.grids, skm) in nearest for skm in _skm_forms(row.form))
        for row in measured.itertuples()
    ]
    return measured.assign(holds=measured.value.round(9) >= measured.bar)


def paper_values(claim: Claim) -> pd.Series:
    """The claim's measure in the paper's tables, over the family's cells, for each kind of graph."""
    paper = in_family(paper_summary().drop(columns="graph")).set_index(["method", "graph", "scenario"])
    paper = _with_measures(paper.assign(under=paper.under / 100, over=paper.over / 100))
    rival = "SCEHG" if claim.rival == PRINTED else claim.rival
    return claim.value(paper.loc["SCEHG"], paper.loc[rival]).groupby("graph").mean()


def verdict(measured: pd.DataFrame) -> str:
    """The verdict on one claim's rows of `measure_claims`.

    It depends on a factor if changing that alone takes it from two standard errors above its bar to two
    below. Factors come in the order of how often that happens.
    """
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


def nearest_readings(rows: pd.DataFrame) -> pd.DataFrame:
    """The readings, by the root mean square ``distance`` of their scores from the paper's, cell by cell.

    SCAN is left out, as the paper's SCAN rows seem to cover only some of its fits.
    """
    ours = summarize(in_family(rows)).set_index(["design", "method", "scenario"]).sort_index()[HEADLINE]
    paper = in_family(paper_summary().drop(columns="graph")).set_index(["method", "scenario"])[HEADLINE]
    readings = []
    for design, grids, form in product(DESIGNS, GRIDS, FORMS["SKM"]):
        names = {"SCEHG": PRINTED, "SKM": form, "PRclust": "PRclust"}
        scores = pd.concat({name: ours.loc[design, row_name(names[name], grids)] for name in names})
        distance = np.sqrt(((scores - paper.loc[scores.index].to_numpy()) ** 2).mean(axis=None))
        reading = {"design": design, "grids": grids, "form": form, "distance": distance}
        readings.append(reading | scores.loc["SCEHG"].mean().to_dict())
    return pd.DataFrame(readings).sort_values("distance", kind="stable", ignore_index=True)


def verdicts_table(measured: pd.DataFrame) -> Table:
    lines = []
    for claim in CLAIMS:
        own = measured[measured.claim == claim.text]
        lines.append(
            {
                "The paper's claim": claim.text,
                "Test": f"{claim.measure} at least {claim.bar:g}".replace("-", "−"),
                "Verdict": verdict(own) if len(own) else "No fit finished",
                "Holds": f"{own.holds.sum()}/{len(own)}",
                "Nearest": f"{own.holds[own.nearest].sum()}/{own.nearest.sum()}",
            }
        )
    caption = (
        "Holds counts the readings that pass the test, hubs and small worlds apart. Nearest counts those "
        "nearest to the paper's tables, which were picked after the fact. J is TPR + TNR − 1."
    )
    return Table(pd.DataFrame(lines), measured, caption, n_labels=3)


def nearest_table(rows: pd.DataFrame) -> Table:
    numbers = nearest_readings(rows)
    shown = numbers.head(N_NEAREST).assign(form=lambda table: table.form.map(label))
    shown[["distance", *HEADLINE]] = shown[["distance", *HEADLINE]].map("{:z.3f}".format)
    names = {"design": "Edge weights", "grids": "Grids", "form": "SKM", "distance": "Distance"}
    caption = (
        f"Picked after the fact: the {N_NEAREST} of {len(numbers)} readings with the least root mean square "
        "distance from the paper's aRand, TPR, TNR and FDR of SCEHG, SKM and PRclust. The scores are SCEHG's."
    )
    return Table(shown.rename(columns=names | SCORE_NAMES), numbers, caption, n_labels=3)


def _with_measures(scores: pd.DataFrame) -> pd.DataFrame:
    """A failed fit tells its user nothing, so it scores what chance does."""
    failed = scores.k.isna()
    return scores.assign(
        arand=scores.arand.fillna(0),
        J=(scores.tpr + scores.tnr - 1).fillna(0),
        under=scores.under.astype(float).mask(failed, 1),
        over=scores.over.astype(float),
        single=(scores.k == 1).astype(float).mask(failed),
    )


def _skm_forms(form: str) -> tuple[str, ...]:
    return (form,) if form in FORMS["SKM"] else FORMS["SKM"]

"""How the clusters follow what is known of the subjects, in shares, means and words."""

import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..cohort import Cohort
from ..covariates import associations
from ..io.inputs import covariate_table
from .grammar import figure, joined

MAX_DESCRIBED = 3
MAX_NAMED = 5
MAX_CLUSTERS = 4  # in one sentence
INSEPARABLE = 0.8  # a Cramér's V with the site, at which adjusting leaves only a third of a column's variance

# The whole name must match, since the site of a lesion or a motion disorder is a diagnosis.
SITE = re.compile(
    r"((scan|scanning|mri|imaging|study|acquisition) ?)?"
    r"(site|scanner|cent(er|re)|batch|hospital|institution)s?( ?(id|name|code|\d+))?"
)
MOTION = re.compile(
    r"((head|mean|median|max|avg|average|func|rest|rel|abs|std|rms) ?)*"
    r"(fd|motion|dvars|rmsd?|head ?movement|(framewise ?)?displacement)"
    r"( ?(mean|median|max|avg|mm|power|jenkinson))*"
)
DERIVED = {
    "scan_folder": "the folder that holds each scan",
    "scan_length": "each scan's number of time points",
}


def cluster_profiles(labels: Any, known: pd.DataFrame, tested: pd.DataFrame) -> pd.DataFrame:
    """Give each cluster's share of every category, or its mean, for the `tested` rows of the associations."""
    kinds = dict(zip(tested.covariate, tested.kind, strict=True))
    rows: list[tuple[Any, ...]] = []
    for name, column in known[list(kinds)].items():
        clusters = column.dropna().groupby(np.asarray(labels)[column.notna()])
        if kinds[name] == "number":
            rows += [(name, None, k, len(own), np.nan, own.mean(), own.std()) for k, own in clusters]
            continue
        for level in sorted(column.dropna().unique()):
            text = f"{level:.10g}" if isinstance(level, float) else level
            rows += [(name, text, k, len(own), (own == level).mean(), np.nan, np.nan) for k, own in clusters]
    return pd.DataFrame(
        rows, columns=["covariate", "category", "cluster", "n_subjects", "share", "mean", "sd"]
    )


def clearest_first(table: pd.DataFrame) -> pd.DataFrame:
    """Sort associations by p-value, and then by strength, which counts for less where many values lack."""
    known = table.n_subjects / (table.n_subjects + table.n_missing)
    return table.iloc[np.lexsort((-table.strength * known, table.p_value))]


def usual_causes(names: Iterable[str]) -> list[str]:
    """The columns that are named as a site or as head motion."""
    return [name for name in names if _named(SITE, [name]) or _named(MOTION, [name])]


def phenotype_finding(model: Any, cohort: Cohort, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Describe the clearest associations, and say which usual causes of clusters remain open."""
    known, sentences = covariate_table(cohort), []
    if "associations.csv" in tables and len(tested := tables["associations.csv"].dropna(subset="p_value")):
        clear = clearest_first(tested[tested.p_value <= 0.05 / len(tested)])  # Bonferroni's threshold
        sentences = [f"No phenotype shows a clear association with the clusters ({len(tested)} compared)."]
        if len(clear):
            adjusted = getattr(model, "confounds_", [])
            sentences = _associated(clear, tables["cluster_phenotypes.csv"], known, adjusted)
    given = list(known.dropna(axis=1, how="all"))
    if (
        own := getattr(model, "associations_", None)
    ) is not None:  # Python can pass columns beside the cohort
        given += list(own.covariate)
    causes = {"head motion (such as mean_fd)": MOTION, "site (such as site or scanner)": SITE}
    if lacking := [cause for cause, pattern in causes.items() if not _named(pattern, given)]:
        sentences.append(
            f"No column was given that is named for {' or for '.join(lacking)}. Motion and site are the "
            "usual causes of clusters, so rule them out before you take these for subtypes."
        )
    return sentences


def _associated(
    clear: pd.DataFrame, profiles: pd.DataFrame, known: pd.DataFrame, adjusted: list[str]
) -> list[str]:
    """Only its own name makes a column the site or motion: folders and lengths can follow a diagnosis."""
    codes = {name: pd.factorize(known[name])[0].tolist() for name in clear.covariate}
    own = [codes[name] for name in codes if name not in DERIVED]
    names = [name for name in codes if name not in DERIVED or codes[name] not in own]  # a copy adds nothing
    unadjusted = [name for name in names if name not in adjusted]
    site, motion = _named(SITE, unadjusted)[:1], _named(MOTION, unadjusted)[:1]

    shown = list(dict.fromkeys([*site, *motion, *names]))
    sentences = [
        f"The clusters are associated with {joined(shown, MAX_NAMED)}.",
        *(_described(clear[clear.covariate == name].iloc[0], profiles) for name in shown[:MAX_DESCRIBED]),
    ]
    if site or motion:
        others = clear.covariate[(clear.kind == "category") & ~clear.covariate.isin(DERIVED)]
        tied = _tied_to(known[site[0]], known[[n for n in others if not _named(SITE, [n])]]) if site else []
        options = f"--method refined --adjust {shlex.join([*site, *motion])}"
        options += ", besides your present adjustments" * bool(adjusted)
        advice = f"Check with {options}."
        if tied:
            advice = (
                f"In this cohort {site[0]} can hardly be told from {joined(tied, MAX_NAMED)}, so adjusting "
                "for the site would remove such differences too. If you do not study them, check with "
                f"{options}."
            )
        sentences.append(
            f"As they follow {joined([*site, *motion])}, they may reflect how the scans were made rather "
            f"than the subjects. {advice}"
        )
    return sentences + [
        f"The column {name} is {meaning}. It may stand for how the scans were made, or for the very groups "
        "that you study, such as patients and controls. Only the first would count against the clusters."
        for name, meaning in DERIVED.items()
        if name in unadjusted and not site
    ]


def _described(association: pd.Series, profiles: pd.DataFrame) -> str:
    name, rows = association.covariate, profiles[profiles.covariate == association.covariate]
    if (rows.n_subjects > 1).groupby(
        rows.cluster
    ).any().sum() > 1:  # a lone subject is 0% or 100% of anything
        rows = rows[rows.n_subjects > 1]
    if association.kind == "number":
        rows = rows.sort_values("mean", ascending=False, kind="stable")
        parts = [f"{figure(row.mean)} in cluster {row.cluster}" for row in rows.itertuples()]
        values = f"The mean of {name} is {_span(parts)}"
    elif (commonest := rows.loc[rows.groupby("cluster").share.idxmax()]).category.nunique() > 2:
        parts = [
            f"{row.category} in cluster {row.cluster} ({row.share:.0%})" for row in commonest.itertuples()
        ]
        values = f"The commonest {name} is {joined(parts, MAX_CLUSTERS)}"
    else:  # the category whose share differs most
        category = rows.groupby("category").share.agg(np.ptp).round(9).idxmax()
        rows = rows[rows.category == category].sort_values("share", ascending=False, kind="stable")
        parts = [f"{row.share:.0%} of cluster {row.cluster}" for row in rows.itertuples()]
        values = f"Subjects whose {name} is {category} make up {_span(parts)}"
    among = f", among the {association.n_subjects} subjects with a value" if association.n_missing else ""
    return f"{values} ({association.measure} = {association.strength:.2f}{among})."


def _span(falling: list[str]) -> str:
    return joined(falling) if len(falling) <= MAX_CLUSTERS else f"between {falling[-1]} and {falling[0]}"


def _named(pattern: re.Pattern[str], names: Iterable[str]) -> list[str]:
    return [name for name in names if pattern.fullmatch(re.sub(r"[\W_]+", " ", name).strip().casefold())]


def _tied_to(site: pd.Series, others: pd.DataFrame) -> list[str]:
    """The columns of categories that hardly vary within a site."""
    known = site.notna().to_numpy()
    found = associations(pd.factorize(site[known])[0], others[known], kinds=dict.fromkeys(others, "category"))
    return list(found.covariate[found.strength >= INSEPARABLE])

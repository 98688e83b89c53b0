"""Describe how the clusters relate to phenotypes such as age, diagnosis, site and head motion."""

import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..cohort import Cohort
from ..covariates import Kinds, associations, clean_covariates, is_category
from ..io.inputs import covariate_table
from .formatting import format_count, format_list, format_number

MAX_DESCRIBED = 3
MAX_NAMED = 5
MAX_CLUSTERS_PER_SENTENCE = 4
# If a column has this Cramér's V with the site, adjusting for the site leaves only a third of its variance.
CONFOUNDED_CRAMERS_V = 0.8

# The whole name must match, because a column such as lesion_site or motion_sickness is a diagnosis.
SITE_PATTERN = re.compile(
    r"((scan|scanning|mri|imaging|study|acquisition) ?)?"
    r"(site|scanner|cent(er|re)|batch|hospital|institution)s?( ?(id|name|code|\d+))?"
)
MOTION_PATTERN = re.compile(
    r"((head|mean|median|max|avg|average|func|rest|rel|abs|std|rms) ?)*"
    r"(fd|motion|dvars|rmsd?|head ?movement|(framewise ?)?displacement)"
    r"( ?(mean|median|max|avg|mm|power|jenkinson))*"
)
# These columns are added by scehg, and do not come from the user's table.
DERIVED_COLUMNS = {
    "scan_folder": "the folder that holds each scan",
    "scan_length": "each scan's number of time points",
}


def phenotypes_to_plot(cohort: Cohort, kinds: Kinds) -> pd.DataFrame:
    """Return the phenotypes as the tests of association read them, with no category left as numbers."""
    columns = clean_covariates(covariate_table(cohort), len(cohort.subjects), kinds)
    return columns.astype({name: object for name, column in columns.items() if is_category(column, kinds)})


def cluster_phenotype_table(labels: Any, phenotypes: pd.DataFrame, tested: pd.DataFrame) -> pd.DataFrame:
    """Return each cluster's mean of a numerical phenotype, or its share of every category.

    `tested` holds the rows of associations.csv for the phenotypes to include.
    """
    kinds = dict(zip(tested.covariate, tested.kind, strict=True))
    rows: list[tuple[Any, ...]] = []
    for name, column in phenotypes[list(kinds)].items():
        clusters = column.dropna().groupby(np.asarray(labels)[column.notna()])
        if kinds[name] == "number":
            rows += [
                (name, None, k, len(values), np.nan, values.mean(), values.std()) for k, values in clusters
            ]
            continue
        for level in sorted(column.dropna().unique()):
            text = f"{level:.10g}" if isinstance(level, float) else level
            rows += [
                (name, text, k, len(values), (values == level).mean(), np.nan, np.nan)
                for k, values in clusters
            ]
    return pd.DataFrame(
        rows, columns=["covariate", "category", "cluster", "n_subjects", "share", "mean", "sd"]
    )


def sort_associations(table: pd.DataFrame) -> pd.DataFrame:
    """Sort associations by p-value. Break ties by strength, weighted by the share of values not missing."""
    observed_share = table.n_subjects / (table.n_subjects + table.n_missing)
    return table.iloc[np.lexsort((-table.strength * observed_share, table.p_value))]


def site_and_motion_columns(names: Iterable[str]) -> list[str]:
    """Return the column names that suggest a site or head motion, the usual causes of spurious clusters."""
    return [
        name
        for name in names
        if _matching_names(SITE_PATTERN, [name]) or _matching_names(MOTION_PATTERN, [name])
    ]


def describe_phenotypes(model: Any, cohort: Cohort, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Describe the significant associations, and point out if no column for site or motion was given."""
    phenotypes, sentences = covariate_table(cohort), []
    if "associations.csv" in tables and len(tested := tables["associations.csv"].dropna(subset="p_value")):
        # The threshold has Bonferroni's correction.
        significant = sort_associations(tested[tested.p_value <= 0.05 / len(tested)])
        sentences = [
            f"The clusters were compared with {format_count(len(tested), 'phenotype')}, and no clear "
            "association was found."
        ]
        if len(significant):
            adjusted = getattr(model, "confounds_", [])
            sentences = _describe_associations(
                significant, tables["cluster_phenotypes.csv"], phenotypes, adjusted
            )
    given = list(phenotypes.dropna(axis=1, how="all"))
    # From Python, the fit may have been given columns that the cohort does not hold.
    if (fit_associations := getattr(model, "associations_", None)) is not None:
        given += list(fit_associations.covariate)
    causes = {"head motion (such as mean_fd)": MOTION_PATTERN, "site (such as site or scanner)": SITE_PATTERN}
    if missing := [cause for cause, pattern in causes.items() if not _matching_names(pattern, given)]:
        sentences.append(
            f"The phenotypes seem to have no column for {' or for '.join(missing)}. Differences in motion "
            "and site often produce clusters, so rule them out before you interpret these as subtypes."
        )
    return sentences


def _describe_associations(
    significant: pd.DataFrame, profiles: pd.DataFrame, phenotypes: pd.DataFrame, adjusted: list[str]
) -> list[str]:
    """Describe the significant associations, and give advice if site or motion is among them.

    Only a column's name marks it as site or motion. A scan's folder or length does not count, because those
    can follow the diagnosis, and adjusting for them would then remove the effect under study.
    """
    codes = {name: pd.factorize(phenotypes[name])[0].tolist() for name in significant.covariate}
    user_codes = [codes[name] for name in codes if name not in DERIVED_COLUMNS]
    # Leave out a derived column that only repeats one of the user's columns.
    names = [name for name in codes if name not in DERIVED_COLUMNS or codes[name] not in user_codes]
    unadjusted = [name for name in names if name not in adjusted]
    site, motion = (
        _matching_names(SITE_PATTERN, unadjusted)[:1],
        _matching_names(MOTION_PATTERN, unadjusted)[:1],
    )

    shown = list(dict.fromkeys([*site, *motion, *names]))
    sentences = [
        f"The clusters are associated with {format_list(shown, MAX_NAMED)}.",
        *(
            _describe_association(significant[significant.covariate == name].iloc[0], profiles)
            for name in shown[:MAX_DESCRIBED]
        ),
    ]
    if site or motion:
        others = significant.covariate[
            (significant.kind == "category") & ~significant.covariate.isin(DERIVED_COLUMNS)
        ]
        confounded = (
            _confounded_with_site(
                phenotypes[site[0]], phenotypes[[n for n in others if not _matching_names(SITE_PATTERN, [n])]]
            )
            if site
            else []
        )
        options = f"--method refined --adjust {shlex.join([*site, *motion])}"
        options += ", besides your present adjustments" * bool(adjusted)
        advice = f"To check, fit again with {options}."
        if confounded:
            advice = (
                f"In this cohort, {site[0]} largely determines {format_list(confounded, MAX_NAMED)}, so "
                "adjusting for the site would remove those differences too. If they are not what you "
                f"study, fit again with {options}."
            )
        sentences.append(
            f"Because the clusters are associated with {format_list([*site, *motion])}, they may reflect how "
            f"the scans were made rather than the subjects' brains. {advice}"
        )
    return sentences + [
        f"The column {name} was added by scehg, and gives {meaning}. If it reflects how the scans were made, "
        "the clusters may be an artefact. If it only reflects the groups that you study, such as patients "
        "and controls, it does not count against them."
        for name, meaning in DERIVED_COLUMNS.items()
        if name in unadjusted and not site
    ]


def _describe_association(association: pd.Series, profiles: pd.DataFrame) -> str:
    """Return a sentence that gives one phenotype's means or shares in the clusters."""
    name, rows = association.covariate, profiles[profiles.covariate == association.covariate]
    # A cluster of one subject has 0% or 100% of any category, so leave those out if two others remain.
    if (rows.n_subjects > 1).groupby(rows.cluster).any().sum() > 1:
        rows = rows[rows.n_subjects > 1]
    if association.kind == "number":
        rows = rows.sort_values("mean", ascending=False, kind="stable")
        parts = [f"{format_number(row.mean)} in cluster {row.cluster}" for row in rows.itertuples()]
        values = f"The mean of {name} is {_list_or_range(parts)}"
    elif (commonest := rows.loc[rows.groupby("cluster").share.idxmax()]).category.nunique() > 2:
        parts = [
            f"{row.category} for {row.share:.0%} of cluster {row.cluster}" for row in commonest.itertuples()
        ]
        values = f"The phenotype {name} is {format_list(parts, MAX_CLUSTERS_PER_SENTENCE)}"
    else:
        # Describe the category whose share differs most between the clusters.
        category = rows.groupby("category").share.agg(np.ptp).round(9).idxmax()
        rows = rows[rows.category == category].sort_values("share", ascending=False, kind="stable")
        parts = [f"{row.share:.0%} of cluster {row.cluster}" for row in rows.itertuples()]
        values = f"Subjects whose {name} is {category} make up {_list_or_range(parts)}"
    among = f", among the {association.n_subjects} subjects with a value" if association.n_missing else ""
    return f"{values} ({association.measure} = {association.strength:.2f} on a scale from 0 to 1{among})."


def _list_or_range(descending: list[str]) -> str:
    return (
        format_list(descending)
        if len(descending) <= MAX_CLUSTERS_PER_SENTENCE
        else f"between {descending[-1]} and {descending[0]}"
    )


def _matching_names(pattern: re.Pattern[str], names: Iterable[str]) -> list[str]:
    return [name for name in names if pattern.fullmatch(re.sub(r"[\W_]+", " ", name).strip().casefold())]


def _confounded_with_site(site: pd.Series, others: pd.DataFrame) -> list[str]:
    """Return the names of the categorical columns that hardly vary within a site."""
    has_site = site.notna().to_numpy()
    table = associations(
        pd.factorize(site[has_site])[0], others[has_site], kinds=dict.fromkeys(others, "category")
    )
    return list(table.covariate[table.strength >= CONFOUNDED_CRAMERS_V])

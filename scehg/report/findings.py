"""Summarise a result in the sentences that open the report and that the command line prints."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..cohort import Cohort
from ..core.errors import listing
from .formatting import format_count, format_list
from .phenotypes import describe_phenotypes
from .survival import resampling_sentence
from .tables import display_names, has_axes, is_refined

NOT_DIAGNOSES = "The clusters are numbered by size, starting with 0 for the largest. They are not diagnoses."
# Our studies show SCEHG to be accurate with up to this many regions.
MANY_REGIONS = 50
# In a small cohort, an axis can reach this stability by chance.
MIN_AXIS_STABILITY = 0.5


def describe_fit(model: Any, cohort: Cohort, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Return the sentences that say what a fit found. The first is the report's headline."""
    sentences = _describe_refined(model) if is_refined(model) else _describe_scehg(model)
    if model.n_clusters_ > 1:
        if "survival.csv" in tables:
            sentences += _describe_failed_checks(tables["survival.csv"])
        sentences += [cause.describe(display_names(cohort)) for cause in getattr(model, "_local_causes", [])]
        sentences += [*describe_phenotypes(model, cohort, tables), NOT_DIAGNOSES]
    elif has_axes(model):
        sentences.append(_describe_axes(model.axis_stability_, tables.get("axis_associations.csv")))
    if getattr(model, "confound_kinds_", None):
        sentences.append(
            f"The analysis was adjusted for {describe_confounds(model)}. "
            "If a column was read in the wrong way, name it after --categories or --numbers."
        )
    if "power.csv" in tables:
        sentences.append(describe_power(tables["power.csv"]))
    return sentences


def describe_confounds(model: Any) -> str:
    """List the confounds, and say whether each was read as categories or as a number."""
    coder, names = model._coder, []
    for name in model.confounds_:
        if name in coder.categories:
            names.append(f"{name} (as {len(coder.categories[name])} categories)")
        else:
            span = " from {:.4g} to {:.4g}".format(*coder.ranges[name]) if name in coder.ranges else ""
            names.append(f"{name} (as a number{span})")
    return format_list(names)


def describe_power(table: pd.DataFrame) -> str:
    """Describe the smallest simulated effect that was reliably found, or say that none was."""
    row = table[table.smallest].iloc[0] if table.smallest.any() else table.iloc[-1]
    effect = (
        f"half of the subjects differed by {row.correlation_change:.2f} in the correlations of "
        f"{format_count(row.n_edges, 'edge')} (Cohen's d = {row.effect_size:.1f})"
    )
    opening = "To see what this study could have found, artificial subgroups were added to its data."
    trials = f"{row.found:.0%} of {format_count(row.n_draws, 'trial')}"
    if not table.smallest.any():
        return (
            f"{opening} The study has little power: even when {effect}, "
            f"the subgroup was found in only {trials}."
        )
    return f"{opening} In the weakest one that was found reliably (in {trials}), {effect}."


def describe_prediction(
    placed: pd.DataFrame, replication: Any, sizes: list[int], cohort: Cohort
) -> list[str]:
    """Say which clusters the new subjects were assigned to, and whether the subtypes replicate."""
    counts = np.bincount(placed.cluster, minlength=len(sizes)).tolist()
    n_atypical = placed.atypical.sum()
    where = f"{len(sizes)} clusters, which received {format_list(counts, 12)} of them"
    sentences = [
        f"Placed {format_count(len(placed), 'subject')} in the first cohort's "
        f"{where if len(sizes) > 1 else 'only cluster'}.",
        replication.verdict,
        f"Of these subjects, {n_atypical} ({placed.atypical.mean():.0%}) "
        f"{'is' if n_atypical == 1 else 'are'} atypical. An atypical subject resembles none of the "
        "clusters. Expect up to about 5% in a cohort that is like the first.",
    ]
    if replication.arand is not None:
        opening = f"Analysed on its own, the new cohort has {replication.n_clusters} clusters."
        if replication.n_clusters == 1:
            opening = f"For comparison, the new cohort was divided into {len(sizes)} clusters anyway."
        sentences.insert(
            2,
            f"{opening} Their agreement with the predicted clusters is {replication.arand:.2f} (the adjusted "
            "Rand index, where 1 is perfect and 0 is chance). The pattern of differences between the "
            f"clusters has a correlation of {replication.map_agreement:.2f} with that in the first cohort.",
        )
    if cohort.left_out:
        named = [f"{subject['subject']} ({subject['reason']})" for subject in cohort.left_out]
        sentences.append(f"These subjects could not be placed: {listing(named)}.")
    return sentences


def _describe_sizes(model: Any) -> str:
    """Return a phrase such as "2 clusters of 12 and 8 subjects plus 1 lone subject"."""
    sizes = np.bincount(model.labels_)
    larger_sizes, n_lone = sizes[sizes > 1].tolist(), int((sizes == 1).sum())
    if len(sizes) == 1:
        return f"one cluster of all {sizes[0]} subjects"
    clusters = f"{format_count(len(larger_sizes), 'cluster')} of {format_list(larger_sizes[:8])} subjects"
    if len(larger_sizes) > 8:
        clusters = f"{len(larger_sizes)} clusters of {larger_sizes[-1]} to {larger_sizes[0]} subjects"
    lone = format_count(n_lone, "lone subject")
    return f"{clusters} plus {lone}" if larger_sizes and n_lone else clusters if larger_sizes else lone


def _describe_scehg(model: Any) -> list[str]:
    concordance = model.tuning_.concordance[model.tuning_.chosen].item()
    score = (
        "To check these clusters, the search was repeated on random subsamples of the subjects. The "
        f"agreement with those results (the concordance) is {concordance:.2f}, where 1 is perfect and 0 is "
        "chance."
    )
    if model.stable_:
        sentences = [f"SCEHG found {_describe_sizes(model)}.", score]
    else:
        sentences = [
            f"SCEHG found no stable clustering of the {len(model.labels_)} subjects.",
            f"The files hold its best attempt, {_describe_sizes(model)}. That is not evidence of subgroups.",
        ]
    if (n_fused := model.fused_labels_.max() + 1) > model.n_clusters_:
        sentences.append(
            f"The fit gave {n_fused} clusters, which were then pooled into the {model.n_clusters_} that you "
            "asked for. Stability was judged before they were pooled."
        )
    if (n_regions := len(model.regions_)) > MANY_REGIONS:
        sentences.append(
            f"Your data have {n_regions} regions. In real scans with so many, SCEHG often misses subgroups "
            "or merges them. "
            "Repeat the fit with --method refined, which finds them far more often."
        )
    return [
        *sentences,
        'SCEHG always looks for two clusters or more, so it cannot say "no subgroups". '
        "To test whether there are any, use --method refined.",
    ]


def _describe_refined(model: Any) -> list[str]:
    verdict = "rejects" if model.p_value_ <= model.level else "does not reject"
    test = (
        f"A test {verdict} the hypothesis that all subjects come from one normally distributed population "
        f"(p = {model.p_value_:.3f})."
    )
    if model.n_clusters is not None:
        sentences = [
            f"RefinedSCEHG made {_describe_sizes(model)}.",
            f"You asked for this number of clusters, so it is not a finding. {test}",
        ]
    elif model.n_clusters_ > 1:
        sentences = [*_describe_evidence(model), test]
    elif model.p_value_ <= model.level:
        return [
            f"RefinedSCEHG found structure among the {len(model.labels_)} subjects, but no separate groups.",
            f"{test} But no group of subjects is reliably set apart from the rest. They may vary by degree, "
            "along a continuum, or form groups that overlap.",
            "Everyone is therefore in cluster 0. Describe the subjects by the axes of variation instead.",
        ]
    else:
        return [
            f"RefinedSCEHG found no subgroups among the {len(model.labels_)} subjects.",
            f"{test} Everyone is therefore in cluster 0.",
            "This does not prove that there are no subgroups. Finding weak or small ones may take more data.",
        ]
    if model.n_clusters_ > 1:
        n_edges = int(model.differences_.sum()) // 2
        counts = [f"{format_count(n_edges, 'edge')} (partial correlations)"] if n_edges else []
        if has_axes(model) and model.correlation_differences_.any():
            counts.append(format_count(int(model.correlation_differences_.sum()) // 2, "plain correlation"))
        edges = f"The clusters differ in {' and '.join(counts)}" if counts else "No single edge differs"
        sentences += [
            f"{edges} at a nominal false discovery rate of {model.fdr}. Treat any differences as descriptive "
            "and not as a test, because the same data formed the clusters.",
            resampling_sentence(model),
        ]
    return sentences


def _describe_failed_checks(table: pd.DataFrame) -> list[str]:
    failed = list(table.check[~table.survives])
    verb = "do not survive" if table.n_clusters[0] == 2 else "do not all survive"
    checks = format_list(failed, conjunction="or")
    return [f"The clusters {verb} {checks}, so treat them with caution."] if failed else []


def _describe_evidence(model: Any) -> list[str]:
    """Say which subgroups were found, and why the evidence for them is clear or only suggestive."""
    if not len(getattr(model, "gaps_", ())):
        # Models of release 1.1.0 or earlier have no table of gaps.
        return [f"RefinedSCEHG found {_describe_sizes(model)}."]
    pair = "two least distinct clusters" if model.n_clusters_ > 2 else "two clusters"
    gap = f"The {pair} lie about {model.gaps_.separation.iloc[0]:.1f} standard deviations apart."
    if model.evidence_ == "clear":
        return [
            f"RefinedSCEHG found {_describe_sizes(model)}.",
            f"The evidence is clear. {gap} Cutting a single group in two would give at most about 3.5.",
        ]
    from ..refined.consensus import CLEAR_RECURRENCE
    from ..refined.splitting import MIN_SUBGROUP_SIZE

    doubts = []
    if not model.gaps_.clear.all():
        doubts.append(f"{gap} With so few subjects, cutting a continuum in two can give as much.")
    if getattr(model, "recurrence_", 1) < CLEAR_RECURRENCE:
        doubts.append(
            f"The clusters are found again in fewer than {CLEAR_RECURRENCE:.0%} of random subsamples of "
            "the subjects."
        )
    doubts = doubts or [
        f"A cluster has fewer than {MIN_SUBGROUP_SIZE} unrelated members, which is too few to be sure of it."
    ]
    return [
        f"RefinedSCEHG found suggestive evidence of {_describe_sizes(model)}.",
        " ".join([*doubts, "Confirm the clusters in a second cohort."]),
    ]


def _describe_axes(stability: Any, associations: pd.DataFrame | None) -> str:
    sentence = (
        "The axes of variation are the main ways in which the subjects' connectivity differs, and axes.csv "
        "has each subject's scores on them."
    )
    if not np.isnan(stability).all():
        recurring = [str(axis) for axis in np.flatnonzero(stability >= MIN_AXIS_STABILITY)]
        which = (
            f"Axes {format_list(recurring)} are" if len(recurring) > 1 else f"Axis {''.join(recurring)} is"
        )
        sentence += (
            f" {which if recurring else 'No axis is clearly'} found again when two halves of the cohort are "
            "analysed separately."
        )
    if associations is not None:
        significant = associations[associations.q_value <= 0.05].sort_values("p_value")
        for row in significant.drop_duplicates("axis").head(2).sort_values("axis").itertuples():
            sentence += (
                f" Axis {row.axis} is associated with {row.covariate} ({row.measure} = {row.strength:.2f})."
            )
    return sentence

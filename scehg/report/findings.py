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

NOT_DIAGNOSES = "Clusters are numbered from 0 by size; the numbers are not diagnoses."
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
        choice = "--categories and --numbers choose how a column is read."
        sentences.append(f"Adjusted for {describe_confounds(model)}. {choice}")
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
    draws = f"{row.found:.0%} of {format_count(row.n_draws, 'draw')}"
    if not table.smallest.any():
        return f"This cohort has little power: even where {effect}, that was found in only {draws}."
    return f"The weakest planted subgroup that was reliably found ({draws}) was one in which {effect}."


def describe_prediction(
    placed: pd.DataFrame, replication: Any, sizes: list[int], cohort: Cohort
) -> list[str]:
    """Say which clusters the new subjects were assigned to, and whether the subtypes replicate."""
    counts = np.bincount(placed.cluster, minlength=len(sizes)).tolist()
    where = f"{len(sizes)} clusters ({listing(counts, 12)})" if len(sizes) > 1 else "one cluster"
    sentences = [
        f"Placed {format_count(len(placed), 'subject')} in the fit's {where}.",
        replication.verdict,
        f"Atypical of every cluster: {placed.atypical.sum()} ({placed.atypical.mean():.0%}). "
        "In a cohort like the first, up to about 5% are.",
    ]
    if replication.arand is not None:
        opening = f"Its own {replication.n_clusters} clusters have"
        if replication.n_clusters == 1:
            opening = f"Cut into {len(sizes)} all the same, it has"
        sentences.insert(
            2,
            f"{opening} an adjusted Rand index of {replication.arand:.2f} with the predicted clusters, and "
            f"the two cohorts' difference maps correlate at {replication.map_agreement:.2f}.",
        )
    if cohort.left_out:
        named = [f"{subject['subject']} ({subject['reason']})" for subject in cohort.left_out]
        sentences.append(f"Not placed: {listing(named)}.")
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
    score = f"Concordance under resampling is {concordance:.2f}, where 1 is perfect and 0 is chance."
    if model.stable_:
        sentences = [f"SCEHG found {_describe_sizes(model)}.", score]
    else:
        sentences = [
            f"SCEHG found no stable clustering of the {len(model.labels_)} subjects.",
            f"The best attempt, {_describe_sizes(model)}, is not evidence of subgroups.",
        ]
    if (n_fused := model.fused_labels_.max() + 1) > model.n_clusters_:
        sentences.append(
            f"The fit itself had {n_fused} clusters, and stability is judged on those; "
            f"they were pooled into the {model.n_clusters_} that you asked for."
        )
    if (n_regions := len(model.regions_)) > MANY_REGIONS:
        sentences.append(
            f"With as many as {n_regions} regions, SCEHG often misses subgroups in real scans or joins them. "
            "Repeat the fit with --method refined, which finds them far more often."
        )
    return [
        *sentences,
        'SCEHG always looks for two clusters or more, so it cannot say "no subgroups"; --method refined can.',
    ]


def _describe_refined(model: Any) -> list[str]:
    test = f"The test against one population gave p = {model.p_value_:.3f}."
    if model.n_clusters is not None:
        verdict = "rejects" if model.p_value_ <= model.level else "does not reject"
        sentences = [
            f"RefinedSCEHG made {_describe_sizes(model)}.",
            f"The number of clusters was asked for, not found. The test {verdict} one population "
            f"(p = {model.p_value_:.3f}).",
        ]
    elif model.n_clusters_ > 1:
        sentences = [*_describe_evidence(model), test]
    elif model.p_value_ <= model.level:
        return [
            f"RefinedSCEHG found structure among the {len(model.labels_)} subjects, but no gap.",
            f"They are not one normal population (p = {model.p_value_:.3f}), yet no split reliably sets "
            "a group apart. That suggests a continuum, or groups that overlap.",
            "Everyone is in cluster 0 (K = 1): describe them by the axes of variation instead.",
        ]
    else:
        return [
            f"RefinedSCEHG found no subgroups among the {len(model.labels_)} subjects.",
            f"{test} Everyone is in cluster 0 (K = 1).",
            "This does not prove that there are none: weak or small subgroups may need more data.",
        ]
    if model.n_clusters_ > 1:
        counts = (
            [format_count(int(model.differences_.sum()) // 2, "edge")] if model.differences_.any() else []
        )
        if has_axes(model) and model.correlation_differences_.any():
            counts.append(format_count(int(model.correlation_differences_.sum()) // 2, "correlation"))
        edges = f"The clusters differ in {' and '.join(counts)}" if counts else "No single edge differs"
        sentences += [
            f"{edges} at a nominal false discovery rate of {model.fdr}. Differences between the clusters are "
            "descriptive, since the same data formed the clusters.",
            resampling_sentence(model),
        ]
    return sentences


def _describe_failed_checks(table: pd.DataFrame) -> list[str]:
    failed = list(table.check[~table.survives])
    verb = "do not survive" if table.n_clusters[0] == 2 else "do not all survive"
    return [f"The clusters {verb} {format_list(failed, conjunction='or')}."] if failed else []


def _describe_evidence(model: Any) -> list[str]:
    """Say which subgroups were found, and why the evidence for them is clear or only suggestive."""
    if not len(getattr(model, "gaps_", ())):
        # Models of release 1.1.0 or earlier have no table of gaps.
        return [f"RefinedSCEHG found {_describe_sizes(model)}."]
    which = "least sure gap" if model.n_clusters_ > 2 else "gap"
    gap = f"The {which} has a separation of {model.gaps_.separation.iloc[0]:.1f}"
    if model.evidence_ == "clear":
        return [
            f"RefinedSCEHG found {_describe_sizes(model)}.",
            f"The evidence is clear. {gap}, safely above the 3.5 that one peak can give.",
        ]
    from ..refined.consensus import CLEAR_RECURRENCE
    from ..refined.splitting import MIN_SUBGROUP_SIZE

    doubts = [] if model.gaps_.clear.all() else [f"{gap}, which a continuum can give among so few."]
    if getattr(model, "recurrence_", 1) < CLEAR_RECURRENCE:
        doubts.append(f"The clusters recur in under {CLEAR_RECURRENCE:.0%} of subsamples.")
    doubts = doubts or [
        f"A cluster has fewer than {MIN_SUBGROUP_SIZE} independent members, too few to be sure of."
    ]
    return [
        f"RefinedSCEHG found suggestive evidence of {_describe_sizes(model)}.",
        " ".join([*doubts, "Confirm the clusters in a second cohort."]),
    ]


def _describe_axes(stability: Any, associations: pd.DataFrame | None) -> str:
    sentence = "Each subject's scores on the main axes of variation are in axes.csv."
    if not np.isnan(stability).all():
        recurring = [str(axis) for axis in np.flatnonzero(stability >= MIN_AXIS_STABILITY)]
        which = (
            f"Axes {format_list(recurring)} recur"
            if len(recurring) > 1
            else f"Axis {''.join(recurring)} recurs"
        )
        sentence += f" {which if recurring else 'None clearly recurs'} in separate halves of the cohort."
    if associations is not None:
        significant = associations[associations.q_value <= 0.05].sort_values("p_value")
        for row in significant.drop_duplicates("axis").head(2).sort_values("axis").itertuples():
            sentence += f" Axis {row.axis} follows {row.covariate} ({row.measure} = {row.strength:.2f})."
    return sentence

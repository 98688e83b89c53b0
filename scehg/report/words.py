"""A result in words: the finding for its reader, and the methods for a paper."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..core.errors import listing
from ..covariates import PERMUTATIONS
from ..io import Cohort
from .tables import is_refined

NOT_DIAGNOSES = "Clusters are numbered from 0 by size; the numbers are not diagnoses."


def finding(model: Any, associations: pd.DataFrame | None) -> list[str]:
    """Say what was found. The first sentence is the headline."""
    sentences = _refined_finding(model) if is_refined(model) else _scehg_finding(model)
    if model.n_clusters_ > 1:
        sentences += [*_phenotype_finding(associations), NOT_DIAGNOSES]
    return sentences


def methods(model: Any, cohort: Cohort, lobes: bool) -> str:
    """Describe the analysis with the settings that it used."""
    shortest, longest = min(map(len, cohort.series)), max(map(len, cohort.series))
    length = shortest if shortest == longest else f"{shortest} to {longest}"
    regions = "lobes, each the mean of its AAL regions" if lobes else "regions"
    data = (
        f"We analysed the time series of {len(cohort.subjects)} subjects ({length} time points; "
        f"{len(cohort.regions)} {regions}) with scehg {__version__}, using random state {model.random_state}."
    )
    steps = _refined_methods(model) if is_refined(model) else _scehg_methods(model)
    return " ".join([data, *steps])


def counted(count: int, noun: str) -> str:
    """Give "1 edge" or "1,200 edges"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _joined(items: Sequence[object]) -> str:
    return (
        listing(items, 10) if len(items) not in range(2, 11) else f"{listing(items[:-1], 10)} and {items[-1]}"
    )


def _sizes(model: Any) -> str:
    sizes = np.bincount(model.labels_)
    several, alone = sizes[sizes > 1].tolist(), int((sizes == 1).sum())
    if len(sizes) == 1:
        return f"one cluster of all {sizes[0]} subjects"
    clusters = f"{counted(len(several), 'cluster')} of {_joined(several[:8])} subjects"
    if len(several) > 8:
        clusters = f"{len(several)} clusters of {several[-1]} to {several[0]} subjects"
    lone = counted(alone, "lone subject")
    return f"{clusters} plus {lone}" if several and alone else clusters if several else lone


def _scehg_finding(model: Any) -> list[str]:
    concordance = model.tuning_.concordance[model.tuning_.chosen].item()
    score = f"Concordance under resampling is {concordance:.2f}, where 1 is perfect and 0 is chance."
    if model.stable_:
        sentences = [f"SCEHG found {_sizes(model)}.", score]
    else:
        sentences = [
            f"SCEHG found no stable clustering of the {len(model.labels_)} subjects.",
            f"The best attempt, {_sizes(model)}, is not evidence of subgroups.",
        ]
    if (fused := model.fused_labels_.max() + 1) > model.n_clusters_:
        sentences.append(
            f"The fit itself had {fused} clusters, and stability is judged on those; "
            f"they were pooled into the {model.n_clusters_} that you asked for."
        )
    return [
        *sentences,
        'SCEHG always looks for two clusters or more, so it cannot say "no subgroups"; --method refined can.',
    ]


def _scehg_methods(model: Any) -> list[str]:
    from ..connectivity import N_FOLDS

    bandwidth = model.bandwidth or len(model.labels_) ** (1 / 3)
    alpha = f"a penalty of {model.alpha}"
    if model.alpha is None:
        alpha = (
            f"a penalty chosen by cross-validation over {N_FOLDS} blocks of time "
            f"(median {np.median(model.alphas_):.2g})"
        )
    lambda1, lambda2, tau = model.penalties_
    sentences = [
        "Subjects were clustered by SCEHG (Liu et al., 2023).",
        f"Each region was centred{' and scaled to unit variance' if model.standardize else ''}.",
        f"Each subject's precision matrix was estimated from a kernel-smoothed covariance (bandwidth "
        f"{bandwidth:.3g}) by the graphical lasso, with {alpha} and the diagonal "
        f"{'penalised' if model.penalize_diagonal else 'unpenalised'}.",
        "The matrices' upper triangles were clustered by sparse penalised regression with a truncated fusion "
        f"penalty (λ₁ = {lambda1:.3g}, λ₂ = {lambda2:.3g}, τ = {tau:.3g}).",
    ]
    if model.tuning_.concordance.isna().all():
        sentences.append(
            f"Of {counted(len(model.tuning_), 'candidate')}, none gave clusters that could be scored."
        )
    elif len(model.tuning_) > 1:
        rule = {
            "top": f"the most stable edges among the {model.top_share:.0%} with the most stable clusters",
            "sum": f"the best weighted sum of the stability of clusters (weight {model.weight}) and of edges",
            "geometric": "the best geometric mean of the stability of clusters and of edges",
        }[model.criterion]
        sentences.append(
            f"Of {len(model.tuning_)} candidates, these penalties had {rule}, in {model.n_subsamples} "
            f"subsamples of {model.subsample_share:.0%} of the subjects."
        )
        if model.guard:
            sentences.append(
                "Unlike in the original method, only those candidates competed that placed the most subjects "
                "in clusters of at least a tenth of the cohort."
            )
    if model.n_clusters is not None:
        sentences.append(f"We asked for {counted(model.n_clusters, 'cluster')}, pooling any further ones.")
    sentences.append(
        "A cluster's network holds the edges present in more than half of its members' centroids."
    )
    if not model.stable_:
        sentences.append("No stable clustering was found.")
    return sentences


def _refined_finding(model: Any) -> list[str]:
    test = f"The test against one population gave p = {model.p_value_:.3f}."
    if model.n_clusters is not None:
        verdict = "rejects" if model.p_value_ <= model.level else "does not reject"
        sentences = [
            f"RefinedSCEHG made {_sizes(model)}.",
            f"The number of clusters was asked for, not found. The test {verdict} one population "
            f"(p = {model.p_value_:.3f}).",
        ]
    elif model.n_clusters_ > 1:
        sentences = [f"RefinedSCEHG found {_sizes(model)}.", test]
    else:
        gapless = " But no split leaves a gap between its parts." if model.p_value_ <= model.level else ""
        return [
            f"RefinedSCEHG found no subgroups among the {len(model.labels_)} subjects.",
            f"{test}{gapless} Everyone is in cluster 0 (K = 1).",
            "This does not prove that there are none: weak or small subgroups may need more data.",
        ]
    if model.n_clusters_ > 1:
        differing, stability = int(model.differences_.sum()) // 2, np.nanmean(model.stability_)
        edges = (
            f"The clusters differ in {counted(differing, 'edge')}" if differing else "No single edge differs"
        )
        sentences += [
            f"{edges} at a false discovery rate of {model.fdr}.",
            f"Under resampling, subjects stay in their cluster {stability:.0%} of the time.",
        ]
    return sentences


def _phenotype_finding(associations: pd.DataFrame | None) -> list[str]:
    if associations is None or (tested := associations.dropna(subset="p_value")).empty:
        return []
    # Bonferroni's threshold, or the smallest p-value that the permutations can give.
    clear = tested[tested.p_value <= max(0.05 / len(tested), 1 / (PERMUTATIONS + 1))]
    if clear.empty:
        return [f"No phenotype shows a clear association with the clusters ({len(tested)} compared)."]
    rows = clear.sort_values("strength", ascending=False).itertuples()
    names = [
        f"{row.covariate} ({row.strength:.2f}{f' in {row.n_subjects} subjects' if row.n_missing else ''})"
        for row in rows
    ]
    sentences = [f"The clusters are associated with {_joined(names)}; strengths run from 0 to 1."]
    if suspects := [name for name in clear.covariate if name in ("scan_folder", "scan_length")]:
        sentences.append(
            "So they may reflect how the scans were made, rather than the subjects. "
            f"To check, use --method refined --adjust {' '.join(suspects)}."
        )
    return sentences


def _refined_methods(model: Any) -> list[str]:
    from ..refined.features import AR_ORDER
    from ..refined.resampling import N_SUBSAMPLES, SHARE

    adjusted = ", ".join(model.confounds_)
    count = f"The number of clusters was set to {model.n_clusters}."
    if model.n_clusters is None:
        count = (
            "The cohort, and then each part, was split for as long as a Monte Carlo test rejected one normal "
            f"population (level {model.level} for the cohort, stricter for parts) and the split left a gap."
        )
    sentences = [
        "Subjects were clustered by RefinedSCEHG, that package's extension of SCEHG (Liu et al., 2023).",
        f"Each subject's regions were standardised and prewhitened with one AR({AR_ORDER}) filter, and its "
        "correlation matrix was mapped to the tangent space at the cohort's mean.",
        *([f"The effects of {adjusted} were regressed out."] if adjusted else []),
        "Clusters were sought by k-means on the leading principal components.",
        count,
        f"The test of the whole cohort gave p = {model.p_value_:.3f}.",
        "Edges were tested across each cluster's members, on jackknife pseudo-values of the pooled partial "
        f"correlations, at a false discovery rate of {model.fdr} (Benjamini-Hochberg).",
    ]
    if model.n_clusters_ > 1:
        sentences.append(
            "Differences were tested at the same rate, and only between clusters that the test told apart. "
            f"Stability was measured in {N_SUBSAMPLES} subsamples of {SHARE:.0%} of the subjects."
        )
    return sentences

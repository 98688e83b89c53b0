"""An analysis in words, for the methods section of a paper."""

from collections import Counter
from typing import Any

import numpy as np

from .. import __version__
from ..core.errors import listing
from ..io import Cohort
from ..io.inputs import scan_lengths
from .tables import groups_in, has_follow_up, is_refined
from .words import confounds_as_read, counted


def methods(model: Any, cohort: Cohort, lobes: bool) -> str:
    """Describe the analysis with the settings that it used."""
    sizes = [f"{len(cohort.regions)} {'lobes, each the mean of its AAL regions' if lobes else 'regions'}"]
    if lengths := scan_lengths(cohort):
        span = min(lengths) if min(lengths) == max(lengths) else f"{min(lengths)} to {max(lengths)}"
        sizes.insert(0, f"{span} time points")
    sentences = [
        f"We analysed the {'time series' if cohort.matrices is None else 'connectivity matrices'} of "
        f"{len(cohort.subjects)} subjects ({'; '.join(sizes)}) with scehg {__version__}, using random state "
        f"{model.random_state}."
    ]
    if cohort.left_out:
        counts = Counter(subject["reason"] for subject in cohort.left_out).most_common()
        reasons = [f"{count} ({reason})" for reason, count in counts[:4]]
        if rest := sum(count for _, count in counts[4:]):
            reasons.append(f"{rest} for other reasons")
        found = len(cohort.subjects) + len(cohort.left_out)
        sentences.append(f"Of {found} subjects found, we left out {listing(reasons)}.")
    steps = _refined_methods if is_refined(model) else _scehg_methods
    return " ".join([*sentences, *steps(model, cohort.matrices is not None)])


def steps_not_run(model: Any, cohort: Cohort) -> list[str]:
    """Name the steps that need time series, if the cohort has only matrices, and what took their place."""
    if cohort.matrices is None:
        return []
    steps = ["Checks of the signals, such as for censored volumes: the matrices were taken as they are."]
    if is_refined(model):
        from ..refined.subjects import USUAL_TIMES

        steps.insert(0, "Prewhitening: autocorrelation stays in the matrices, which costs power.")
        if cohort.n_times is None:
            steps.append(f"Shrinkage by each scan's length, which is not known: {USUAL_TIMES} was assumed.")
    else:
        steps.insert(0, "Kernel smoothing over time: each matrix stands for the smoothed covariance.")
        if not np.isscalar(model.alpha):
            steps.insert(1, "Cross-validation of the lasso's penalty: AIC chose it instead.")
    if cohort.n_times is None:
        steps.append("The comparison of the clusters with the scans' lengths, which --n-times would give.")
    return steps


def _scehg_methods(model: Any, matrices: bool) -> list[str]:
    from ..connectivity import N_FOLDS

    bandwidth = model.bandwidth or len(model.labels_) ** (1 / 3)
    alpha = f"a penalty of {model.alpha}"
    if not np.isscalar(model.alpha):
        rule = "AIC" if matrices else f"cross-validation over {N_FOLDS} blocks of time"
        alpha = f"a penalty chosen by {rule} (median {np.median(model.alphas_):.2g})"
    lambda1, lambda2, tau = model.penalties_
    if matrices:
        scaling = f"The matrices were {'scaled to correlations' if model.standardize else 'not scaled'}."
        source = "its matrix, with no smoothing over time,"
    else:
        scaling = f"Each region was centred{' and scaled to unit variance' if model.standardize else ''}."
        source = f"a kernel-smoothed covariance (bandwidth {bandwidth:.3g})"
    sentences = [
        "Subjects were clustered by SCEHG (Liu et al., 2023).",
        scaling,
        f"Each subject's precision matrix was estimated from {source} by the graphical lasso, with {alpha} "
        f"and the diagonal {'penalised' if model.penalize_diagonal else 'unpenalised'}.",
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
        if model.extend_grid and any(getattr(model, name) is None for name in model.penalties_._fields):
            sentences.append(
                "The grid came from the data, and was extended wherever the choice lay on its edge."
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


def _refined_methods(model: Any, matrices: bool) -> list[str]:
    from ..refined.features import AR_ORDER
    from ..refined.resampling import N_SUBSAMPLES, SHARE

    spikes = " its spiky time points were down-weighted," * (has_follow_up(model) and model._subtypes.tamed)
    prepared = (
        f"Each subject's regions were standardised and prewhitened with one AR({AR_ORDER}) filter,{spikes} "
        "and its"
    )
    if matrices:
        prepared = "Matrices cannot be prewhitened. Each subject's"
    sentences = [
        "Subjects were clustered by RefinedSCEHG, that package's extension of SCEHG (Liu et al., 2023).",
        f"{prepared} correlation matrix was mapped to the tangent space at the cohort's mean.",
        *_design(model),
        _search(model),
        *([f"The number of clusters was set to {model.n_clusters}."] if model.n_clusters else []),
        f"The test of the whole cohort gave p = {model.p_value_:.3f}.",
        "Edges were tested across each cluster's members, on jackknife pseudo-values of the pooled partial "
        f"correlations, at a false discovery rate of {model.fdr} (Benjamini-Hochberg).",
    ]
    if model.n_clusters_ > 1:
        sentences.append(
            "Differences were tested at the same rate, and only between clusters that the test told apart. "
            f"Stability was measured in {N_SUBSAMPLES} subsamples of {SHARE:.0%} of the subjects."
        )
    if has_follow_up(model):
        if model.n_clusters_ > 1:
            sentences.append(
                "Plain correlations, as Fisher z, were compared between those clusters likewise."
            )
        sentences.append(
            "Axes of variation were the principal components of the tangent coordinates, each weighted by "
            "its standard deviation, with outlying subjects down-weighted."
        )
    return sentences


def _design(model: Any) -> list[str]:
    sentences = []
    if model.confounds_:
        joint = " estimated together with the clusters, and" if hasattr(model, "evidence_") else ""
        sentences.append(f"The effects of {confounds_as_read(model)} were{joint} regressed out.")
    if groups := groups_in(model):
        sentences.append(
            f"The scans were of {groups.count} persons or families, which were the units of all tests and "
            "resampling."
        )
    return sentences


def _search(model: Any) -> str:
    if "search" not in model.tuning_:  # a model of release 1.0.0
        return (
            "The cohort, and then each part, was split by k-means on the leading principal components for as "
            f"long as a Monte Carlo test rejected one normal population (level {model.level} for the cohort, "
            "stricter for parts) and the split left a gap."
        )
    return (
        "K-means splits of the leading and of sparse principal components were compared with those of one "
        f"normal population in a Monte Carlo test (level {model.level}). Where it rejected, clusters were "
        "also sought by cutting the cohort finely and merging the pieces that had no gap between them; of "
        "the two searches, the one with more clusters that all had gaps between them was taken."
    )

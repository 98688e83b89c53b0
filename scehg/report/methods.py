"""An analysis in words, for the methods section of a paper."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..cohort import Cohort
from ..covariates import PERMUTATIONS
from .grammar import counted, joined
from .methods_data import data_methods
from .tables import groups_in, has_follow_up, is_refined
from .words import confounds_as_read

UNLISTED = ("n_jobs", "progress", "random_state")  # two change no result, and the third is always stated


def methods(
    model: Any, cohort: Cohort, settings: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> str:
    """Describe the analysis with every setting that changes its result."""
    matrices = cohort.matrices is not None
    sentences = data_methods(cohort, settings)
    if is_refined(model):
        sentences += _refined_methods(model, matrices, settings.get("groups"))
    else:
        sentences += _scehg_methods(model, matrices)
    return " ".join([*sentences, *_checks(model, settings, tables), *_parameters(model)])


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


def _checks(model: Any, settings: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> list[str]:
    sentences = []
    if len(tables.get("survival.csv", ())) > 1:
        omitted = "without each adjustment in turn, and " * bool(model.confounds_)
        sentences.append(
            f"The analysis was repeated {omitted}with all subjects brought to the same mean correlation by "
            "an added global signal; the adjusted Rand index measured agreement with the reported clusters."
        )
    if "cluster_phenotypes.csv" in tables:
        whole = " of whole groups" if (own := groups_in(model)) and own.any_related else ""
        sentences.append(
            "Clusters were compared with categorical phenotypes by Cramér's V and with numerical ones by the "
            f"correlation ratio, with p-values from at least {PERMUTATIONS} permutations{whole}."
        )
    if kinds := {**getattr(model, "_kinds", {}), **settings.get("kinds", {})}:
        read = [f"{name} as a {kind}" for name, kind in kinds.items()]
        sentences.append(f"We chose to read {joined(read, len(read))}.")
    if "power.csv" in tables:
        sentences.append(
            "Power was estimated by planting a subgroup in a random half of the subjects, in "
            f"{counted(tables['power.csv'].n_draws.max(), 'draw')} at each strength."
        )
    return sentences


def _parameters(model: Any) -> list[str]:
    """Name every parameter that is not at its default, so that a new one needs no sentence of its own."""
    defaults = type(model)().get_params()
    changed = [
        f"{name} = {np.asarray(value).tolist()}"
        for name, value in model.get_params().items()
        if name not in UNLISTED and not np.array_equal(value, defaults[name])
    ]
    apart = f", apart from {joined(changed, len(changed))}" if changed else ""
    seed = model.random_state if isinstance(model.random_state, int | np.integer) else "not recorded"
    return [f"The estimator's parameters had their defaults{apart}. The random state was {seed}."]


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
    sentences += _silhouette_rule(model) if "silhouette" in model.tuning_ else _stability_rule(model)
    if model.n_clusters is not None:
        sentences.append(f"We asked for {counted(model.n_clusters, 'cluster')}.")
    if model.fused_labels_.max() >= model.n_clusters_:
        sentences.append("The fit had more, which were pooled.")
    sentences.append(
        "A cluster's network holds the edges present in more than half of its members' centroids. "
        "Differences between clusters are descriptive, since the same data formed the clusters."
    )
    if not model.stable_:
        sentences.append("No stable clustering was found.")
    return sentences


def _silhouette_rule(model: Any) -> list[str]:
    return [
        "The clusters were chosen by the rule of the scehg package, and not by the tuning of Liu et al.",
        f"The algorithm proposed {counted(len(model.tuning_), 'partition')} in the leading principal "
        "components, and subjects in clusters of fewer than three joined the nearest cluster.",
        "The partition with the best mean silhouette was chosen, unless gaps parted all clusters of a finer "
        "one, and the penalties were set so that it was a stationary point of the objective.",
    ]


def _stability_rule(model: Any) -> list[str]:
    from ..tuning import Options

    count, options = len(model.tuning_), Options(**Options.named_in(model))
    if model.tuning_.concordance.isna().all():
        return [f"Of {counted(count, 'candidate')}, none gave clusters that could be scored."]
    if count == 1:
        return []
    rule = {
        "top": f"the most stable edges among the {options.top_share:.0%} with the most stable clusters",
        "sum": f"the best weighted sum of the stability of clusters (weight {options.weight}) and of edges",
        "geometric": "the best geometric mean of the stability of clusters and of edges",
    }[options.criterion]
    sentences = [
        f"Of {count} candidates, these penalties had {rule}, in {options.n_subsamples} "
        f"subsamples of {options.subsample_share:.0%} of the subjects."
    ]
    if model.extend_grid and any(getattr(model, name) is None for name in model.penalties_._fields):
        sentences.append("The grid came from the data, and was extended wherever the choice lay on its edge.")
    if model.guard and not hasattr(model, "rule_"):  # a model of release 1.2 or earlier
        sentences.append(
            "Unlike in the original method, only those candidates competed that placed the most subjects "
            "in clusters of at least a tenth of the cohort."
        )
    return sentences


def _refined_methods(model: Any, matrices: bool, group_column: str | None) -> list[str]:
    from ..refined.features import AR_ORDER

    spikes = " its spiky time points were down-weighted," * (has_follow_up(model) and model._subtypes.tamed)
    prepared = (
        f"Each subject's regions were standardised and prewhitened with one AR({AR_ORDER}) filter,{spikes} "
        "and its"
    )
    if matrices:
        prepared = "Matrices cannot be prewhitened. Each subject's"
    sentences = [
        "Subjects were clustered by RefinedSCEHG, the scehg package's extension of SCEHG (Liu et al., 2023).",
        f"{prepared} correlation matrix was mapped to the tangent space at the cohort's mean.",
        *_design(model, group_column),
        _search(model),
        *([f"The number of clusters was set to {model.n_clusters}."] if model.n_clusters else []),
        f"The test of the whole cohort gave p = {model.p_value_:.3f}.",
        "Edges were tested across each cluster's members, on jackknife pseudo-values of the pooled partial "
        f"correlations, at a false discovery rate of {model.fdr} (Benjamini-Hochberg).",
    ]
    if model.n_clusters_ > 1:
        sentences.append(
            "Differences were selected at the same nominal rate, and only between clusters that the test "
            "told apart; they are descriptive, since the same data formed the clusters."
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


def _design(model: Any, group_column: str | None) -> list[str]:
    sentences = []
    if model.confounds_:
        joint = " estimated together with the clusters, and" if hasattr(model, "evidence_") else ""
        sentences.append(f"The effects of {confounds_as_read(model)} were{joint} regressed out.")
    if groups := groups_in(model):
        named = f" (by the column {group_column})" if group_column else ""
        sentences.append(
            f"The scans were of {groups.count} persons or families{named}, which were the units of all tests "
            "and resampling."
        )
    return sentences


def _search(model: Any) -> str:
    if "search" not in model.tuning_:  # a model of release 1.0.0
        return (
            "The cohort, and then each part, was split by k-means on the leading principal components for as "
            f"long as a Monte Carlo test rejected one normal population (level {model.level} for the cohort, "
            "stricter for parts) and the split left a gap."
        )
    search = (
        "K-means splits of the leading and of sparse principal components were compared with those of one "
        f"normal population in a Monte Carlo test (level {model.level}). Where it rejected, clusters were "
        "also sought by cutting the cohort finely and merging the pieces that had no gap between them; of "
        "the two searches, the one with more clusters that all had gaps between them was taken."
    )
    if not hasattr(model, "recurrence_"):
        return f"{search} Stability was measured in 50 subsamples of 80% of the subjects."
    if not (n_runs := (model.tuning_.search == "subsample").sum()):
        return search
    from ..refined.consensus import LEAST_RECURRENCE, N_FOLDS

    return (
        f"{search} This was done in each of {n_runs} subsamples of {1 - 1 / N_FOLDS:.0%} of the subjects, "
        f"and clusters were reported only if {LEAST_RECURRENCE:.0%} of those runs kept them apart."
    )

"""Describe an analysis in a paragraph that can go into the methods section of a paper."""

from collections import Counter
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..cohort import Cohort
from ..covariates import PERMUTATIONS
from ..io.inputs import scan_lengths
from .findings import describe_confounds
from .formatting import format_count, format_list
from .tables import fitted_groups, has_axes, is_refined, stated_kinds

# The first two do not affect the result, and the random state always gets its own sentence.
UNLISTED_PARAMETERS = ("n_jobs", "progress", "random_state")
# A sentence for each option of `load_cohort` that was given, with its value in place of the braces.
OPTION_SENTENCES = {
    "pattern": "Only files that match {} were read.",
    "variable": "The variable {} was read from each file.",
    "transpose": "The files' rows were read as regions.",
    "matrix_kind": "The matrices were read as {} matrices.",
    "z_scale": "The matrices' values were divided by {} to give Fisher z.",
    "n_times": "The number of time points from which each matrix was computed was given as {}.",
    "scan_regions": "Each scan's regions were taken from {}.",
    "atlas": "The regions were named by the atlas {}.",
    "regions": "The analysis was restricted to the regions {}.",
    "drop_dead_regions": "Regions that had no signal in one or more scans were dropped for all subjects.",
    "lobes": "Each lobe's signal was the mean of its AAL regions.",
    "phenotypes": "Phenotypes were taken from {}.",
    "id_column": "They were matched to the scans by the column {}.",
    "keep": "Subjects were included only if their phenotypes satisfied {}.",
    "exclude": "We excluded {} by identifier.",
    "complete": "Subjects were required to have a value for {}.",
    "drop_incomplete": "Subjects with incomplete scans or confounds were left out.",
}
# For these options the paragraph gives only the file's name, since its folder is of no use in a paper.
PATH_OPTIONS = ("scan_regions", "atlas", "phenotypes")


def methods_paragraph(
    model: Any, cohort: Cohort, settings: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> str:
    """Describe the analysis, including every setting that affects its result."""
    from_matrices = cohort.matrices is not None
    sentences = _describe_data(cohort, settings)
    if is_refined(model):
        sentences += _describe_refined(model, from_matrices, settings.get("groups"))
    else:
        sentences += _describe_scehg(model, from_matrices)
    return " ".join([*sentences, *_describe_checks(model, settings, tables), *_describe_parameters(model)])


def steps_not_run(model: Any, cohort: Cohort) -> list[str]:
    """List the steps that could not run because the cohort has only matrices, and what replaced them."""
    if cohort.matrices is None:
        return []
    steps = [
        "The signals were not checked, for censored volumes for example. The matrices were used as given."
    ]
    if is_refined(model):
        from ..refined.subjects import DEFAULT_SCAN_LENGTH

        steps.insert(
            0, "Prewhitening could not remove the signals' autocorrelation, so subgroups are harder to find."
        )
        if cohort.n_times is None:
            steps.append(
                "The lengths of the scans are not known, so the shrinkage of the correlations assumed "
                f"{DEFAULT_SCAN_LENGTH} time points."
            )
    else:
        steps.insert(0, "Kernel smoothing over time was skipped, and each matrix was used without it.")
        if not np.isscalar(model.alpha):
            steps.insert(1, "The graphical lasso's penalty could not be cross-validated, so AIC chose it.")
    if cohort.n_times is None:
        steps.append("The clusters were not compared with the lengths of the scans. Give --n-times for that.")
    return steps


def _describe_checks(
    model: Any, settings: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> list[str]:
    sentences = []
    if len(tables.get("survival.csv", ())) > 1:
        omitted = "It was also repeated without the adjustment for each confound in turn. "
        sentences.append(
            "To check the clusters, the analysis was repeated after adding a global signal that gave all "
            f"subjects the same mean correlation. {omitted if model.confounds_ else ''}"
            "Agreement with the reported clusters was measured by the adjusted Rand index."
        )
    if "cluster_phenotypes.csv" in tables:
        groups = fitted_groups(model)
        of_groups = " of whole persons or families" if groups and groups.any_related else ""
        sentences.append(
            "Clusters were compared with categorical phenotypes by Cramér's V and with numerical ones by the "
            f"correlation ratio, with p-values from at least {PERMUTATIONS} permutations{of_groups}."
        )
    if kinds := stated_kinds(model, settings):
        read = [f"{name} as a {kind}" for name, kind in kinds.items()]
        sentences.append(f"We treated {format_list(read, len(read))}.")
    if "power.csv" in tables:
        sentences.append(
            "Power was estimated by adding an artificial difference in connectivity to a random half of the "
            f"subjects, in {format_count(tables['power.csv'].n_draws.max(), 'trial')} for each size of "
            "the difference."
        )
    return sentences


def _describe_parameters(model: Any) -> list[str]:
    """Name every parameter that is not at its default, so that a new one needs no sentence of its own."""
    defaults = type(model)().get_params()
    changed = [
        f"{name} = {np.asarray(value).tolist()}"
        for name, value in model.get_params().items()
        if name not in UNLISTED_PARAMETERS and not np.array_equal(value, defaults[name])
    ]
    exceptions = f", apart from {format_list(changed, len(changed))}" if changed else ""
    seed = model.random_state if isinstance(model.random_state, int | np.integer) else "not recorded"
    return [f"The estimator's parameters had default values{exceptions}. The random state was {seed}."]


def _describe_scehg(model: Any, from_matrices: bool) -> list[str]:
    from ..connectivity import N_FOLDS

    bandwidth = model.bandwidth or len(model.labels_) ** (1 / 3)
    alpha = f"a penalty of {model.alpha}"
    if not np.isscalar(model.alpha):
        rule = "AIC" if from_matrices else f"cross-validation over {N_FOLDS} blocks of time"
        alpha = f"a penalty chosen by {rule} (median {np.median(model.alphas_):.2g})"
    lambda1, lambda2, tau = model.penalties_
    if from_matrices:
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
    sentences += (
        _describe_silhouette_tuning(model)
        if "silhouette" in model.tuning_
        else _describe_stability_tuning(model)
    )
    if model.n_clusters is not None:
        sentences.append(f"We asked for {format_count(model.n_clusters, 'cluster')}.")
    if model.fused_labels_.max() >= model.n_clusters_:
        sentences.append("The fit gave more clusters than that, so some were pooled.")
    sentences.append(
        "An edge was included in a cluster's network if more than half of its members' centroids had it. "
        "Differences between clusters are descriptive, since the same data formed the clusters."
    )
    if not model.stable_:
        sentences.append("No stable clustering was found.")
    return sentences


def _describe_silhouette_tuning(model: Any) -> list[str]:
    return [
        "The clusters were chosen by the rule of the scehg package, and not by the tuning of Liu et al.",
        "Run on the leading principal components, the algorithm proposed "
        f"{format_count(len(model.tuning_), 'partition')} of the subjects.",
        "Subjects in clusters of fewer than three were moved to the nearest cluster.",
        "The partition with the best mean silhouette was chosen, unless one with more clusters had "
        "significant gaps between all of them.",
        "The penalties were then set so that the chosen partition was a stationary point of the objective.",
    ]


def _describe_stability_tuning(model: Any) -> list[str]:
    from ..tuning import Options

    count, options = len(model.tuning_), Options(**Options.named_in(model))
    if model.tuning_.concordance.isna().all():
        return [f"Of {format_count(count, 'candidate')}, none gave clusters that could be scored."]
    if count == 1:
        return []
    rule = {
        "top": f"the most stable edges among the {options.top_share:.0%} with the most stable clusters",
        "sum": f"the best weighted sum of the stability of clusters (weight {options.weight}) and of edges",
        "geometric": "the best geometric mean of the stability of clusters and of edges",
    }[options.criterion]
    sentences = [
        f"We tried {count} combinations of penalties on {options.n_subsamples} subsamples of "
        f"{options.subsample_share:.0%} of the subjects, and chose the one that had {rule}."
    ]
    if model.extend_grid and any(getattr(model, name) is None for name in model.penalties_._fields):
        sentences.append(
            "The values to try were derived from the data, and their range was extended whenever the chosen "
            "value was the lowest or the highest."
        )
    if model.guard and not hasattr(model, "rule_"):
        # Only models of release 1.2 or earlier lack `rule_`.
        sentences.append(
            "Unlike in the original method, only those candidates competed that placed the most subjects "
            "in clusters of at least a tenth of the cohort."
        )
    return sentences


def _describe_refined(model: Any, from_matrices: bool, group_column: str | None) -> list[str]:
    from ..refined.features import AR_ORDER

    prepared = (
        "Each subject's time series were standardised, and prewhitened with an autoregressive filter of "
        f"order {AR_ORDER} that was the same for all regions."
    )
    if has_axes(model) and model._subtypes.tamed:
        prepared += " Time points with unusually large amplitudes were down-weighted."
    if from_matrices:
        prepared = "The data were not prewhitened, because they were given as matrices."
    sentences = [
        "Subjects were clustered by RefinedSCEHG, the scehg package's extension of SCEHG (Liu et al., 2023).",
        prepared,
        "Each subject's correlation matrix was mapped to the tangent space at the cohort's mean.",
        *_describe_confounds_and_groups(model, group_column),
        _describe_search(model),
        *([f"The number of clusters was set to {model.n_clusters}."] if model.n_clusters else []),
        f"For the whole cohort, the Monte Carlo test gave p = {model.p_value_:.3f}.",
        "Each cluster's partial correlations were computed from its members' mean correlation matrix.",
        "They were tested across the members by means of jackknife pseudo-values, and counted as edges at "
        f"a false discovery rate of {model.fdr} (Benjamini-Hochberg).",
    ]
    if model.n_clusters_ > 1:
        sentences.append(
            "Edges that differ between clusters were selected at the same nominal rate, and only for "
            "clusters that the search had told apart. These differences are descriptive, since the same data "
            "formed the clusters."
        )
    if has_axes(model):
        if model.n_clusters_ > 1:
            sentences.append(
                "Fisher-transformed full correlations were compared between those clusters in the same way."
            )
        sentences.append(
            "Axes of variation were defined as the principal components of the tangent coordinates, after "
            "weighting each coordinate by its standard deviation and down-weighting outlying subjects."
        )
    return sentences


def _describe_confounds_and_groups(model: Any, group_column: str | None) -> list[str]:
    sentences = []
    if model.confounds_:
        joint = " estimated together with the clusters, and" if hasattr(model, "evidence_") else ""
        sentences.append(f"The effects of {describe_confounds(model)} were{joint} regressed out.")
    if groups := fitted_groups(model):
        named = f" (by the column {group_column})" if group_column else ""
        sentences.append(
            f"The scans came from {groups.count} persons or families{named}. All tests and resampling "
            "treated each person or family as one unit."
        )
    return sentences


def _describe_search(model: Any) -> str:
    if "search" not in model.tuning_:
        # The model was fitted by release 1.0.0, which searched differently.
        return (
            "The cohort, and then each part, was split by k-means on the leading principal components for as "
            f"long as a Monte Carlo test rejected one normal population (level {model.level} for the cohort, "
            "stricter for parts) and the split left a gap."
        )
    search = (
        "The subjects were split by k-means on the leading principal components and on sparse ones. A Monte "
        f"Carlo test (level {model.level}) compared these splits with those expected in one normally "
        "distributed population. If the test was significant, clusters were also sought by dividing the "
        "cohort into many small groups and merging those that had no gap between them. Of the two searches, "
        "we kept the one that gave more clusters with gaps between all of them."
    )
    if not hasattr(model, "recurrence_"):
        return f"{search} Stability was measured in 50 subsamples of 80% of the subjects."
    if not (n_runs := (model.tuning_.search == "subsample").sum()):
        return search
    from ..refined.consensus import MIN_RECURRENCE, N_FOLDS

    return (
        f"{search} The search was run on each of {n_runs} subsamples of {1 - 1 / N_FOLDS:.0%} of the "
        f"subjects, and clusters were reported only if at least {MIN_RECURRENCE:.0%} of those runs kept "
        "them apart."
    )


def _describe_data(cohort: Cohort, settings: Mapping[str, Any]) -> list[str]:
    """Describe the cohort, and each option that chose or changed its data."""
    settings = {**settings, "lobes": settings.get("lobes") or cohort.lobe_regions is not None}
    sizes = [f"{len(cohort.regions)} {'lobes' if settings.get('lobes') else 'regions'}"]
    if lengths := scan_lengths(cohort):
        span = min(lengths) if min(lengths) == max(lengths) else f"{min(lengths)} to {max(lengths)}"
        sizes.insert(0, f"{span} time points")
    sentences = [
        f"We analysed the {'time series' if cohort.matrices is None else 'connectivity matrices'} of "
        f"{len(cohort.subjects)} subjects ({', '.join(sizes)}) with scehg {__version__}."
    ]
    if not (settings.get("matrix_kind") or settings.get("z_scale")):
        # The notes from loading the cohort say what kind of matrices was assumed.
        sentences += [note for note in cohort.notes if note.startswith("The matrices were read as")]
    sentences += [
        sentence.format(_format_option(name, settings[name]))
        for name, sentence in OPTION_SENTENCES.items()
        if settings.get(name)
    ]
    if cohort.left_out:
        counts = Counter(subject["reason"] for subject in cohort.left_out).most_common()
        reasons = [f"{count} ({reason})" for reason, count in counts[:4]]
        if rest := sum(count for _, count in counts[4:]):
            reasons.append(f"{rest} for other reasons")
        n_found = len(cohort.subjects) + len(cohort.left_out)
        sentences.append(f"Of {n_found} subjects found, we left out {format_list(reasons)}.")
    return sentences


def _format_option(name: str, value: Any) -> str:
    items = value if isinstance(value, list) else [value]
    if name == "exclude":
        # Reports get shared, so we avoid naming subjects.
        return format_count(len(items), "subject")
    if name in PATH_OPTIONS:
        # From Python the option may be a table, which the settings hold as several lines of text.
        items = ["a table" if "\n" in str(item) else PurePath(str(item)).name or item for item in items]
    return format_list(items, len(items) if name == "keep" else 10)

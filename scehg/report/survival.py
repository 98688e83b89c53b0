"""Check whether the clusters "survive", meaning that other reasonable analyses find them again."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..cohort import Cohort
from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.parallel import own_threads
from ..core.validation import CheckedCohort, check_series
from ..scores import clustering_scores
from .formatting import format_list
from .tables import is_refined

COLUMNS = ["check", "n_clusters", "evidence", "arand", "survives", "reading"]


def survival_table(model: Any, X: Any) -> pd.DataFrame:
    """Check whether the same clusters are found when the analysis is changed.

    The checks are resampling the subjects, leaving out the adjustment for each confound in turn, and giving
    all subjects the same mean connectivity. They cost one fit for each confound, and one more. A model
    pickled by release 1.2.1 or earlier gets only the row for resampling, because a new fit would not repeat
    the search that made it.

    Parameters
    ----------
    model : RefinedSCEHG
        A fitted model with more than one cluster. Its confounds, groups and settings are used again.
    X : Cohort or list of ndarray
        The data that the model was fitted to.

    Returns
    -------
    pandas.DataFrame
        One row for each `check`. `n_clusters` and `evidence` say what the check found, and `arand` is its
        adjusted Rand index with the model's clusters. `survives` says whether the clusters were found again,
        and `reading` says so in a sentence.
    """
    if not is_refined(model) or model.n_clusters_ < 2:
        raise InputError("Survival can be checked only for a fitted RefinedSCEHG with more than one cluster.")
    rows = [_resampling_row(model)]
    if hasattr(model, "_confounds"):
        with warnings.catch_warnings():
            # Warnings of the new fits concern other clusters than the reported ones.
            warnings.simplefilter("ignore")
            rows += _refit_rows(model, check_series(X))
    return pd.DataFrame(rows, columns=COLUMNS)


def resampling_sentence(model: Any) -> str:
    """Return a sentence on how often the clusters are found again in subsamples of the subjects."""
    if not hasattr(model, "recurrence_"):
        return f"Under resampling, subjects stay in their cluster {_recurrence(model):.0%} of the time."
    if "subsample" not in set(model.tuning_.search):
        return "The test found no sign of subgroups, so these clusters were not sought in subsamples."
    pair = "the closest two clusters" if model.n_clusters_ > 2 else "the two clusters"
    return (
        f"When the whole search is repeated on random subsamples of the subjects, {pair} are kept apart in "
        f"{model.recurrence_:.0%} of the runs."
    )


def _recurrence(model: Any) -> float:
    return float(model.recurrence_ if hasattr(model, "recurrence_") else np.nanmean(model.stability_))


def _resampling_row(model: Any) -> tuple[Any, ...]:
    from ..refined.consensus import CLEAR_RECURRENCE

    arand, evidence = (
        _pooled_adjusted_rand(model.labels_, model.comembership_),
        getattr(model, "evidence_", None),
    )
    survives = _recurrence(model) >= CLEAR_RECURRENCE
    return "resampling", model.n_clusters_, evidence, arand, survives, resampling_sentence(model)


def _pooled_adjusted_rand(labels: Ints, comembership: Floats) -> float:
    """Return the adjusted Rand index between the reported clusters and all subsamples together.

    A pair of subjects counts as together by the share of subsamples in which they were in one cluster.
    """
    pairs = np.triu(np.isfinite(comembership), 1)
    reported, resampled = (labels[:, None] == labels)[pairs], comembership[pairs]
    chance, maximum = reported.mean() * resampled.mean(), (reported.mean() + resampled.mean()) / 2
    return (
        float(((reported * resampled).mean() - chance) / (maximum - chance)) if maximum > chance else np.nan
    )


def _refit_rows(model: Any, cohort: CheckedCohort) -> Iterator[tuple[Any, ...]]:
    """Fit again without each confound, and then with equal mean connectivity. Yield a row for each fit."""
    from sklearn.base import clone

    from ..refined.subjects import subject_correlations
    from .global_signal import equalise_mean_connectivity

    if (len(cohort.subjects), len(cohort.regions)) != model.precisions_.shape[:2]:
        raise InputError("The model was not fitted to these data: the numbers of subjects or regions differ.")
    # A fit uses only the prewhitened correlations of the time series, so we compute them once for all fits.
    with own_threads(model.n_jobs):
        correlations = subject_correlations(cohort, model.n_jobs, False)
    matrices = Cohort([], cohort.subjects, cohort.regions, matrices=correlations, n_times=cohort.n_times)

    def refit_row(check: str, without: str | None = None) -> tuple[Any, ...]:
        kinds = {name: kind for name, kind in model.confound_kinds_.items() if name != without}
        categories = {name: kind for name, kind in kinds.items() if kind == "category"}
        refit = clone(model).set_params(progress=False)
        confounds = model._confounds[list(kinds)].astype(categories)
        refit.fit(matrices, confounds=confounds, groups=model.groups_, kinds=kinds)
        arand = clustering_scores(model.labels_, refit.labels_)["arand"]
        return (
            check,
            refit.n_clusters_,
            refit.evidence_,
            arand,
            *_compare_clusterings(model.labels_, refit.labels_),
        )

    for name in model.confounds_:
        yield refit_row(f"leaving out the adjustment for {name}", name)
    equalise_mean_connectivity(correlations, model.labels_)
    yield refit_row("removing each subject's mean connectivity")


def _compare_clusterings(reported: Ints, refitted: Ints) -> tuple[bool, str]:
    """Return whether the reported clusters survive in a new fit, and a sentence that says why.

    They survive if each is found again, whole or in parts, with most of the same members.
    """
    from ..refined.replication import MIN_AGREEMENT

    if not refitted.any():
        return False, "No subgroups are found."
    # Match each new cluster to the reported cluster from which most of its members come.
    matches = pd.crosstab(refitted, reported).to_numpy().argmax(axis=1)
    if clustering_scores(reported, matches[refitted])["arand"] < MIN_AGREEMENT:
        return False, "Other clusters are found, which do not match the reported ones."
    if lost := sorted(set(reported.tolist()) - set(matches.tolist())):
        which = f"Cluster {lost[0]} is" if len(lost) == 1 else f"Clusters {format_list(lost)} are"
        return False, f"{which} no longer told apart from the others."
    if len(matches) > reported.max() + 1:
        return True, "The clusters are found again, but divided further."
    moved = np.count_nonzero(matches[refitted] != reported)
    return (
        True,
        f"The clusters are found again, with {len(refitted) - moved} of {len(refitted)} subjects in place.",
    )

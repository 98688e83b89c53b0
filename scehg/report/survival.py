"""Whether the clusters survive other reasonable ways of analysing the same cohort."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..cohort import Cohort
from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.parallel import own_threads
from ..core.validation import Checked, check_series
from ..scores import clustering_scores
from .grammar import joined
from .tables import is_refined

COLUMNS = ["check", "n_clusters", "evidence", "arand", "survives", "reading"]


def survival_table(model: Any, X: Any) -> pd.DataFrame:
    """Check whether the clusters survive resampling, each adjustment's omission, and equal mean connectivity.

    It costs one fit for each confound, and one more. A model that release 1.2.1 or an earlier one pickled
    gets the row for resampling alone, since a refit would not repeat its search.

    Parameters
    ----------
    model : RefinedSCEHG
        A fitted model with more than one cluster. Its confounds, groups and settings are used again.
    X : Cohort or list of arrays
        What the model was fitted to.

    Returns
    -------
    DataFrame
        One row for each `check`, with the `n_clusters` and the `evidence` that it found, the adjusted Rand
        index `arand` with the model's clusters, whether the clustering `survives`, and a plain `reading`.
    """
    if not is_refined(model) or model.n_clusters_ < 2:
        raise InputError("Survival can be checked only for a fitted RefinedSCEHG with more than one cluster.")
    rows = [_resampling_row(model)]
    if hasattr(model, "_confounds"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about other clusters than the reported ones
            rows += _refit_rows(model, check_series(X))
    return pd.DataFrame(rows, columns=COLUMNS)


def resampling_sentence(model: Any) -> str:
    """Say how well the clusters recur in subsamples."""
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

    arand, evidence = _pooled_arand(model.labels_, model.comembership_), getattr(model, "evidence_", None)
    survives = _recurrence(model) >= CLEAR_RECURRENCE
    return "resampling", model.n_clusters_, evidence, arand, survives, resampling_sentence(model)


def _pooled_arand(labels: Ints, comembership: Floats) -> float:
    """The adjusted Rand index, where a pair counts as together by the share of subsamples in which it was."""
    pairs = np.triu(np.isfinite(comembership), 1)
    reported, resampled = (labels[:, None] == labels)[pairs], comembership[pairs]
    chance, most = reported.mean() * resampled.mean(), (reported.mean() + resampled.mean()) / 2
    return float(((reported * resampled).mean() - chance) / (most - chance)) if most > chance else np.nan


def _refit_rows(model: Any, cohort: Checked) -> Iterator[tuple[Any, ...]]:
    from sklearn.base import clone

    from ..refined.subjects import correlations_of
    from .global_signal import level_mean_connectivity

    if (len(cohort.subjects), len(cohort.regions)) != model.precisions_.shape[:2]:
        raise InputError("The model was not fitted to these data: the numbers of subjects or regions differ.")
    # A fit uses nothing of the series but their prewhitened correlations, so the refits share those.
    with own_threads(model.n_jobs):
        correlations = correlations_of(cohort, model.n_jobs, False)
    matrices = Cohort([], cohort.subjects, cohort.regions, matrices=correlations, n_times=cohort.n_times)

    def row(check: str, without: str | None = None) -> tuple[Any, ...]:
        kinds = {name: kind for name, kind in model.confound_kinds_.items() if name != without}
        categories = {name: kind for name, kind in kinds.items() if kind == "category"}
        refit = clone(model).set_params(progress=False)
        confounds = model._confounds[list(kinds)].astype(categories)
        refit.fit(matrices, confounds=confounds, groups=model.groups_, kinds=kinds)
        arand = clustering_scores(model.labels_, refit.labels_)["arand"]
        return check, refit.n_clusters_, refit.evidence_, arand, *_judge(model.labels_, refit.labels_)

    for name in model.confounds_:
        yield row(f"leaving out the adjustment for {name}", name)
    level_mean_connectivity(correlations, model.labels_)
    yield row("removing each subject's mean connectivity")


def _judge(reported: Ints, found: Ints) -> tuple[bool, str]:
    """The clusters survive if each is found again, whole or in parts, with most of the same members."""
    from ..refined.replication import ENOUGH_AGREEMENT

    if not found.any():
        return False, "No subgroups are found."
    # Each new cluster stands for the reported one that gave it the most members.
    homes = pd.crosstab(found, reported).to_numpy().argmax(axis=1)
    if clustering_scores(reported, homes[found])["arand"] < ENOUGH_AGREEMENT:
        return False, "Other clusters are found, which do not match the reported ones."
    if lost := sorted(set(reported.tolist()) - set(homes.tolist())):
        which = f"Cluster {lost[0]} is" if len(lost) == 1 else f"Clusters {joined(lost)} are"
        return False, f"{which} no longer told apart from the others."
    if len(homes) > reported.max() + 1:
        return True, "The clusters are found again, but divided further."
    moved = np.count_nonzero(homes[found] != reported)
    return True, f"The clusters are found again, with {len(found) - moved} of {len(found)} subjects in place."

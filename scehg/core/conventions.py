"""What scikit-learn expects of an estimator that takes a cohort."""

from collections.abc import Mapping
from typing import Any

from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags

from .errors import InputError


class CohortClusterer(ClusterMixin, BaseEstimator):
    """A clusterer that takes an array for each subject, and not a row."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def fit_predict(self, X: Any, y: None = None, **kwargs: Any) -> Any:
        """Fit, and return `labels_`. scikit-learn's own would drop a table in `y` before `fit` saw it."""
        return self.fit(X, y, **kwargs).labels_


def refuse_table_as_y(y: Any) -> None:
    """Refuse a table in the place of `y`. A clusterer ignores `y`, but the user meant a table to be used."""
    is_rows = isinstance(y, list | tuple) and any(isinstance(row, list | tuple | Mapping) for row in y)
    if is_rows or isinstance(y, Mapping) or getattr(y, "ndim", 1) > 1:
        raise InputError(
            "The second argument of fit is scikit-learn's y, which is ignored, but it holds a table. "
            "Name the argument, as in fit(cohort, confounds=table)."
        )

"""Use a scikit-learn estimator as a method in a comparison."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from experiments.harness.sample import Sample
from scehg.core.arrays import upper_triangle


def fit_estimator(estimator: Any, sample: Sample) -> tuple[Any, Any]:
    """Fit a copy, and return its labels, and its ``graphs_`` if it has any.

    scikit-learn's own estimators need a row for each subject, so they get each subject's correlations. Any
    other, or a pipeline that starts with one, gets the series. A ``random_state`` of None is set from the
    draw, so that the scores repeat.
    """
    model = clone(estimator, safe=False)
    for name, value in model.get_params().items() if hasattr(model, "get_params") else ():
        if value is None and name.rpartition("__")[2] == "random_state":
            model.set_params(**{name: sample.random_state})
    first, last = (model[0], model[-1]) if isinstance(model, Pipeline) else (model, model)
    X: Any = list(sample)
    if type(first).__module__.startswith("sklearn.") and not isinstance(first, FunctionTransformer):
        X = upper_triangle(np.array([np.corrcoef(series.T) for series in sample]))
    if hasattr(model, "fit_predict"):
        return model.fit_predict(X), getattr(last, "graphs_", None)
    model.fit(X)
    return last.labels_ if hasattr(last, "labels_") else model.predict(X), getattr(last, "graphs_", None)

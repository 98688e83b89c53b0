"""The model that `load_model` returns. It has the estimator's attribute names, so plots accept either.

This is apart from model_file.py so that a fit of `SCEHG` does not have to import `scehg.refined`.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, symmetric
from ..core.errors import InputError
from ..refined.subtypes import Subtypes
from .folder import unchanged_outputs


class NotStored(InputError, AttributeError):
    """A stored model lacks the requested attribute. This is an AttributeError so that `hasattr` works."""


@dataclass(frozen=True, eq=False, repr=False)
class StoredModel(Subtypes):
    """A fitted `RefinedSCEHG` that was read from model.scehg. Use `load_model` to get one.

    It can assign new subjects to the clusters, and it has most attributes that `scehg.plots` draws, such as
    `networks_`. The file holds no subject's own values, so `labels_` and `axes_` are read from labels.csv and
    axes.csv in the same folder.

    Below, the features are a subject's correlations in the tangent space, one for each pair of regions. The
    design has a column for the intercept and columns for the confounds, n_terms in all.

    Parameters
    ----------
    region_names : list of str
        The regions' readable names.
    coordinates : ndarray of shape (n_regions, 3) or None
        The regions' MNI positions in millimetres, if they are known.
    drawn : dict
        The estimator's attributes that were stored for plotting, by name.
    path : pathlib.Path
        The file that the model was read from.
    regions : list of str
        The regions' labels in the data.
    sizes : list of int
        The number of fitted subjects in each cluster.
    coder : ConfoundCoder
        The coding that turns confounds into columns of the design.
    whitener : ndarray of shape (n_regions, n_regions)
        The matrix that maps correlations to the tangent space at the fitted cohort's mean.
    feature_slopes : ndarray of shape (n_pairs, n_scores)
        The features' weights for each cluster's log odds, and then for each axis of variation.
    design_slopes : ndarray of shape (n_terms, n_scores)
        The design's weights for the same scores.
    tamed : bool
        Whether the fit gave less weight to time points with spikes.
    supported : bool
        Whether the fit's own test told any clusters apart.
    level : float
        The significance level of that test.
    from_matrices : bool
        Whether the model was fitted to connectivity matrices rather than time series.
    effects : ndarray of shape (n_terms, n_pairs)
        The effects of the design on the features.
    maps : ndarray of shape (n_clusters, n_pairs)
        Each cluster's mean correlations, as Fisher z.
    typical : Typical
        The limits beyond which a new subject is flagged as atypical of its cluster.
    reading : dict
        The options with which the fitted cohort was read.
    fitted_scans : ndarray of bool or None
        A fingerprint of the fitted scans, which shows whether a second cohort contains any of them.
    """

    region_names: list[str] = field(default_factory=list)
    coordinates: Floats | None = None
    drawn: dict[str, Any] = field(default_factory=dict)
    path: Path = Path()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not name.endswith("_"):
            raise AttributeError(f"A stored model has no attribute {name!r}.")
        match name:
            case "regions_":
                return self.regions
            case "n_clusters_":
                return len(self.sizes)
            case "correlations_":
                return symmetric(np.tanh(self.maps)) + np.eye(len(self.regions))
            case "labels_":
                return self._read_table("labels.csv").cluster.to_numpy()
            case "axes_":
                return self._read_table("axes.csv").filter(like="axis_").to_numpy()
        if name in self.drawn:
            return self.drawn[name]
        reason = "it keeps only part of a fit, and no values of single subjects"
        raise NotStored(
            f"This stored model has no {name}, because "
            f"{reason if self.drawn else 'an earlier release wrote it'}. "
            "Use the figures and tables of the result folder, or fit a RefinedSCEHG again."
        )

    def _read_table(self, table: str) -> pd.DataFrame:
        """Read a table beside the model, if the checksums in run.json show that both come from one fit."""
        if len(unchanged_outputs(self.path.parent, [self.path.name, table])) < 2:
            raise NotStored(
                f"A stored model keeps no values of single subjects, so this needs the {table} and run.json "
                f"that were written with it. They are missing from {self.path.parent}, or have been changed."
            )
        return pd.read_csv(self.path.with_name(table))

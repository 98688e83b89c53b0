"""A stored model under the estimator's own attribute names, so that plots take either."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, symmetric
from ..core.errors import InputError
from ..refined.subtypes import Subtypes
from .earlier import unchanged_outputs


class NotStored(InputError, AttributeError):
    """A stored model lacks what was asked for. It is an AttributeError too, so that `hasattr` works."""


@dataclass(frozen=True, eq=False, repr=False)
class StoredModel(Subtypes):
    """What `load_model` returns. The subjects' `labels_` and `axes_` come from the tables beside its file."""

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
                return self._rows("labels.csv").cluster.to_numpy()
            case "axes_":
                return self._rows("axes.csv").filter(like="axis_").to_numpy()
        if name in self.drawn:
            return self.drawn[name]
        reason = "it holds no subject's row, and only what plots need of the rest"
        raise NotStored(
            f"This stored model has no {name}: {reason if self.drawn else 'an earlier release wrote it'}. "
            "Use the figures and tables of the result folder, or fit a RefinedSCEHG again."
        )

    def _rows(self, table: str) -> pd.DataFrame:
        """The checksums in run.json show that the table and the model are of one fit."""
        if len(unchanged_outputs(self.path.parent, [self.path.name, table])) < 2:
            raise NotStored(
                f"A stored model holds no subject's row, so this needs the {table} and run.json that were "
                f"written with it, unchanged, in {self.path.parent}."
            )
        return pd.read_csv(self.path.with_name(table))

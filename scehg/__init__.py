"""Subgroups of subjects by brain connectivity, and each subgroup's network."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._fast.glasso import graphical_lasso
    from .cohort import Cohort
    from .core.errors import InputError, ScehgWarning
    from .core.parallel import use_scheduler
    from .estimator import SCEHG
    from .io import load_cohort
    from .refined import RefinedSCEHG
    from .scores import clustering_scores, graph_scores
    from .simulate import EdgeWeights, simulate_cohort
    from .sprclust import SPRclust

__version__ = "1.3.0"
__all__ = [
    "SCEHG",
    "Cohort",
    "EdgeWeights",
    "InputError",
    "RefinedSCEHG",
    "SPRclust",
    "ScehgWarning",
    "clustering_scores",
    "graph_scores",
    "graphical_lasso",
    "load_cohort",
    "simulate_cohort",
    "use_scheduler",
]

# Names load on first use, so that `scehg --help` does not wait for numba and scikit-learn.
_MODULES = {
    "Cohort": "cohort",
    "EdgeWeights": "simulate",
    "InputError": "core.errors",
    "RefinedSCEHG": "refined",
    "SCEHG": "estimator",
    "SPRclust": "sprclust",
    "ScehgWarning": "core.errors",
    "clustering_scores": "scores",
    "graph_scores": "scores",
    "graphical_lasso": "_fast.glasso",
    "load_cohort": "io",
    "simulate_cohort": "simulate",
    "use_scheduler": "core.parallel",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'scehg' has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__

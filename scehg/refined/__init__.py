"""RefinedSCEHG: our estimator, which is not in the paper. docs/refined.md states the method."""

from .estimator import RefinedSCEHG

__all__ = ["RefinedSCEHG"]

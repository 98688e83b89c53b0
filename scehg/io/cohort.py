"""Cohorts that releases up to 1.2.3 pickled look for their class here."""

from ..cohort import Cohort

__all__ = ["Cohort"]

"""Pickles written by releases up to 1.2.3 look for the class `Cohort` in this module."""

from ..cohort import Cohort

__all__ = ["Cohort"]

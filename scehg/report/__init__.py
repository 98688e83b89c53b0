"""A fitted model, written out: tables, run.json and report.html."""

from .results import save_results
from .tables import to_networkx

__all__ = ["save_results", "to_networkx"]

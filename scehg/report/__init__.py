"""A fitted model, written out: tables, run.json and report.html."""

from .prediction import save_prediction
from .results import save_results
from .stored import load_model
from .survival import survival_table
from .tables import to_networkx

__all__ = ["load_model", "save_prediction", "save_results", "survival_table", "to_networkx"]

"""The report's plots. Each takes an optional matplotlib `ax`, draws on it and returns it."""

from .clusters import plot_comembership, plot_gap, plot_phenotype, plot_sizes, plot_subjects, plot_tuning
from .follow_up import plot_axes, plot_power
from .networks import plot_brain, plot_circle, plot_matrix

__all__ = [
    "plot_axes",
    "plot_brain",
    "plot_circle",
    "plot_comembership",
    "plot_gap",
    "plot_matrix",
    "plot_phenotype",
    "plot_power",
    "plot_sizes",
    "plot_subjects",
    "plot_tuning",
]

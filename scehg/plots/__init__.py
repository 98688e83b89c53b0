"""The plots of the report. Each function draws on an optional matplotlib `ax` and returns it."""

from .clusters import plot_comembership, plot_gap, plot_phenotype, plot_sizes, plot_subjects, plot_tuning
from .networks import plot_brain, plot_circle, plot_matrix
from .refined import plot_axes, plot_power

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

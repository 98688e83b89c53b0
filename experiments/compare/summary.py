"""Summarise a comparison by means, their standard errors, and paired differences between methods.

The input has a row for each fit and true cluster. A cell is one design at one size.
"""

import pandas as pd

from experiments.compare.columns import CELL, FIT, GRAPH_SCORES, SCORES
from scehg.core.validation import check_choice


def per_fit(rows: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each fit, indexed by `FIT`, with the mean scores of its clusters.

    The clusters of a fit are not independent, so standard errors are computed from these rows.
    """
    return rows.groupby(FIT, sort=False)[SCORES].mean()


def summarize(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the mean scores of the successful fits, and standard errors ``*_se``, for each cell and method.

    ``over`` and ``under`` count the fits with too many and too few clusters. As in the paper, the standard
    deviations ``*_sd`` pool the clusters of all replications.
    """
    keys = [*CELL, "method"]
    fits = per_fit(rows)
    true_k = rows.groupby(FIT, sort=False).size()
    outcomes = pd.DataFrame(
        {
            "fits": 1,
            "failed": fits["k"].isna(),
            "over": fits["k"] > true_k,
            "under": fits["k"] < true_k,
        }
    )
    parts = [
        outcomes.groupby(keys, sort=False).sum(),
        fits.groupby(keys, sort=False).mean(),
        fits.groupby(keys, sort=False).sem().add_suffix("_se"),
        rows.groupby(keys, sort=False)[GRAPH_SCORES].std().add_suffix("_sd"),
    ]
    return pd.concat(parts, axis=1).reset_index()


def pool_cells(summary: pd.DataFrame) -> pd.DataFrame:
    """Pool the cells of a `summarize` table into a mean and standard error for each design and method."""
    keys, weights = [summary["design"], summary["method"]], summary["fits"] - summary["failed"]

    def total(values: pd.DataFrame) -> pd.DataFrame:
        return values.groupby(keys, sort=False).sum(min_count=1)

    means, errors = summary[SCORES], summary[[f"{score}_se" for score in SCORES]]
    means = total(means.mul(weights, axis=0)) / total(means.notna().mul(weights, axis=0))
    errors = total(errors.mul(weights, axis=0) ** 2) ** 0.5 / total(errors.notna().mul(weights, axis=0))
    counts = total(summary[summary.columns.intersection(["fits", "failed", "over", "under"])])
    return pd.concat([counts, means, errors], axis=1).reset_index()


def differences(rows: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Return the mean and standard error of each method's difference from ``reference``, in each cell."""
    cells = paired_differences(rows, reference).groupby([*CELL, "method"], sort=False)
    counts = pd.DataFrame({"fits": cells.size(), "failed": cells.size() - cells["k"].count()})
    return pd.concat([counts, cells.mean(), cells.sem().add_suffix("_se")], axis=1).reset_index()


def paired_differences(rows: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Return the rows of `per_fit`, less the scores of ``reference`` on the same draw."""
    check_choice("reference", reference, list(rows["method"].unique()))
    fits = per_fit(rows)
    others = fits[fits.index.get_level_values("method") != reference]
    return others - fits.xs(reference, level="method").reindex(others.index.droplevel("method")).to_numpy()


def by_design(fits: pd.DataFrame) -> pd.DataFrame:
    """Return means and standard errors for each design and method, from `per_fit` or `paired_differences`.

    A design may hold several cells, so the errors come from the means of its independent replications.
    """
    keys = ["design", "method"]
    groups, replications = (
        fits.groupby(keys, sort=False),
        fits.groupby([*keys, "replication"], sort=False).mean(),
    )
    counts = pd.DataFrame({"fits": groups.size(), "failed": groups.size() - groups["k"].count()})
    errors = replications.groupby(keys, sort=False).sem().add_suffix("_se")
    return pd.concat([counts, groups.mean(), errors], axis=1).reset_index()

"""Build report.html, a single file that has no scripts and needs no network connection.

Each `_*_section` function returns the values that one section of a template displays.
"""

from collections import Counter
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ..cohort import Cohort
from ..core.arrays import Floats
from ..covariates import Kinds
from ..plots import (
    plot_axes,
    plot_comembership,
    plot_gap,
    plot_phenotype,
    plot_power,
    plot_sizes,
    plot_subjects,
    plot_tuning,
)
from ..plots.networks import MAX_EDGES, MAX_NAMES
from ..plots.refined import plot_differences_by_network
from ..plots.style import NEGATIVE, PALETTE, POSITIVE, colour_groups, n_coloured_clusters
from .figures import MAX_GAPS, MAX_NETWORKS, MAX_PHENOTYPE_PLOTS, FigureCollector, report_style
from .findings import MIN_AXIS_STABILITY, describe_power
from .formatting import format_count, format_number
from .methods import methods_paragraph
from .phenotypes import phenotypes_to_plot, site_and_motion_columns, sort_associations
from .tables import display_names, has_axes, is_refined, stated_kinds

MAX_ROWS = 12
# The largest of many differences are all long, thick lines, and more than this would hide each other.
MAX_CORRELATION_LINES = 40
MAX_CATEGORIES = 6
MAX_LISTED_PER_AXIS = 3  # edges, and also phenotypes
Tables = dict[str, pd.DataFrame]


def render_page(
    model: Any, cohort: Cohort, run: dict[str, Any], tables: Tables, figures: FigureCollector
) -> str:
    """Return the HTML of a fit's report. `run` is the content of run.json; `figures` collects the images."""
    n_drawn, has_subgroups = min(n_coloured_clusters(model.labels_), MAX_NETWORKS), model.n_clusters_ > 1
    limit = float(np.abs(model.networks_[:n_drawn]).max())
    power = tables.get("power.csv")
    phenotypes = phenotypes_to_plot(cohort, stated_kinds(model, run["settings"]))
    with report_style():
        return _render_template(
            "report.html.j2",
            cohort,
            run,
            refined=is_refined(model),
            max_edges=MAX_EDGES,
            many_regions=len(cohort.regions) > MAX_NAMES,
            sizes=has_subgroups
            and figures.draw(
                "sizes",
                plot_sizes,
                model,
                size=(4.6, _plot_height(model, 0.7)),
                margins=(0.9, 0.3, 0.4, 0.05),
            ),
            clusters=_cluster_rows(model),
            survival=tables["survival.csv"].to_dict("records") if "survival.csv" in tables else None,
            gaps=(gaps := _gap_plots(figures, model)),
            subjects=not gaps
            and figures.draw("subjects", plot_subjects, model, margins=(0.35, 0.35, 1.1, 0.1)),
            comembership=has_subgroups
            and figures.draw("comembership", plot_comembership, model, margins=(0.3, 0.35, 1, 0.1)),
            networks=[
                _network_plots(
                    figures, f"network_{k}", model.networks_[k], cohort, limit, "Partial correlation"
                )
                for k in range(n_drawn)
            ],
            differences=_differences_section(figures, model, cohort, n_drawn),
            correlations=_correlations_section(figures, model, cohort, tables)
            if has_axes(model) and has_subgroups
            else None,
            axes=_axes_section(figures, model, cohort, phenotypes, tables) if has_axes(model) else None,
            power=power is not None
            and {
                "plot": figures.draw(
                    "power", plot_power, power, size=(4.6, 2.6), margins=(0.75, 0.5, 0.2, 0.15)
                ),
                "rows": power.to_dict("records"),
                "finding": describe_power(power),
            },
            cluster_counts=_cluster_count_frequencies(model.tuning_),
            tuning=figures.draw("tuning", plot_tuning, model, margins=(0.65, 0.5, 1.1, 0.1)),
            phenotypes=_phenotypes_section(figures, model, phenotypes, tables) if has_subgroups else None,
            methods=methods_paragraph(model, cohort, run["settings"], tables),
        )


def render_prediction(
    fitted_sizes: list[int],
    kinds: Kinds,
    cohort: Cohort,
    run: dict[str, Any],
    tables: Tables,
    figures: FigureCollector,
) -> str:
    """Return the HTML of a second cohort's report."""
    placed, phenotypes = tables["labels.csv"], phenotypes_to_plot(cohort, kinds)
    model_like = SimpleNamespace(
        labels_=placed.cluster.to_numpy(), axes_=tables["axes.csv"].iloc[:, 1:].to_numpy()
    )
    cross_table = (
        None if run["replication"]["arand"] is None else pd.crosstab(placed.cluster, placed.own_cluster)
    )
    clusters = [
        {
            "fitted": size,
            "size": len(members := placed[placed.cluster == k]),
            "probability": members.probability.mean(),
            "atypical": members.atypical.sum(),
        }
        for k, size in enumerate(fitted_sizes)
    ]
    with report_style():
        return _render_template(
            "prediction.html.j2",
            cohort,
            run,
            clusters=clusters,
            cross_table=cross_table,
            axes=_axis_plots(figures, model_like, phenotypes, tables.get("axis_associations.csv")),
            phenotypes=_phenotypes_section(figures, model_like, phenotypes, tables)
            if placed.cluster.nunique() > 1
            else None,
        )


def _render_template(template: str, cohort: Cohort, run: dict[str, Any], **sections: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(counted=format_count, cell=_format_cell)
    return environment.get_template(template).render(
        run=run,
        colours={"clusters": PALETTE, "positive": POSITIVE, "negative": NEGATIVE},
        skipped=Counter(file["reason"] for file in cohort.files if not file["used"]).most_common(MAX_ROWS),
        left_out=Counter(run["n_left_out"]).most_common(),
        **sections,
    )


def _plot_height(model: Any, margins: float) -> float:
    """Return the height in inches of a plot that has a row for each cluster."""
    return margins + 0.25 * max(5, len(colour_groups(model.labels_)))


def _cluster_rows(model: Any) -> list[dict[str, Any]]:
    rows = []
    for cluster, (name, colour, members) in enumerate(colour_groups(model.labels_)):
        is_one_cluster = np.ptp(model.labels_[members]) == 0
        edges = int(model.graphs_[cluster].sum()) // 2 if is_one_cluster else None
        stability = float(np.nanmean(model.stability_[members])) if is_refined(model) else None
        rows.append(
            {"name": name, "colour": colour, "size": len(members), "edges": edges, "stability": stability}
        )
    return rows


def _gap_plots(figures: FigureCollector, model: Any) -> list[dict[str, Any]]:
    """Return the first rows of `model.gaps_`, each with a histogram of the gap between its two clusters."""
    rows = model.gaps_.head(MAX_GAPS).to_dict("records") if hasattr(model, "gaps_") else []
    return [
        row
        | {
            "plot": figures.draw(
                f"gap_{gap}", plot_gap, model, gap, size=(4.6, 2.6), margins=(0.6, 0.5, 1.1, 0.1)
            )
        }
        for gap, row in enumerate(rows)
    ]


def _network_plots(
    figures: FigureCollector,
    name: str,
    network: Floats,
    cohort: Cohort,
    limit: float,
    label: str,
    max_edges: int = MAX_EDGES,
    signed: bool = True,
) -> dict[str, Any]:
    return {
        "overview": figures.draw_network(name, network, cohort, limit, label, max_edges, signed),
        "brain": figures.draw_on_brain(name, network, cohort, limit, max_edges),
        "max_edges": max_edges,
        "edges": int(np.count_nonzero(np.triu(network))),
        "limit": limit,
    }


def _differences_section(
    figures: FigureCollector, model: Any, cohort: Cohort, n_drawn: int
) -> dict[str, Any] | None:
    """Describe the edges that differ between the clusters that are drawn.

    `RefinedSCEHG` tests for such edges. For `SCEHG`, they are the edges that only some clusters have.
    """
    if n_drawn < 2:
        return None
    networks, graphs = model.networks_[:n_drawn], model.graphs_[:n_drawn]
    differing = model.differences_ if is_refined(model) else graphs.any(axis=0) & ~graphs.all(axis=0)
    if not differing.any():
        return {"count": 0}
    differences = differing * (networks[0] - networks[1] if n_drawn == 2 else np.ptp(networks, axis=0))
    pairs, names = np.argwhere(np.triu(differing)), display_names(cohort)
    rows = [
        {
            "regions": (names[a], names[b]),
            "weights": [
                network[a, b] if graph[a, b] else None
                for network, graph in zip(networks, graphs, strict=True)
            ],
            "q_value": model.difference_q_values_[a, b] if is_refined(model) else None,
        }
        for a, b in pairs[np.argsort(-np.abs(differences[*pairs.T]), kind="stable")[:MAX_ROWS]]
    ]
    return _network_plots(
        figures,
        "differences",
        differences,
        cohort,
        float(np.abs(differences).max()),
        "Difference" if n_drawn == 2 else "Range",
        signed=n_drawn == 2,
    ) | {
        "count": len(pairs),
        "rows": rows,
    }


def _correlations_section(
    figures: FigureCollector, model: Any, cohort: Cohort, tables: Tables
) -> dict[str, Any]:
    """Describe the pairs of regions whose plain (not partial) correlation differs between clusters."""
    pairs, means = tables["correlation_differences.csv"], model.correlations_
    if pairs.empty:
        return {"count": 0}
    signs = np.sign(means[0] - means[1]) if len(means) == 2 else 1
    effects = model.correlation_differences_ * model.correlation_effect_sizes_ * signs
    names = dict(zip(cohort.regions, display_names(cohort), strict=True))
    largest = pairs.nlargest(MAX_ROWS, "effect_size")
    by_network = tables.get("differences_by_network.csv")
    return _network_plots(
        figures,
        "correlations",
        effects,
        cohort,
        float(np.abs(effects).max()),
        "Cohen's d",
        MAX_CORRELATION_LINES,
        len(means) == 2,
    ) | {
        "count": len(pairs),
        "rows": largest.assign(a=largest.region_a.map(names), b=largest.region_b.map(names)).to_dict(
            "records"
        ),
        "regions": tables["differences_by_region.csv"]
        .query("share > 0")
        .nlargest(MAX_ROWS, "share")
        .to_dict("records"),
        "networks": by_network is not None
        and len(set(by_network.network_a)) <= 2 * MAX_ROWS
        and figures.draw(
            "correlations_by_network",
            plot_differences_by_network,
            by_network,
            size=(4.6, 3.7),
            margins=(1.1, 1.05, 0.85, 0.05),
        ),
    }


def _axes_section(
    figures: FigureCollector, model: Any, cohort: Cohort, phenotypes: pd.DataFrame, tables: Tables
) -> dict[str, Any]:
    """Describe each axis of variation by its strongest edges and the phenotypes associated with it."""
    names, associations, rows = display_names(cohort), tables.get("axis_associations.csv"), []
    a, b = np.triu_indices(len(names), 1)
    for axis, loadings in enumerate(model.axis_loadings_[:, a, b]):
        strongest = np.argsort(-np.abs(loadings), kind="stable")[:MAX_LISTED_PER_AXIS]
        significant = (
            []
            if associations is None
            else _significant(associations[associations.axis == axis]).to_dict("records")
        )
        rows.append(
            {
                "share": model.axis_shares_[axis],
                "stability": model.axis_stability_[axis],
                "edges": [(names[a[i]], names[b[i]], loadings[i]) for i in strongest],
                "phenotypes": significant[:MAX_LISTED_PER_AXIS],
            }
        )
    return _axis_plots(figures, model, phenotypes, associations) | {
        "rows": rows,
        "min_stability": MIN_AXIS_STABILITY,
    }


def _axis_plots(
    figures: FigureCollector, model: Any, phenotypes: pd.DataFrame, associations: pd.DataFrame | None
) -> dict[str, Any]:
    """Plot the first two axes, and up to three axes against a phenotype that is associated with them."""
    right_margin = 1.1 if model.labels_.any() else 0.15
    plots: list[dict[str, Any]] = []
    if associations is not None:
        best = (
            _significant(associations)
            .drop_duplicates("covariate")
            .drop_duplicates("axis")
            .head(MAX_PHENOTYPE_PLOTS - 1)
        )
        for row in best.sort_values("axis").to_dict("records"):
            values = phenotypes[row["covariate"]]
            plots.append(
                row
                | {
                    "plot": figures.draw(
                        f"axis_phenotype_{len(plots)}",
                        plot_axes,
                        model,
                        values,
                        row["axis"],
                        margins=(0.95, 0.5, right_margin, 0.3),
                    )
                }
            )
    return {
        "plot": figures.draw("axes", plot_axes, model, margins=(0.65, 0.5, right_margin, 0.3)),
        "plots": plots,
        "tested": 0 if associations is None else len(associations),
    }


def _significant(associations: pd.DataFrame) -> pd.DataFrame:
    return associations[associations.q_value <= 0.05].sort_values("p_value", kind="stable")


def _phenotypes_section(
    figures: FigureCollector, model: Any, phenotypes: pd.DataFrame, tables: Tables
) -> dict[str, Any] | None:
    if "associations.csv" not in tables:
        return None
    table = sort_associations(tables["associations.csv"])
    plots = {
        name: figures.draw(
            f"phenotype_{rank}",
            plot_phenotype,
            model,
            phenotypes[name],
            size=(4.6, _plot_height(model, 1.05)),
            margins=(0.9, 0.45, 1.2, 0.3),
        )
        for rank, name in enumerate(table.dropna(subset="p_value").covariate[:MAX_PHENOTYPE_PLOTS])
    }
    clusters, site_and_motion = (
        range(min(n_coloured_clusters(model.labels_), MAX_NETWORKS)),
        site_and_motion_columns(table.covariate),
    )
    rows = [
        row | {"profile": _phenotype_cells(tables.get("cluster_phenotypes.csv"), row["covariate"], clusters)}
        for rank, row in enumerate(table.to_dict("records"))
        # Readers look for site and motion, so those are listed even if their association is weak.
        if rank < MAX_ROWS or row["covariate"] in site_and_motion
    ]
    return {"rows": rows, "plots": plots, "clusters": clusters}


def _phenotype_cells(profiles: pd.DataFrame | None, name: str, clusters: range) -> dict[str, list[str]]:
    """Return a phenotype's table cells for each cluster: its mean, or the shares of its main categories."""
    if profiles is None or (rows := profiles[profiles.covariate == name]).empty:
        return {"": ["–"] * len(clusters)}
    if rows.category.isna().all():
        cells = {
            row.cluster: format_number(row.mean)
            + (f" ({format_number(row.sd)})" if row.n_subjects > 1 else "")
            for row in rows.itertuples()
        }
        return {"mean (SD)": [cells.get(k, "–") for k in clusters]}
    commonest = (
        (rows.share * rows.n_subjects).groupby(rows.category, sort=False).sum().nlargest(MAX_CATEGORIES)
    )
    shares = rows.set_index(["category", "cluster"]).share
    return {
        category: [_format_cell(shares.get((category, k)), ".0%") for k in clusters]
        for category in rows.category.unique()
        if category in commonest
    }


def _format_cell(value: Any, style: str = ".2f") -> str:
    if pd.isna(value):
        return "–"
    # The "z" option drops the minus sign of a value that rounds to zero.
    return format(value, f"z{style}" if style.endswith("f") else style).replace("-", "−")


def _cluster_count_frequencies(tuning: pd.DataFrame) -> dict[Any, int]:
    """Count the subsamples in which each number of clusters was found."""
    if "search" not in tuning:
        return {}
    return tuning.n_clusters[tuning.search == "subsample"].value_counts().sort_index().to_dict()

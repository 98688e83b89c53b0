"""Assemble report.html: one file, with no scripts and nothing to fetch."""

from collections import Counter
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ..cohort import Cohort
from ..core.arrays import Floats
from ..covariates import described
from ..io.inputs import covariate_table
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
from ..plots.follow_up import plot_shares
from ..plots.networks import MAX_EDGES, MAX_NAMES
from ..plots.style import NEGATIVE, PALETTE, POSITIVE, groups, n_shown
from .figures import MAX_GAPS, MAX_NETWORKS, MAX_PHENOTYPE_PLOTS, Figures, report_style
from .grammar import counted, figure
from .methods import methods
from .phenotypes import clearest_first, usual_causes
from .tables import has_follow_up, is_refined, shown_names
from .words import RECURS, power_finding

MAX_ROWS = 12
MAX_DIFFERENCES = 40  # lines; the largest of many are all long and thick, and would hide each other
MAX_CATEGORIES = 6
MAX_LISTED = 3  # edges and phenotypes of an axis
Tables = dict[str, pd.DataFrame]


def render_page(model: Any, cohort: Cohort, run: dict[str, Any], tables: Tables, figures: Figures) -> str:
    """Return the report's HTML. `run` is the content of run.json, and `figures` gathers the drawings."""
    shown, several = min(n_shown(model.labels_), MAX_NETWORKS), model.n_clusters_ > 1
    limit = float(np.abs(model.networks_[:shown]).max())
    power = tables.get("power.csv")
    with report_style():
        return _render(
            "report.html.j2",
            cohort,
            run,
            refined=is_refined(model),
            max_edges=MAX_EDGES,
            large=len(cohort.regions) > MAX_NAMES,
            sizes=several
            and figures.picture(
                "sizes", plot_sizes, model, size=(4.6, _height(model, 0.7)), margins=(0.9, 0.3, 0.4, 0.05)
            ),
            clusters=_clusters(model),
            survival=tables["survival.csv"].to_dict("records") if "survival.csv" in tables else None,
            gaps=(gaps := _gaps(figures, model)),
            subjects=not gaps
            and figures.picture("subjects", plot_subjects, model, margins=(0.35, 0.35, 1.1, 0.1)),
            comembership=several
            and figures.picture("comembership", plot_comembership, model, margins=(0.3, 0.35, 1, 0.1)),
            networks=[
                _network(figures, f"network_{k}", model.networks_[k], cohort, limit, "Partial correlation")
                for k in range(shown)
            ],
            differences=_differences(figures, model, cohort, shown),
            correlations=_correlations(figures, model, cohort, tables)
            if has_follow_up(model) and several
            else None,
            axes=_axes(figures, model, cohort, tables) if has_follow_up(model) else None,
            power=power is not None
            and {
                "plot": figures.picture(
                    "power", plot_power, power, size=(4.6, 2.6), margins=(0.75, 0.5, 0.2, 0.15)
                ),
                "rows": power.to_dict("records"),
                "finding": power_finding(power),
            },
            runs=_runs_by_clusters(model.tuning_),
            tuning=figures.picture("tuning", plot_tuning, model, margins=(0.65, 0.5, 1.1, 0.1)),
            phenotypes=_phenotypes(figures, model, cohort, tables) if several else None,
            methods=methods(model, cohort, run["settings"], tables),
        )


def render_prediction(
    fitted_sizes: list[int], cohort: Cohort, run: dict[str, Any], tables: Tables, figures: Figures
) -> str:
    """Return the HTML of a second cohort's report."""
    placed = tables["labels.csv"]
    view = SimpleNamespace(labels_=placed.cluster.to_numpy(), axes_=tables["axes.csv"].iloc[:, 1:].to_numpy())
    own = None if run["replication"]["arand"] is None else pd.crosstab(placed.cluster, placed.own_cluster)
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
        return _render(
            "prediction.html.j2",
            cohort,
            run,
            clusters=clusters,
            own=own,
            axes=_axis_plots(figures, view, cohort, tables.get("axis_associations.csv")),
            phenotypes=_phenotypes(figures, view, cohort, tables) if placed.cluster.nunique() > 1 else None,
        )


def _render(template: str, cohort: Cohort, run: dict[str, Any], **parts: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(counted=counted, cell=_cell)
    return environment.get_template(template).render(
        run=run,
        colours={"clusters": PALETTE, "positive": POSITIVE, "negative": NEGATIVE},
        skipped=Counter(file["reason"] for file in cohort.files if not file["used"]).most_common(MAX_ROWS),
        left_out=Counter(run["n_left_out"]).most_common(),
        **parts,
    )


def _height(model: Any, margins: float) -> float:
    """Inches for a plot with a row for each cluster."""
    return margins + 0.25 * max(5, len(groups(model.labels_)))


def _clusters(model: Any) -> list[dict[str, Any]]:
    rows = []
    for cluster, (name, colour, members) in enumerate(groups(model.labels_)):
        single = np.ptp(model.labels_[members]) == 0
        edges = int(model.graphs_[cluster].sum()) // 2 if single else None
        stability = float(np.nanmean(model.stability_[members])) if is_refined(model) else None
        rows.append(
            {"name": name, "colour": colour, "size": len(members), "edges": edges, "stability": stability}
        )
    return rows


def _gaps(figures: Figures, model: Any) -> list[dict[str, Any]]:
    rows = model.gaps_.head(MAX_GAPS).to_dict("records") if hasattr(model, "gaps_") else []
    return [
        row
        | {
            "plot": figures.picture(
                f"gap_{gap}", plot_gap, model, gap, size=(4.6, 2.6), margins=(0.6, 0.5, 1.1, 0.1)
            )
        }
        for gap, row in enumerate(rows)
    ]


def _network(
    figures: Figures,
    name: str,
    network: Floats,
    cohort: Cohort,
    limit: float,
    label: str,
    lines: int = MAX_EDGES,
    signed: bool = True,
) -> dict[str, Any]:
    return {
        "overview": figures.overview(name, network, cohort, limit, label, lines, signed),
        "brain": figures.brain_views(name, network, cohort, limit, lines),
        "lines": lines,
        "edges": int(np.count_nonzero(np.triu(network))),
        "limit": limit,
    }


def _differences(figures: Figures, model: Any, cohort: Cohort, shown: int) -> dict[str, Any] | None:
    """The edges that `RefinedSCEHG` found to differ; for `SCEHG`, those that only some clusters have."""
    if shown < 2:
        return None
    networks, graphs = model.networks_[:shown], model.graphs_[:shown]
    differing = model.differences_ if is_refined(model) else graphs.any(axis=0) & ~graphs.all(axis=0)
    if not differing.any():
        return {"count": 0}
    gaps = differing * (networks[0] - networks[1] if shown == 2 else np.ptp(networks, axis=0))
    pairs, names = np.argwhere(np.triu(differing)), shown_names(cohort)
    rows = [
        {
            "regions": (names[a], names[b]),
            "weights": [
                network[a, b] if graph[a, b] else None
                for network, graph in zip(networks, graphs, strict=True)
            ],
            "q_value": model.difference_q_values_[a, b] if is_refined(model) else None,
        }
        for a, b in pairs[np.argsort(-np.abs(gaps[*pairs.T]), kind="stable")[:MAX_ROWS]]
    ]
    return _network(
        figures,
        "differences",
        gaps,
        cohort,
        float(np.abs(gaps).max()),
        "Difference" if shown == 2 else "Range",
        signed=shown == 2,
    ) | {
        "count": len(pairs),
        "rows": rows,
    }


def _correlations(figures: Figures, model: Any, cohort: Cohort, tables: Tables) -> dict[str, Any]:
    pairs, means = tables["correlation_differences.csv"], model.correlations_
    if pairs.empty:
        return {"count": 0}
    signs = np.sign(means[0] - means[1]) if len(means) == 2 else 1
    effects = model.correlation_differences_ * model.correlation_effect_sizes_ * signs
    names = dict(zip(cohort.regions, shown_names(cohort), strict=True))
    largest = pairs.nlargest(MAX_ROWS, "effect_size")
    by_network = tables.get("differences_by_network.csv")
    return _network(
        figures,
        "correlations",
        effects,
        cohort,
        float(np.abs(effects).max()),
        "Cohen's d",
        MAX_DIFFERENCES,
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
        and figures.picture(
            "correlations_by_network",
            plot_shares,
            by_network,
            size=(4.6, 3.7),
            margins=(1.1, 1.05, 0.85, 0.05),
        ),
    }


def _axes(figures: Figures, model: Any, cohort: Cohort, tables: Tables) -> dict[str, Any]:
    names, found, rows = shown_names(cohort), tables.get("axis_associations.csv"), []
    a, b = np.triu_indices(len(names), 1)
    for axis, loadings in enumerate(model.axis_loadings_[:, a, b]):
        strongest = np.argsort(-np.abs(loadings), kind="stable")[:MAX_LISTED]
        clear = [] if found is None else _clear(found[found.axis == axis]).to_dict("records")
        rows.append(
            {
                "share": model.axis_shares_[axis],
                "stability": model.axis_stability_[axis],
                "edges": [(names[a[i]], names[b[i]], loadings[i]) for i in strongest],
                "phenotypes": clear[:MAX_LISTED],
            }
        )
    return _axis_plots(figures, model, cohort, found) | {"rows": rows, "recurs": RECURS}


def _axis_plots(figures: Figures, model: Any, cohort: Cohort, found: pd.DataFrame | None) -> dict[str, Any]:
    """The first two axes, and the clearest association of each of a few."""
    right = 1.1 if model.labels_.any() else 0.15
    plots: list[dict[str, Any]] = []
    if found is not None:
        columns = described(covariate_table(cohort), len(cohort.subjects))
        best = (
            _clear(found).drop_duplicates("covariate").drop_duplicates("axis").head(MAX_PHENOTYPE_PLOTS - 1)
        )
        for row in best.sort_values("axis").to_dict("records"):
            values = columns[row["covariate"]]
            plots.append(
                row
                | {
                    "plot": figures.picture(
                        f"axis_phenotype_{len(plots)}",
                        plot_axes,
                        model,
                        values,
                        row["axis"],
                        margins=(0.95, 0.5, right, 0.3),
                    )
                }
            )
    return {
        "plot": figures.picture("axes", plot_axes, model, margins=(0.65, 0.5, right, 0.3)),
        "plots": plots,
        "tested": 0 if found is None else len(found),
    }


def _clear(found: pd.DataFrame) -> pd.DataFrame:
    return found[found.q_value <= 0.05].sort_values("p_value", kind="stable")


def _phenotypes(figures: Figures, model: Any, cohort: Cohort, tables: Tables) -> dict[str, Any] | None:
    if "associations.csv" not in tables:
        return None
    table = clearest_first(tables["associations.csv"])
    columns, size = described(covariate_table(cohort), len(cohort.subjects)), (4.6, _height(model, 1.05))
    plots = {
        name: figures.picture(
            f"phenotype_{rank}",
            plot_phenotype,
            model,
            columns[name],
            size=size,
            margins=(0.9, 0.45, 1.2, 0.3),
        )
        for rank, name in enumerate(table.dropna(subset="p_value").covariate[:MAX_PHENOTYPE_PLOTS])
    }
    clusters, causes = range(min(n_shown(model.labels_), MAX_NETWORKS)), usual_causes(table.covariate)
    rows = [
        row | {"profile": _profile(tables.get("cluster_phenotypes.csv"), row["covariate"], clusters)}
        for rank, row in enumerate(table.to_dict("records"))
        if rank < MAX_ROWS or row["covariate"] in causes  # a reader looks for those even if they are weak
    ]
    return {"rows": rows, "plots": plots, "clusters": clusters}


def _profile(profiles: pd.DataFrame | None, name: str, clusters: range) -> dict[str, list[str]]:
    """A phenotype's cells for each cluster: its mean, or else the shares of its commonest categories."""
    if profiles is None or (rows := profiles[profiles.covariate == name]).empty:
        return {"": ["–"] * len(clusters)}
    if rows.category.isna().all():
        cells = {
            row.cluster: figure(row.mean) + (f" ({figure(row.sd)})" if row.n_subjects > 1 else "")
            for row in rows.itertuples()
        }
        return {"mean (SD)": [cells.get(k, "–") for k in clusters]}
    commonest = (
        (rows.share * rows.n_subjects).groupby(rows.category, sort=False).sum().nlargest(MAX_CATEGORIES)
    )
    shares = rows.set_index(["category", "cluster"]).share
    return {
        category: [_cell(shares.get((category, k)), ".0%") for k in clusters]
        for category in rows.category.unique()
        if category in commonest
    }


def _cell(value: Any, style: str = ".2f") -> str:
    if pd.isna(value):
        return "–"
    return format(value, f"z{style}" if style.endswith("f") else style).replace(
        "-", "−"
    )  # z: zero has no sign


def _runs_by_clusters(tuning: pd.DataFrame) -> dict[Any, int]:
    """How many subsamples gave each number of clusters."""
    if "search" not in tuning:
        return {}
    return tuning.n_clusters[tuning.search == "subsample"].value_counts().sort_index().to_dict()

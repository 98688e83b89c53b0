"""Assemble report.html: one file, with no scripts and nothing to fetch."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ..core.arrays import Floats
from ..io import Cohort
from ..plots import plot_comembership, plot_phenotype, plot_sizes, plot_subjects, plot_tuning
from ..plots.networks import MAX_EDGES, MAX_NAMES
from ..plots.style import NEGATIVE, PALETTE, POSITIVE, groups, n_shown
from .figures import brain_views, overview, picture, report_style
from .tables import covariate_table, is_refined
from .words import counted, methods

MAX_ROWS = 12
MAX_PHENOTYPE_PLOTS = 4


def render_page(model: Any, cohort: Cohort, run: dict[str, Any], tables: dict[str, pd.DataFrame]) -> str:
    """Return the report's HTML. `run` is the content of run.json."""
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(counted=counted, cell=_cell)
    shown = n_shown(model.labels_)
    limit = float(np.abs(model.networks_[:shown]).max())
    beside_legend = (0.35, 0.35, 1.1, 0.1)
    with report_style():
        return environment.get_template("report.html.j2").render(
            run=run,
            refined=is_refined(model),
            colours={"clusters": PALETTE, "positive": POSITIVE, "negative": NEGATIVE},
            max_edges=MAX_EDGES,
            large=len(cohort.regions) > MAX_NAMES,
            sizes=picture(plot_sizes, model, size=(4.6, 1.9), margins=(0.8, 0.3, 0.3, 0.05)),
            clusters=_clusters(model),
            subjects=picture(plot_subjects, model, margins=beside_legend),
            comembership=picture(plot_comembership, model, margins=(0.3, 0.35, 1, 0.1)),
            networks=[
                _network(model.networks_[k], cohort, limit, "Partial correlation") for k in range(shown)
            ],
            differences=_differences(model, cohort, shown),
            tuning=picture(plot_tuning, model, margins=(0.65, 0.5, 1.1, 0.1)),
            phenotypes=_phenotypes(model, cohort, tables.get("associations.csv")),
            methods=methods(model, cohort, run["settings"].get("lobes", False)),
            adjusted=getattr(model, "confounds_", []),
            skipped=Counter(file["reason"] for file in cohort.files if not file["used"]).most_common(),
        )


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


def _network(network: Floats, cohort: Cohort, limit: float, label: str) -> dict[str, Any]:
    return {
        "overview": overview(network, cohort, limit, label),
        "brain": brain_views(network, cohort, limit),
        "edges": int(np.count_nonzero(np.triu(network))),
        "limit": limit,
    }


def _differences(model: Any, cohort: Cohort, shown: int) -> dict[str, Any] | None:
    """The edges that `RefinedSCEHG` found to differ; for `SCEHG`, those that only some clusters have."""
    if shown < 2:
        return None
    networks, graphs = model.networks_[:shown], model.graphs_[:shown]
    differing = model.differences_ if is_refined(model) else graphs.any(axis=0) & ~graphs.all(axis=0)
    if not differing.any():
        return {"count": 0}
    gaps = differing * (networks[0] - networks[1] if shown == 2 else np.ptp(networks, axis=0))
    pairs = np.argwhere(np.triu(differing))
    rows = [
        {
            "regions": (cohort.regions[a], cohort.regions[b]),
            "weights": [
                network[a, b] if graph[a, b] else None
                for network, graph in zip(networks, graphs, strict=True)
            ],
            "q_value": model.difference_q_values_[a, b] if is_refined(model) else None,
        }
        for a, b in pairs[np.argsort(-np.abs(gaps[*pairs.T]), kind="stable")[:MAX_ROWS]]
    ]
    return _network(gaps, cohort, float(np.abs(gaps).max()), "Difference") | {
        "count": len(pairs),
        "rows": rows,
    }


def _phenotypes(model: Any, cohort: Cohort, table: pd.DataFrame | None) -> dict[str, Any] | None:
    if table is None or model.n_clusters_ == 1:
        return None
    table = table.sort_values(["p_value", "strength"], ascending=[True, False])
    columns = covariate_table(cohort)
    plots = {
        name: picture(plot_phenotype, model, columns[name], size=(4.6, 2.3), margins=(0.8, 0.45, 1.2, 0.3))
        for name in table.dropna(subset="p_value").covariate[:MAX_PHENOTYPE_PLOTS]
    }
    return {"rows": table.head(MAX_ROWS).to_dict("records"), "plots": plots}


def _cell(value: Any, style: str = ".2f") -> str:
    return "–" if pd.isna(value) else format(value, style).replace("-", "−")

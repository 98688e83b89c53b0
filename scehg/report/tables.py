"""Convert a fitted model to the tables of a result folder, and to NetworkX graphs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..cohort import Cohort
from ..cohort.atlas import aal_regions
from ..core.arrays import Bools, Floats
from ..core.errors import InputError
from ..covariates import Groups, Kinds, associations, axis_associations, clean_covariates, is_identifier
from ..io.inputs import covariate_table
from .phenotypes import cluster_phenotype_table

if TYPE_CHECKING:
    import networkx


def is_refined(model: Any) -> bool:
    """Return whether the model is a `RefinedSCEHG`, without the cost of importing that class."""
    return hasattr(model, "q_values_")


def has_axes(model: Any) -> bool:
    """Return whether the model has axes of variation, and with them the correlations that differ.

    Every `RefinedSCEHG` has both, unless release 1.0.0 fitted it.
    """
    return hasattr(model, "axes_")


def stated_kinds(model: Any, settings: Mapping[str, Any]) -> Kinds:
    """Return the phenotypes that the user called a category or a number, in the fit or in the command."""
    return {**getattr(model, "_kinds", {}), **settings.get("kinds", {})}


def result_tables(model: Any, cohort: Cohort, settings: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Return the tables of a fit, keyed by file name."""
    tables = {
        "labels.csv": pd.DataFrame({"subject": cohort.subjects, "cluster": model.labels_}),
        "edges.csv": _pair_table(model.graphs_, cohort.regions, weight=model.networks_),
        "tuning.csv": model.tuning_,
    }
    if is_refined(model):
        all_pairs = np.ones_like(model.graphs_)
        tables["q_values.csv"] = _pair_table(all_pairs, cohort.regions, q_value=model.q_values_)
        tables["differences.csv"] = _pair_table(
            model.differences_, cohort.regions, q_value=model.difference_q_values_
        )
        tables["stability.csv"] = pd.DataFrame({"subject": cohort.subjects, "stability": model.stability_})
    if has_axes(model):
        tables |= _correlation_difference_tables(model, cohort) | _axis_tables(model, cohort)
    if len(getattr(model, "gaps_", ())):
        tables["gaps.csv"] = model.gaps_
    scores = model.axes_ if has_axes(model) else None
    tables |= association_tables(
        cohort, model.labels_, scores, fitted_groups(model), stated_kinds(model, settings)
    )
    names = dict(zip(cohort.regions, display_names(cohort), strict=True))
    for table in tables.values():
        if "region_a" in table and list(names) != list(names.values()):
            table["name_a"], table["name_b"] = table.region_a.map(names), table.region_b.map(names)
    return tables


def fitted_groups(model: Any) -> Groups | None:
    """Return which scans come from the same person or family, or None if the fit was not told."""
    codes = getattr(model, "groups_", None)
    return None if codes is None else Groups(codes)


def association_tables(
    cohort: Cohort, labels: Any, scores: Floats | None, groups: Groups | None, kinds: Kinds
) -> dict[str, pd.DataFrame]:
    """Return the tables that compare the clusters and the `scores` on the axes with the phenotypes.

    A column that only names each scan's person or family is left out.
    """
    phenotypes = covariate_table(cohort)
    if groups and groups.any_related:
        phenotypes = phenotypes.loc[
            :, [list(pd.factorize(column)[0]) != list(groups.codes) for _, column in phenotypes.items()]
        ]
    if phenotypes.empty:
        return {}
    # Numerical identifiers are read as categories, because a column of unique categories is not tested.
    kinds = {
        **{str(name): "category" for name in phenotypes if is_identifier(phenotypes[name], cohort.subjects)},
        **kinds,
    }
    tables = {"associations.csv": associations(labels, phenotypes, groups, kinds)}
    if len(tested := tables["associations.csv"].dropna(subset="p_value")):
        tables["cluster_phenotypes.csv"] = cluster_phenotype_table(
            labels, clean_covariates(phenotypes, len(phenotypes), kinds), tested
        )
    if scores is not None:
        tables["axis_associations.csv"] = axis_associations(scores, phenotypes, groups, kinds)
    return tables


def display_names(cohort: Cohort) -> list[str]:
    """Return the regions' readable names if every region has one, and otherwise their labels in the data."""
    return list(cohort.region_names if len(cohort.region_names) == len(cohort.regions) else cohort.regions)


def _correlation_difference_tables(model: Any, cohort: Cohort) -> dict[str, pd.DataFrame]:
    differ, means = model.correlation_differences_, model.correlations_
    pairs = _pair_table(
        differ,
        cohort.regions,
        q_value=model.correlation_difference_q_values_,
        effect_size=model.correlation_effect_sizes_,
        highest_cluster=means.argmax(axis=0),
        highest=means.max(axis=0),
        lowest_cluster=means.argmin(axis=0),
        lowest=means.min(axis=0),
    )
    networks = cohort.networks or _aal_lobes(cohort)
    regions = {"region": cohort.regions, "name": display_names(cohort), "network": networks}
    counts = {"n_differences": differ.sum(axis=0), "share": differ.sum(axis=0) / (len(differ) - 1)}
    tables = {
        "correlation_differences.csv": pairs,
        "differences_by_region.csv": pd.DataFrame(regions | counts),
    }
    if networks is not None:
        codes, names = pd.factorize(pd.Series(networks).fillna(""))
        a, b = np.triu_indices(len(differ), 1)
        sides = {"network_a": np.minimum(codes[a], codes[b]), "network_b": np.maximum(codes[a], codes[b])}
        grouped = pd.DataFrame(sides | {"differ": differ[a, b]}).groupby(list(sides), as_index=False)
        table = grouped.differ.agg(n_pairs="size", n_differences="sum", share="mean")
        tables["differences_by_network.csv"] = table.assign(**{side: names[table[side]] for side in sides})
    return tables


def _aal_lobes(cohort: Cohort) -> list[str] | None:
    lobes = pd.Series(display_names(cohort)).map(aal_regions().set_index("name")["lobe"])
    return list(lobes) if lobes.notna().all() else None


def _axis_tables(model: Any, cohort: Cohort) -> dict[str, pd.DataFrame]:
    scores = pd.DataFrame(model.axes_).add_prefix("axis_")
    scores.insert(0, "subject", cohort.subjects)
    edges = _pair_table(
        np.ones_like(model.axis_loadings_, dtype=bool), cohort.regions, loading=model.axis_loadings_
    )
    return {"axes.csv": scores, "axis_edges.csv": edges.rename(columns={"cluster": "axis"})}


def to_networkx(model: Any, regions: Sequence[str] | None = None) -> "list[networkx.Graph]":
    """Export each cluster's network as a NetworkX graph.

    Parameters
    ----------
    model : SCEHG or RefinedSCEHG
        A fitted model.
    regions : sequence of str, default=None
        A different name for each node. None uses `model.regions_`.

    Returns
    -------
    list of networkx.Graph
        One graph for each cluster, with every region as a node. An edge's `weight` is its partial
        correlation, which may be negative. The edges of a `RefinedSCEHG` also have a `q_value`.
    """
    # NetworkX is slow to import, and only this function needs it.
    import networkx

    regions = list(model.regions_ if regions is None else regions)
    if not len(regions) == len(set(regions)) == len(model.regions_):
        raise InputError(f"Expected {len(model.regions_)} different region names, got {regions}.")
    values = {"weight": model.networks_} | ({"q_value": model.q_values_} if is_refined(model) else {})
    graphs = [networkx.empty_graph(regions) for _ in model.graphs_]
    for cluster, graph in enumerate(graphs):
        graph.graph.update(cluster=cluster, n_subjects=int((model.labels_ == cluster).sum()))
    for edge in _pair_table(model.graphs_, regions, **values).to_dict("records"):
        graphs[edge["cluster"]].add_edge(
            edge["region_a"], edge["region_b"], **{key: edge[key] for key in values}
        )
    return graphs


def _pair_table(chosen: Bools, regions: Sequence[str], **values: Floats) -> pd.DataFrame:
    """Return a row for each chosen pair of regions, with a column for each array in `values`.

    `chosen` is a mask of shape (regions, regions). With shape (clusters, regions, regions), the table also
    has a column for the cluster.
    """
    where = np.nonzero(np.triu(chosen, 1))
    names = np.array(regions, dtype=object)
    columns = {"cluster": where[0]} if chosen.ndim == 3 else {}
    columns |= {"region_a": names[where[-2]], "region_b": names[where[-1]]}
    return pd.DataFrame(columns | {name: matrices[where] for name, matrices in values.items()})

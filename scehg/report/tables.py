"""A fitted model as tables and graphs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..cohort import Cohort
from ..cohort.atlas import aal_regions
from ..core.arrays import Bools, Floats
from ..core.errors import InputError
from ..covariates import Groups, Kinds, associations, axis_associations, described, is_identifier
from ..io.inputs import covariate_table
from .phenotypes import cluster_profiles

if TYPE_CHECKING:
    import networkx


def is_refined(model: Any) -> bool:
    """Tell `RefinedSCEHG` from `SCEHG` without loading either."""
    return hasattr(model, "q_values_")


def has_follow_up(model: Any) -> bool:
    """Whether it has axes and correlation differences, as a `RefinedSCEHG` after release 1.0.0 does."""
    return hasattr(model, "axes_")


def result_tables(model: Any, cohort: Cohort, kinds: Kinds) -> dict[str, pd.DataFrame]:
    """Build every table of a result, by the name of its file."""
    tables = {
        "labels.csv": pd.DataFrame({"subject": cohort.subjects, "cluster": model.labels_}),
        "edges.csv": _pairs(model.graphs_, cohort.regions, weight=model.networks_),
        "tuning.csv": model.tuning_,
    }
    if is_refined(model):
        everywhere = np.ones_like(model.graphs_)
        tables["q_values.csv"] = _pairs(everywhere, cohort.regions, q_value=model.q_values_)
        tables["differences.csv"] = _pairs(
            model.differences_, cohort.regions, q_value=model.difference_q_values_
        )
        tables["stability.csv"] = pd.DataFrame({"subject": cohort.subjects, "stability": model.stability_})
    if has_follow_up(model):
        tables |= _difference_tables(model, cohort) | _axis_tables(model, cohort)
    if len(getattr(model, "gaps_", ())):
        tables["gaps.csv"] = model.gaps_
    scores = model.axes_ if has_follow_up(model) else None
    tables |= association_tables(
        cohort, model.labels_, scores, groups_in(model), getattr(model, "_kinds", {}) | dict(kinds)
    )
    names = dict(zip(cohort.regions, shown_names(cohort), strict=True))
    for table in tables.values():
        if "region_a" in table and list(names) != list(names.values()):
            table["name_a"], table["name_b"] = table.region_a.map(names), table.region_b.map(names)
    return tables


def groups_in(model: Any) -> Groups | None:
    """The groups of a fit, if it was given any."""
    codes = getattr(model, "groups_", None)
    return None if codes is None else Groups(codes)


def association_tables(
    cohort: Cohort, labels: Any, scores: Floats | None, groups: Groups | None, kinds: Kinds
) -> dict[str, pd.DataFrame]:
    """Compare clusters and axes with the phenotypes, which the groups' own column is not."""
    known = covariate_table(cohort)
    if groups and groups.any_related:
        known = known.loc[:, [list(pd.factorize(own)[0]) != list(groups.codes) for _, own in known.items()]]
    if known.empty:
        return {}
    # Identifiers are names, whatever their digits, and a column of unique names is not tested.
    kinds = {
        **{str(name): "category" for name in known if is_identifier(known[name], cohort.subjects)},
        **kinds,
    }
    tables = {"associations.csv": associations(labels, known, groups, kinds)}
    if len(tested := tables["associations.csv"].dropna(subset="p_value")):
        tables["cluster_phenotypes.csv"] = cluster_profiles(
            labels, described(known, len(known), kinds), tested
        )
    if scores is not None:
        tables["axis_associations.csv"] = axis_associations(scores, known, groups, kinds)
    return tables


def shown_names(cohort: Cohort) -> list[str]:
    """The regions' names for a reader."""
    return list(cohort.region_names if len(cohort.region_names) == len(cohort.regions) else cohort.regions)


def _difference_tables(model: Any, cohort: Cohort) -> dict[str, pd.DataFrame]:
    differ, means = model.correlation_differences_, model.correlations_
    pairs = _pairs(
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
    regions = {"region": cohort.regions, "name": shown_names(cohort), "network": networks}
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
    lobes = pd.Series(shown_names(cohort)).map(aal_regions().set_index("name")["lobe"])
    return list(lobes) if lobes.notna().all() else None


def _axis_tables(model: Any, cohort: Cohort) -> dict[str, pd.DataFrame]:
    scores = pd.DataFrame(model.axes_).add_prefix("axis_")
    scores.insert(0, "subject", cohort.subjects)
    edges = _pairs(
        np.ones_like(model.axis_loadings_, dtype=bool), cohort.regions, loading=model.axis_loadings_
    )
    return {"axes.csv": scores, "axis_edges.csv": edges.rename(columns={"cluster": "axis"})}


def to_networkx(model: Any, regions: Sequence[str] | None = None) -> "list[networkx.Graph]":
    """Export each cluster's network.

    Parameters
    ----------
    model : a fitted `SCEHG` or `RefinedSCEHG`.
    regions : names for the nodes; by default `model.regions_`.

    Returns
    -------
    One graph for each cluster, with every region as a node. An edge has its partial correlation, which may be
    negative, as `weight`, and from `RefinedSCEHG` also its `q_value`.
    """
    import networkx  # slow to load, and only this function needs it

    regions = list(model.regions_ if regions is None else regions)
    if not len(regions) == len(set(regions)) == len(model.regions_):
        raise InputError(f"Expected {len(model.regions_)} different region names, got {regions}.")
    values = {"weight": model.networks_} | ({"q_value": model.q_values_} if is_refined(model) else {})
    graphs = [networkx.empty_graph(regions) for _ in model.graphs_]
    for cluster, graph in enumerate(graphs):
        graph.graph.update(cluster=cluster, n_subjects=int((model.labels_ == cluster).sum()))
    for edge in _pairs(model.graphs_, regions, **values).to_dict("records"):
        graphs[edge["cluster"]].add_edge(
            edge["region_a"], edge["region_b"], **{key: edge[key] for key in values}
        )
    return graphs


def _pairs(chosen: Bools, regions: Sequence[str], **values: Floats) -> pd.DataFrame:
    """List the chosen pairs of regions once each; `chosen` is (p, p), or (K, p, p) for a cluster column."""
    where = np.nonzero(np.triu(chosen, 1))
    names = np.array(regions, dtype=object)
    columns = {"cluster": where[0]} if chosen.ndim == 3 else {}
    columns |= {"region_a": names[where[-2]], "region_b": names[where[-1]]}
    return pd.DataFrame(columns | {name: matrices[where] for name, matrices in values.items()})
